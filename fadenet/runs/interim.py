"""Keeps the summary of a run under way near to the truth, in case it turns out to be the last."""

import contextlib
import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fadenet.runs.checksums import folder_checksums
from fadenet.runs.folder import AIR_RECORD, SUMMARY, log_files
from fadenet.runs.lines import parse_entry
from fadenet.runs.summary import UNFINISHED, Summary, summarise, write_summary
from fadenet.scenario.live import ENTERED
from fadenet_broker.broker import Outcome
from fadenet_broker.plan import RunPlan
from fadenet_protocol.journal import last_line

_INTERVAL_S = 1.0
_REST_PER_WRITE = 100


class InterimSummary:
    """It has no digest, by which readers know that its figures are not the whole run's."""

    def __init__(
        self,
        plan: RunPlan,
        folder: Path,
        so_far: Callable[[], Outcome],
        amend: Callable[[Summary], None],
    ) -> None:
        self._plan = plan
        self._folder = folder
        self._so_far = so_far
        self._amend = amend
        self._checksums = folder_checksums(folder, ())
        self._checksums |= dict.fromkeys(self._checksums.keys() & {AIR_RECORD, ENTERED})
        self._flows_written = 0
        self._next_write = 0.0

    def keep_up(self) -> None:
        began, flows = time.monotonic(), len(self._plan.flows)
        if began < self._next_write and flows == self._flows_written:
            return
        self._flows_written = flows
        outcome = replace(self._so_far(), error=UNFINISHED, digest="")
        summary = summarise(self._plan, outcome, self._folder, self._checksums)
        ledger = summary["ledger"]  # Between audits, what has no known end counts as queued.
        ledger["queued"] = (
            ledger["admitted"] - ledger["delivered"] - ledger["dropped"] - ledger["lost"]
        )
        self._amend(summary)
        with contextlib.suppress(OSError):  # A full disk is for the logs to report.
            write_summary(self._folder, summary, is_last=False)
        self._next_write = began + max(_INTERVAL_S, (time.monotonic() - began) * _REST_PER_WRITE)


def abandoned_summary(plan: RunPlan, folder: Path, error: str) -> Summary:
    """The last interim summary, for a run whose broker is gone."""
    summary: Summary = json.loads((folder / SUMMARY).read_bytes())
    return summary | {
        "status": "failed",
        "error": error,
        "slots": max(summary["slots"], slots_recorded(folder / AIR_RECORD)),
        "checksums": folder_checksums(folder, log_files(plan.ids).values()),
    }


def slots_recorded(record: Path) -> int:
    last = parse_entry(last_line(record)[0]) if record.is_file() else None
    if last is None:
        return 0
    length = last.get("slots")
    return int(last["slot"]) + (length if type(length) is int else 0)
