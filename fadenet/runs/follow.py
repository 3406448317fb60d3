"""Reads the logs of a run while it is going."""

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fadenet.runs.files import Names, RunFiles, Span, read_summary, signed
from fadenet.runs.folder import SUMMARY
from fadenet.runs.lines import Entry, LineReader, in_slot_order, parse_entry
from fadenet_protocol.journal import has_writer, last_line

_POLL_S = 0.1
_FOLDER_PATIENCE_S = 5.0
_DEAD_BROKER_PATIENCE_S = 2.0


def wait_for_run(folder: Path) -> None:
    """A run that was started a moment ago has yet to make its folder."""
    deadline = time.monotonic() + _FOLDER_PATIENCE_S
    while not (folder / SUMMARY).exists() and time.monotonic() < deadline:
        time.sleep(_POLL_S)


def follow(run: RunFiles, nodes: Names, span: Span, on_idle: Callable[[], None]) -> Iterator[Entry]:
    """The same entries in the same order as a reading after the run, each as early as can be.

    A node writes its log before it answers. So once a frame is on the broker's record, all logs
    are complete up to that frame's end.
    """
    chosen = run.choose_nodes(nodes)
    tails = [_Tail(node, LineReader(run.log_path(node), one_of=len(chosen))) for node in chosen]
    complete_until, progress_at = 0.0, time.monotonic()
    while span.has_not_ended(complete_until) and complete_until < math.inf:
        reached = _recorded_until(run)
        if reached > complete_until:
            progress_at = time.monotonic()
        elif _is_over(run, quiet_s=time.monotonic() - progress_at):
            reached = math.inf
        else:
            on_idle()
            time.sleep(_POLL_S)
            continue
        complete_until = reached
        yield from in_slot_order(span.until_end(t.between(span.start, reached)) for t in tails)


class _Tail:
    def __init__(self, node: str, reader: LineReader) -> None:
        self._node = node
        self._reader = reader
        self._unread: Iterator[Entry] = iter(())
        self._early: Entry | None = None

    def between(self, start: int, end: float) -> Iterator[Entry]:
        """The entries before `end` that have not been given yet."""
        yield from self._before(end)
        if self._early is None:
            more = self._reader.read(start) if end == math.inf else self._reader.poll(start)
            self._unread = signed(self._node, more)
            yield from self._before(end)

    def _before(self, end: float) -> Iterator[Entry]:
        entry = self._early or next(self._unread, None)
        while entry and entry["slot"] < end:
            yield entry
            entry = next(self._unread, None)
        self._early = entry


def _recorded_until(run: RunFiles) -> float:
    path = run.record_path
    entry = parse_entry(last_line(path)[0]) if path.exists() else None
    if entry is None:
        return 0
    if entry["event"] == "end":
        return math.inf
    slots = entry.get("slots")
    return int(entry["slot"]) + (slots if type(slots) is int else 0)


def _is_over(run: RunFiles, quiet_s: float) -> bool:
    summary = read_summary(run.folder)
    if summary["digest"] or summary["status"] == "failed":
        return True
    path = run.record_path
    has_begun = path.exists() and path.stat().st_size > 0
    return has_begun and quiet_s > _DEAD_BROKER_PATIENCE_S and not has_writer(path)
