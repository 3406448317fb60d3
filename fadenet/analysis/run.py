"""A run folder, opened for reading."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

from fadenet.analysis.checks.verdict import Verdict
from fadenet.analysis.display import run_html
from fadenet.analysis.replay import link_rows
from fadenet.analysis.streamed_rows import StreamedRows
from fadenet.analysis.tables import TABLES
from fadenet.analysis.trace import trace
from fadenet.errors import InputError
from fadenet.runs.files import RunFiles, Span, name_set
from fadenet.scenario.model import Scenario

Slots = tuple[int | None, int | None] | range | None


class Run:
    """The result of `run` and `open_run`. All that it gives is read from the run's files."""

    def __init__(self, folder: str | Path) -> None:
        self.folder: Path = Path(folder).absolute()
        self._files = RunFiles(self.folder)
        self.summary: dict[str, Any] = self._files.summary
        """The contents of `summary.json`."""

    def __repr__(self) -> str:
        return f"<Run {self.folder}: {self.summary['status']}, {self.summary['slots']} slots>"

    def _repr_html_(self) -> str:
        return run_html(self.summary, self.scenario.units, self.folder)

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was run, with every default written out."""
        return self._files.scenario

    @cached_property
    def verdict(self) -> Verdict:
        """What `fadenet check` says. It is worked out on first use."""
        from fadenet.analysis.checks.checker import check_run

        return check_run(self._files)

    def events(
        self,
        node: str | Iterable[str] | None = None,
        event: str | Iterable[str] | None = None,
        slots: Slots = None,
    ) -> Iterator[dict[str, Any]]:
        """The nodes' log entries, streamed in slot order, and within a slot node by node.

        `node` and `event` take one name or several. `slots` is `(start, end)` or a range: the end
        is left out, and None leaves a side open. A damaged or cut line is skipped with a warning.
        """
        entries = self._files.events(node, _span(slots))
        if event is None:
            return entries
        wanted = name_set(event)
        return (entry for entry in entries if entry["event"] in wanted)

    def air(self) -> Iterator[dict[str, Any]]:
        """The broker's record of what really happened, streamed in slot order."""
        return self._files.air()

    def table(self, name: str) -> Sequence[dict[str, Any]]:
        """Rows that `pandas.DataFrame` takes as they are.

        The tables are flows, nodes, decisions, queues, transmissions, admissions, deliveries,
        delays, faults, strikes and policy, which are lists; and packets, which is streamed.
        """
        if name not in TABLES:
            raise InputError(f"there is no table {name!r} (the tables are {', '.join(TABLES)})")
        if name == "packets":
            return StreamedRows(lambda: TABLES[name](self._files))
        return list(TABLES[name](self._files))

    def link(self, sender: str, receiver: str, slots: Slots = None) -> list[dict[str, Any]]:
        """A table of signal, interference and SINR in each slot that the link carried a packet."""
        return list(link_rows(self._files, str(sender), str(receiver), _span(slots)))

    def trace(self, data_id: str) -> list[dict[str, Any]]:
        """The steps of a unit of data, named SOURCE:STREAM:UNIT, or of a packet, FLOW/NUMBER."""
        return list(trace(self._files, data_id))

    def explain(self, node: str, slot: int, replay: bool = True) -> dict[str, Any]:
        """A node's decision in the frame that holds this slot, as `fadenet explain --json` has it.

        The run is played again up to there, which executes its policy, unless `replay` is false.
        """
        from fadenet.analysis.explain.decision import explain

        if not isinstance(slot, Integral):
            raise InputError(f"slot: {slot!r} is no whole number")
        return explain(self._files, str(node), int(slot), replay)


def open_run(folder: str | Path) -> Run:
    """Open a run folder, of this release or an earlier one."""
    return Run(folder)


def _span(slots: Slots) -> Span:
    if slots is None:
        return Span()
    if isinstance(slots, range) and slots.step == 1:
        return Span(slots.start, slots.stop)
    is_pair = isinstance(slots, tuple | list) and len(slots) == 2
    if is_pair and all(edge is None or isinstance(edge, Integral) for edge in slots):
        return Span(slots[0] or 0, slots[1])
    raise InputError(f"slots: {slots!r} is neither (start, end) nor a range with step 1")
