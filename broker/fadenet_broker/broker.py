"""The slot clock. It moves the nodes through each frame in lock step, and decides nothing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from fadenet_broker.conditions import Conditions, Timeline
from fadenet_broker.data.births import Applications
from fadenet_broker.data.checkpoints import Checkpoint, Checkpoints
from fadenet_broker.data.hosts import HostFlows, Hosts, Replay
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.data.slots import DataSlots
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.frame import FramePlayer
from fadenet_broker.kernels import load_kernels
from fadenet_broker.membership import Membership
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.bursts import BurstRadio
from fadenet_broker.radio.fading import Fading
from fadenet_broker.roster import NodeFailure, Roster
from fadenet_broker.signalling.channel import ControlChannel, ControlTotals
from fadenet_broker.signalling.free import FreeChannel
from fadenet_broker.signalling.on_air import AirChannel
from fadenet_broker.signalling.post import Post
from fadenet_broker.transport.interface import Transport
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol.base import from_fields
from fadenet_protocol.journal import Journal
from fadenet_protocol.messages import Absent, Births, Frame, Message, Stop

Status = Literal["complete", "interrupted", "failed"]
OwnGains = dict[str, tuple[float, float]]

FRAMES_BETWEEN_AUDITS = 512


@dataclass(frozen=True)
class Outcome:
    status: Status
    error: str | None
    ledger: Ledger
    failures: Sequence[NodeFailure] = ()
    slots: int = 0
    startup_s: float = 0.0
    elapsed_s: float = 0.0
    digest: str = ""
    pids: dict[str, list[int]] = field(default_factory=dict)
    rounds: int = 0
    control_messages: int = 0
    control_bytes: int = 0
    sounding_symbols: int = 0
    data_slots: float = 0.0
    """The slots played, each counted by the share of it that control left to the data."""
    control: ControlTotals = field(default_factory=ControlTotals)
    checkpoints: Sequence[Checkpoint] = ()


class Broker:
    def __init__(
        self, plan: RunPlan, transport: Transport, record_path: Path, hosts: Hosts | None = None
    ) -> None:
        load_kernels()
        self._plan = plan
        self._record = Journal(record_path)
        self._timeline = Timeline(plan)
        self._injector = injector = FaultInjector(plan)
        self._post = post = Post(plan.ids, injector)
        self._ledger = ledger = Ledger(len(plan.flows), plan.warmup_slots)
        self._book = book = PacketBook(plan, ledger)
        self._applications = Applications(plan, book)
        self._checkpoints = Checkpoints(plan.warmup_slots, plan.slots, ledger)
        fading = Fading(plan.channel, plan.seed, plan.ids, plan.slot_s)
        channel: ControlChannel = (AirChannel if plan.on_air else FreeChannel)(
            plan, post, injector, fading
        )
        self._channel = channel
        validator = ReplyValidator(plan, channel.answer_frames)
        self._roster = roster = Roster(transport, validator, has_payloads=hosts is not None)
        radio = BurstRadio(plan, fading)
        self._data_slots = DataSlots(plan, radio, channel, roster, post, ledger, book, injector)
        self._player = FramePlayer(plan.index, channel, self._data_slots, roster, post, validator)
        self._membership = Membership(
            plan, self._timeline, roster, validator, post, ledger, book, self._record
        )
        self._host_flows = None
        if plan.has_hosts:
            books = ledger, book, self._checkpoints, validator.data
            self._host_flows = HostFlows(plan, hosts or Replay(plan), *books)
        self._conditions: Conditions | None = None
        self._gains_told: dict[str, tuple[Conditions, OwnGains]] = {}
        self._up = self._startup_s = 0.0
        self._slot = 0
        self._rounds_played = 0
        self._net_slots = 0.0
        self._failures_recorded = 0
        self._record_error: str | None = None

    def run(self, on_frame: Callable[[int], None], interrupted: Callable[[], bool]) -> Outcome:
        """Play until the end, an interruption or a failure. `on_frame` gets the slots done."""
        began = time.perf_counter()
        if layout := self._plan.layout:
            self._record.write({"slot": 0, "event": "layout", "frames": layout})
        self._membership.join(self._plan.ids, 0)
        self._flush_record()
        self._up = time.perf_counter()
        self._startup_s = self._up - began
        frames = 0
        while self._slot < self._plan.slots and not (self._error() or interrupted()):
            if (frames := frames + 1) % FRAMES_BETWEEN_AUDITS == 0 or self._book.needs_audit:
                self._membership.reconcile(self._slot)
                self._record_fates()
            self._play_frame(self._slot)
            if self._checkpoints.is_due(self._slot):
                self._take_checkpoint()
            self._note_failures()
            if self._roster.settle_logs(self._slot):
                self._flush_record()
            on_frame(self._slot)
        elapsed_s = time.perf_counter() - self._up
        self._take_checkpoint()
        ending = self._finish(interrupted())
        return self._outcome(*ending, elapsed_s, self._checkpoints.taken)

    def so_far(self) -> Outcome:
        """Between two frames. It asks the nodes nothing, so it changes no result."""
        taken = self._checkpoints.with_one_at(self._slot, *self._energies_j())
        return self._outcome("interrupted", None, time.perf_counter() - self._up, taken)

    def _outcome(
        self, status: Status, error: str | None, elapsed_s: float, checkpoints: Sequence[Checkpoint]
    ) -> Outcome:
        return Outcome(
            status=status,
            error=error,
            failures=list(self._roster.failures.values()),
            slots=self._slot,
            startup_s=self._startup_s,
            elapsed_s=elapsed_s,
            digest=self._roster.digest.hexdigest(),
            pids=self._roster.pids,
            ledger=self._ledger,
            rounds=self._rounds_played,
            control_messages=self._roster.control_messages,
            control_bytes=self._roster.control_bytes,
            sounding_symbols=self._channel.tones.symbols_sent,
            data_slots=self._net_slots,
            control=self._channel.totals,
            checkpoints=checkpoints,
        )

    def _take_checkpoint(self) -> None:
        self._checkpoints.take(self._slot, *self._energies_j())

    def _energies_j(self) -> tuple[float, float]:
        channel = self._channel
        return self._data_slots.energy_j, channel.totals.energy_j + channel.tones.energy_j

    def _play_frame(self, slot: int) -> None:
        slots = self._timeline.frame_length(slot)
        conditions = self._timeline.at(slot)
        if conditions is not self._conditions:
            self._conditions = conditions
            for node in self._membership.follow(slot, conditions):
                self._gains_told.pop(node, None)
        self._injector.begin_frame(slot)
        self._post.begin_frame(slot, conditions)
        attached = self._roster.attached
        awake = [n for n in self._plan.ids if n in attached and n not in conditions.paused]
        played = self._player.play(
            slot, slots, conditions, self._openings(slot, slots, conditions, awake)
        )
        played |= self._book.take_record()
        faults, control = self._injector.strikes, self._channel.record()
        self._record.write({"slot": slot, "event": "frame", **played, "faults": faults, **control})
        self._net_slots += slots * self._plan.data_share(slot)
        self._rounds_played += played["rounds"]
        self._slot += slots

    def _openings(
        self, slot: int, slots: int, conditions: Conditions, awake: Sequence[str]
    ) -> dict[str, tuple[Message, ...]]:
        openings: dict[str, tuple[Message, ...]] = dict.fromkeys(awake, (Frame(slots=slots),))
        for node in () if self._plan.measured_gains else awake:
            if (gains := self._new_gains(node, conditions)) is not None:
                openings[node] = (Frame(slots=slots, gains=gains),)
        for node in conditions.absent & openings.keys():
            openings[node] += (Absent(),)
        if self._plan.packets:
            self._book.begin_frame(slot, conditions)
            births = self._applications.births(slot, up := openings.keys() - conditions.absent)
            for packet in self._host_flows.births(slot, up) if self._host_flows else ():
                births.setdefault(packet.header.source, []).append(packet)
            for node, packets in births.items():
                openings[node] += (
                    from_fields(Births, {"type": "births", "packets": tuple(packets)}),
                )
        return openings

    def _new_gains(self, node: str, conditions: Conditions) -> OwnGains | None:
        """What the node measures on its own links, unless it knows that already."""
        known = self._gains_told.get(node)
        if known and known[0] is conditions:
            return None
        own = self._timeline.index[node]
        others = np.flatnonzero(conditions.neighbours[own])
        neighbours = [self._plan.ids[other] for other in others.tolist()]
        both_ways = conditions.gains[own, others].tolist(), conditions.gains[others, own].tolist()
        gains = dict(zip(neighbours, zip(*both_ways, strict=True), strict=True))
        self._gains_told[node] = conditions, gains
        return None if known and known[1] == gains else gains

    def _error(self) -> str | None:
        failures = self._roster.failures
        survivable = self._plan.survives_node_failure and len(failures) < len(self._plan.ids)
        if self._record_error or not failures or (survivable and not self._roster.has_refused):
            return self._record_error
        first, *others = failures.values()
        also = ", ".join(failure.node for failure in others)
        return f"{first}\nThese nodes failed too: {also}" if others else str(first)

    def _finish(self, interrupted: bool) -> tuple[Status, str | None]:
        self._membership.reconcile(self._slot)
        self._applications.end(self._slot)
        self._record_fates()
        self._flush_record()
        error = self._error()
        status: Status = "failed" if error else "complete"
        if interrupted and self._slot < self._plan.slots:
            status = "interrupted"
        detail = (error or "").partition("\n")[0]
        self._membership.stop_all(self._slot, Stop(reason=status, detail=detail))
        self._record.write({"slot": self._slot, "event": "end", "status": status})
        self._flush_record()
        self._record.close()
        return status, error

    def _record_fates(self) -> None:
        if fates := self._book.take_record():
            self._record.write({"slot": self._slot, "event": "fates", **fates})

    def _note_failures(self) -> None:
        failures = list(self._roster.failures.values())
        for failure in failures[self._failures_recorded :]:
            self._record.write({"slot": failure.slot, "event": "failure", **vars(failure)})
        self._failures_recorded = len(failures)

    def _flush_record(self) -> None:
        self._note_failures()
        try:
            self._record.flush()
        except OSError as error:
            self._record_error = f"cannot write {error.filename}: {error.strerror}"
