"""Makes the report on some runs, for the command and for `fadenet.write_report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fadenet.analysis.checks.checker import check_run
from fadenet.analysis.checks.verdict import Verdict
from fadenet.errors import InputError
from fadenet.progress import progress_bar
from fadenet.report.saving import check_replaceable, save_page
from fadenet.runs.files import RunFiles
from fadenet.units import Units

if TYPE_CHECKING:
    from fadenet.report.run_report import RunReport

DEFAULT_NAME = "report.html"


def report_on(
    folders: Sequence[Path],
    out: str | None,
    *,
    optimum: bool,
    check: bool,
    frame: int | None,
    progress: bool,
) -> tuple[Path, list["RunReport"]]:
    """Gives where the page is, and what it says of each run."""
    runs = [RunFiles(folder) for folder in folders]
    if frame is not None:
        _require_slot(frame, runs)
    path = _place(out, folders)
    check_replaceable(path)

    from fadenet.analysis.optima import Optima
    from fadenet.report.page import render_page
    from fadenet.report.run_report import RunReport

    optima = Optima(at_any_size=optimum)
    are_radio = any(run.scenario.units.are_radio for run in runs)
    reports = []
    for run in runs:
        radio_units = Units.of_radio(run.scenario.slot_s, run.scenario.radio.bandwidth_hz)
        verdict = _verdict(run, progress) if check else None
        reports.append(
            RunReport(run, optima, verdict, radio_units if are_radio else Units(), frame)
        )
    save_page(render_page(reports), path)
    return path, reports


def _require_slot(slot: int, runs: Sequence[RunFiles]) -> None:
    slots = max((run.summary["slots"] or run.scenario.slots for run in runs), default=0)
    if not 0 <= slot < slots:
        raise InputError(f"frame: there is no slot {slot}; give one from 0 to {slots - 1}")


def _place(out: str | None, folders: Sequence[Path]) -> Path:
    if out is None:
        return (folders[0] if len(folders) == 1 else Path()) / DEFAULT_NAME
    return Path(out, DEFAULT_NAME) if out.endswith("/") or Path(out).is_dir() else Path(out)


def _verdict(run: RunFiles, progress: bool) -> Verdict:
    with progress_bar(run.summary["slots"], progress) as on_slot:
        return check_run(run, on_slot)
