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
from fadenet.wifi.result import read_wifi_result

if TYPE_CHECKING:
    from fadenet.report.run_report import RunReport
    from fadenet.report.wifi_report import WifiReport

DEFAULT_NAME = "report.html"


def report_on(
    paths: Sequence[Path],
    out: str | None,
    *,
    optimum: bool,
    check: bool,
    frame: int | None,
    progress: bool,
) -> tuple[Path, list["RunReport | WifiReport"]]:
    """A path is a run folder or a result of `fadenet wifi`. Gives where the page is, and what it
    says of each, runs first."""
    runs = [RunFiles(path) for path in paths if not path.is_file()]
    wifi = [(path, read_wifi_result(path)) for path in paths if path.is_file()]
    if frame is not None and runs:
        _require_slot(frame, runs)
    place = _place(out, runs[0].folder if runs and len(paths) == 1 else Path())
    check_replaceable(place)

    from fadenet.analysis.optima import Optima
    from fadenet.report.page import render_page
    from fadenet.report.run_report import RunReport
    from fadenet.report.wifi_report import WifiReport

    optima = Optima(at_any_size=optimum)
    are_radio = bool(wifi) or any(run.scenario.units.are_radio for run in runs)
    reports = []
    for run in runs:
        slot_s, bandwidth_hz = run.scenario.slot_s, run.scenario.radio.bandwidth_hz
        units = Units.of_radio(slot_s, bandwidth_hz) if are_radio else Units()
        verdict = _verdict(run, progress) if check else None
        reports.append(RunReport(run, optima, verdict, units, frame))
    others = [WifiReport(*pair) for pair in wifi]
    save_page(render_page(reports, others), place)
    return place, [*reports, *others]


def _require_slot(slot: int, runs: Sequence[RunFiles]) -> None:
    slots = max(run.summary["slots"] or run.scenario.slots for run in runs)
    if not 0 <= slot < slots:
        raise InputError(f"frame: there is no slot {slot}; give one from 0 to {slots - 1}")


def _place(out: str | None, usual_folder: Path) -> Path:
    if out is None:
        return usual_folder / DEFAULT_NAME
    return Path(out, DEFAULT_NAME) if out.endswith("/") or Path(out).is_dir() else Path(out)


def _verdict(run: RunFiles, progress: bool) -> Verdict:
    with progress_bar(run.summary["slots"], progress) as on_slot:
        return check_run(run, on_slot)
