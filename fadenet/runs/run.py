"""A run folder, opened for reading."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from fadenet.errors import InputError
from fadenet.runs.folder import SCENARIO, SUMMARY
from fadenet.runs.summary import RUN_FORMAT
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario


class Run:
    """The result of `run` and `open_run`."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.summary: dict[str, Any] = _read_summary(self.folder / SUMMARY)

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['status']}, {self.summary['slots']} slots>"

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.folder / SCENARIO)

    def events(self, node: str | None = None, event: str | None = None) -> Iterator[dict[str, Any]]:
        for entry in self.summary["nodes"]:
            if node in (None, entry["id"]):
                with (self.folder / entry["log"]).open("rb") as lines:
                    yield from (e for e in map(json.loads, lines) if event in (None, e["event"]))


def open_run(folder: str | Path) -> Run:
    """Open a run folder, of this release or an earlier one."""
    return Run(folder)


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    if summary.get("format") != RUN_FORMAT:
        raise InputError(f"{path}: format {summary.get('format')!r} is not {RUN_FORMAT}")
    return summary
