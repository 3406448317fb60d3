"""What a run's files show, slot by slot, and what they leave out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from fadenet.analysis.replay import Replay, bursts_of
from fadenet.runs import shapes
from fadenet.runs.files import RunFiles
from fadenet.runs.folder import AIR_RECORD
from fadenet.runs.lines import Damage, Entry, LineReader, in_slot_order, parse_entry
from fadenet.runs.summary import flow_of_stream
from fadenet.version import __version__
from fadenet_broker.conditions import Conditions
from fadenet_protocol.journal import last_line
from fadenet_protocol.layout import FrameLayout

_SAME_DRAWS = ("0.1.0", "0.2.0", __version__)
"""The releases that draw the fades of data and of control packets as this one does."""


class Finding(NamedTuple):
    detail: str
    node: str | None = None
    slot: int | None = None


@dataclass
class Moment:
    """All that is known of one slot in which a frame begins or the run ends."""

    slot: int
    conditions: Conditions
    frame: Entry | None = None
    notices: list[Entry] = field(default_factory=list)
    """The record's other entries."""
    logs: defaultdict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))

    @property
    def transmissions(self) -> list[Entry]:
        return self.frame["transmissions"] if self.frame else []

    @property
    def broadcasts(self) -> list[Entry]:
        return self.frame.get("broadcasts", []) if self.frame else []

    @property
    def bursts(self) -> list[Entry]:
        return bursts_of(self.frame) if self.frame else []

    @property
    def packets(self) -> list[Entry]:
        """The control packets, where signalling is on the air."""
        return self.frame.get("packets", []) if self.frame else []

    def events(self, *kinds: str) -> list[Entry]:
        return [entry for log in self.logs.values() for entry in log if entry["event"] in kinds]


class Evidence:
    """Passes on only entries that are well formed, and only those that can be relied on."""

    def __init__(self, files: RunFiles) -> None:
        self.files = files
        self.summary = files.summary
        self.replay = Replay(files)
        self.plan = self.replay.plan
        self.index = self.replay.timeline.index
        self.flow_of = flow_of_stream([source for source, _ in self.plan.flows])
        self.record_flaw: Finding | None = None
        self.log_flaw: Finding | None = None
        self.unfinished: Finding | None = None
        """Why the record or the summary stops short of the run's end, if one does."""
        self.log_gaps: dict[str, Finding] = {}
        """For each node whose log cannot be relied on to the end: why, and from which slot."""
        self.other_draws: Finding | None = None
        if self.summary["versions"].get("fadenet") not in _SAME_DRAWS:
            self.other_draws = Finding("another release made this run, and may draw other fades")
        self._horizon = math.inf
        self._layout: list[FrameLayout] = []
        self._survey_record()
        self._failures = {failure["node"]: failure["slot"] for failure in self.summary["failures"]}
        for node in files.ids:
            if gap := self._log_gap(node, self._failures.get(node)):
                self.log_gaps[node] = gap
        self.log_gaps |= {
            node: Finding(f"the summary names no log of node {node}", node, 0)
            for node in self.index.keys() - files.ids
        }

    def frame_layout(self, slot: int) -> FrameLayout | None:
        """As the record's first entry has it, once `moments` has begun."""
        pattern = self._layout
        return pattern[slot // self.plan.frame_slots % len(pattern)] if pattern else None

    def has_log(self, node: str, slot: int) -> bool:
        gap = self.log_gaps.get(node)
        return gap is None or slot < (gap.slot or 0)

    def is_packet_stream(self, segment: Sequence[Any]) -> bool:
        packets = self.plan.packets
        _, source, _, stream, _, _ = segment
        return packets is not None and self.flow_of(source, stream) in packets.flows

    def has_failed(self, node: str, moment: Moment) -> bool:
        return bool(self._failures.get(node, math.inf) <= moment.slot)

    def blind_spot(self, nodes: Iterable[str] | None = None) -> Finding | None:
        """Why the files do not show all that these nodes did, if they do not."""
        if self.unfinished:
            return self.unfinished
        if self.plan.log_detail == "off":
            return Finding("the nodes logged no traffic (log.detail is off)")
        chosen = self.log_gaps if nodes is None else nodes
        return next((self.log_gaps[node] for node in chosen if node in self.log_gaps), None)

    def moments(self) -> Iterator[Moment]:
        record = ({"slot": entry["slot"], "air": entry} for entry in self._record())
        logs = (self._log(node) for node in self.files.ids if node in self.index)
        for slot, entries in groupby(in_slot_order([record, *logs]), itemgetter("slot")):
            if slot >= self._horizon:
                return
            moment = Moment(slot, self.replay.timeline.at(min(slot, self.plan.slots)))
            for entry in entries:
                if "event" in entry:
                    moment.logs[entry["node"]].append(entry)
                elif entry["air"]["event"] == "frame" and moment.frame is None:
                    moment.frame = entry["air"]
                else:
                    moment.notices.append(entry["air"])
            yield moment

    def _survey_record(self) -> None:
        """The logs of a run that is live or was killed are ahead of its record: stop before."""
        has_results = bool(self.summary["digest"])
        if not self.files.record_path.exists():
            self.unfinished, self._horizon = Finding(f"{AIR_RECORD} is missing"), 0
        elif not has_results or self.summary["status"] == "failed":
            damages: list[Damage] = []
            last_slot, has_ended = 0, False
            for entry in self.files.air(damages.append):
                if not damages:
                    last_slot, has_ended = entry["slot"], has_ended or entry["event"] == "end"
            if not (has_results and has_ended):
                why = "the run is still going, or stopped before it could write all its results"
                self.unfinished, self._horizon = Finding(why, slot=last_slot), last_slot

    def _log_gap(self, node: str, failure_slot: int | None) -> Finding | None:
        path = self.files.log_path(node)
        is_own_program = node in self.files.scenario.node_commands
        first = next(LineReader(path, lambda _: None).read(), {"event": None})
        is_standard = first["event"] == "start" and not _misfit(first)
        if is_own_program and not is_standard:
            return Finding(f"node {node} is a program that keeps no log in fadenet's form", node, 0)
        if not path.exists():
            return Finding(f"the log of node {node} is missing", node, 0)
        line, is_cut = last_line(path)
        if is_cut and not self.unfinished:
            slot = (parse_entry(line) or {}).get("slot", 0)
            if failure_slot is None or slot < failure_slot:
                return Finding(f"the last line of the log of node {node} is cut short", node, slot)
        if failure_slot is not None:
            return Finding(f"node {node} failed, so its log ends early", node, failure_slot)
        return None

    def _record(self) -> Iterator[Entry]:
        def note(problem: str, slot: int) -> None:
            if slot < self._horizon:
                self.record_flaw = self.record_flaw or Finding(problem, slot=slot)

        slot = 0
        for entry in self.files.air(lambda damage: note(_named(damage), damage.after_slot)):
            problem = shapes.entry_misfit(shapes.AIR_EVENTS, entry)
            if not problem and entry["slot"] < slot:
                problem = "it is out of order"
            if not problem and entry["event"] == "frame":
                problem = self.replay.impossibility(entry)
            if not problem and entry["event"] == "layout":
                if self._layout or entry["slot"] or not self.plan.on_air:
                    problem = "a layout is fixed once, at launch, for signalling on the air"
                else:
                    self._layout = [FrameLayout.model_validate(it) for it in entry["frames"]]
            if problem:
                note(f"a {entry['event']} entry of {AIR_RECORD} is wrong: {problem}", entry["slot"])
            else:
                slot = entry["slot"]
                yield entry

    def _log(self, node: str) -> Iterator[Entry]:
        def note(problem: str, slot: int) -> None:
            if slot < self._horizon and self.has_log(node, slot):
                self.log_flaw = self.log_flaw or Finding(problem, node, slot)

        def note_damage(damage: Damage) -> None:
            if not damage.is_cut:
                note(_named(damage), damage.after_slot)

        slot = 0
        for entry in LineReader(self.files.log_path(node), note_damage, len(self.index)).read():
            if not self.has_log(node, entry["slot"]):
                return
            problem = _misfit(entry)
            if not problem and entry.get("node") != node:
                problem = "it names another node"
            if not problem and entry["slot"] < slot:
                problem = "it is out of order"
            if problem:
                note(f"a {entry['event']} entry of node {node} is wrong: {problem}", entry["slot"])
            else:
                slot = entry["slot"]
                yield entry


def _misfit(entry: Entry) -> str | None:
    return shapes.entry_misfit(shapes.LOG_EVENTS, entry)


def _named(damage: Damage) -> str:
    return f"line {damage.line} of {damage.path.name} is damaged"
