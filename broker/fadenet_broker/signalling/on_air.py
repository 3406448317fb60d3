"""Signalling on the air: a node learns only what was in the packets that it decoded."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import (
    ANSWER_TURN,
    COLLISION,
    DECODED,
    FADE,
    FATES,
    OWN_SENDING,
    ControlPacket,
    ControlRadio,
    Hearings,
    Turn,
)
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Numbers
from fadenet_broker.radio.tones import ToneRadio
from fadenet_broker.signalling.channel import ControlTotals
from fadenet_broker.signalling.encoding import PACKET_BITS, Answer, Item, Request, encoded
from fadenet_broker.signalling.outbox import Outbox, add_to, due_items
from fadenet_broker.signalling.paper.requests import DecodedRequests
from fadenet_broker.signalling.paper.rounds import PaperRounds
from fadenet_broker.signalling.post import Post
from fadenet_broker.signalling.tones import AirTones, Tones
from fadenet_protocol.base import from_fields
from fadenet_protocol.layout import ControlTurn, FrameLayout
from fadenet_protocol.limits import MAX_ANSWER_AGE_FRAMES
from fadenet_protocol.messages import Ack, Backlog, Message, Meter, Nak
from fadenet_protocol.messages.signalling import METER_ROW
from fadenet_protocol.phases import ByType

_SAID = frozenset({"backlog", "note", "pilot", "interference", "listen", "ack", "nak"})
STATED_POWER_BITS = 16


class _Filled(NamedTuple):
    packet: ControlPacket
    items: list[Item]
    """As they arrive."""


class AirChannel:
    skips_idle_rounds = False
    answer_frames = MAX_ANSWER_AGE_FRAMES
    tells_of_lost_data = False

    def __init__(self, plan: RunPlan, post: Post, injector: FaultInjector, fading: Fading) -> None:
        self._plan = plan
        self._post = post
        self._radio = ControlRadio(plan, fading)
        self._requests = DecodedRequests(injector)
        self._names = np.array(plan.ids, dtype=object)
        self._powers_w: list[float] = plan.max_powers_w.tolist()
        self._draw_keys = draws.node_keys(plan.seed, "mini-slots", plan.ids)
        self._outboxes: defaultdict[str, Outbox] = defaultdict(dict)
        self._measured: dict[str, tuple[tuple[str, ...], bytes]] = {}
        self._last_reports: dict[str, tuple[Backlog, int, Item]] = {}
        """By sender: its last report, the bits of that, and how it arrived."""
        self._records: list[dict[str, Any]] = []
        self._slot = self._slots = 0
        self._listening = np.zeros(len(plan.ids), np.bool_)
        self._conditions: Conditions
        self.layout: FrameLayout
        self.tones: Tones = AirTones(plan, ToneRadio(plan, fading), injector)
        self.paper = PaperRounds(plan, self.tones, self._requests)
        self.totals = ControlTotals()

    def begin_frame(
        self, slot: int, slots: int, conditions: Conditions, awake: Sequence[str]
    ) -> None:
        self._slot, self._slots, self._conditions = slot, slots, conditions
        self.layout, self._records = self._plan.frame_layout(slot), []
        self._listening[:] = False
        self._listening[list(map(self._plan.index.__getitem__, awake))] = True
        for node in self._measured.keys() - awake:
            del self._measured[node]
        self.tones.begin_frame(slot, conditions)
        self.paper.begin_frame(conditions, awake)

    def say(self, node: str, said: ByType, slot: int) -> None:
        if not _SAID.isdisjoint(vars(said)):
            add_to(self._outboxes[node], node, said.batch.messages, self._plan.frame_slots)

    def play_turn(self, number: int, turn: ControlTurn) -> None:
        if not self._outboxes:
            return
        clock_slot = self._slot + self._slots * (number == ANSWER_TURN)
        when = Turn(self._slot, number, clock_slot, turn.mini_slot_symbols)
        if not (filled := self._fill_packets(when, turn.mini_slots)):
            return
        packets = [packet for packet, _ in filled]
        hearings = self._radio.carry(self._conditions, when, packets, self._listening)
        self._keep_readings(packets, hearings)
        sent_w = math.fsum([self._powers_w[packet.sender] for packet in packets])
        self.totals.energy_j += sent_w * when.symbols / self._plan.timing.bandwidth_hz
        decoders: dict[int, tuple[Item, list[str]]] = {}
        for (packet, items), by_fate in zip(
            filled, self._by_fate(hearings, len(packets)), strict=True
        ):
            self._account(when, packet, items, by_fate)
            for item in items:
                nodes = by_fate.get(DECODED, [])
                if id(item) in decoders:  # A repeated item is delivered once.
                    nodes = list(dict.fromkeys(decoders[id(item)][1] + nodes))
                decoders[id(item)] = item, nodes
        for item, nodes in decoders.values():
            if nodes:
                self._deliver(item, nodes, clock_slot)

    def measurements(self, node: str) -> list[Message]:
        if node not in self._measured:
            return []
        senders, readings = self._measured.pop(node)
        return [from_fields(Meter, {"type": "meter", "senders": senders, "readings": readings})]

    def inbox(self, node: str, *boxes: str) -> list[Message]:
        return self.measurements(node) + self._post.collect(node, *boxes, "feedback")

    def record(self) -> dict[str, Any]:
        share = self._plan.data_share(self._slot)
        return {"data_share": share, "packets": self._records, **self.tones.record()}

    def _fill_packets(self, when: Turn, mini_slots: int) -> list[_Filled]:
        """Empty the outboxes. Gives the packets by mini-slot and sender."""
        plan, index = self._plan, self._plan.index
        outboxes, self._outboxes = self._outboxes, defaultdict(dict)
        senders = [index[node] for node in outboxes]
        words = [0] * len(senders)
        if mini_slots > 1:
            words = draws.sequence(self._draw_keys[senders], when.serial, 1)[:, 0].tolist()
        next_round = None if when.number == ANSWER_TURN else when.number // 2 + 1
        contents: dict[tuple[int, int], tuple[int, list[Item]]] = {}
        for (node, outbox), sender, word in zip(outboxes.items(), senders, words, strict=True):
            header_bits = PACKET_BITS + STATED_POWER_BITS * (node in plan.own_radios)
            for item, place in due_items(outbox, next_round):
                if type(item) is Backlog:
                    bits, arriving = self._encoded_report(item)
                else:
                    bits, arriving = encoded(item, index, plan.frame_slots)
                for mini_slot in {number % mini_slots for number in place or (word,)}:
                    so_far, items = contents.get((mini_slot, sender)) or (header_bits, [])
                    contents[mini_slot, sender] = so_far + bits, [*items, arriving]
        return [
            _Filled(ControlPacket(mini_slot, sender, bits), items)
            for (mini_slot, sender), (bits, items) in sorted(contents.items())
        ]

    def _encoded_report(self, report: Backlog) -> tuple[int, Item]:
        plan = self._plan
        told = self._post.as_told(report) if plan.faults else report
        last = self._last_reports.get(told.sender)
        if last and (
            last[0].price is told.price or last[0].says(told.backlog_nats, told.price, told.extra)
        ):
            return last[1], from_fields(Backlog, {**vars(last[2]), "slot": told.slot})
        bits, arriving = encoded(told, plan.index, plan.frame_slots)
        self._last_reports[told.sender] = told, bits, arriving
        return bits, arriving

    def _keep_readings(self, packets: Sequence[ControlPacket], hearings: Hearings) -> None:
        names = self._names[[packet.sender for packet in packets]]
        senders = tuple(names[hearings.packet[hearings.decoded]].tolist())
        ids, measured, rows, size = (
            self._plan.ids,
            self._measured,
            hearings.readings,
            METER_ROW.size,
        )
        for listener, start, end in _runs(hearings.listener[hearings.decoded]):
            own = senders[start:end], rows[start * size : end * size]
            before = measured.get(node := ids[listener])
            measured[node] = (before[0] + own[0], before[1] + own[1]) if before else own

    def _by_fate(self, hearings: Hearings, packets: int) -> list[dict[int, list[str]]]:
        """Each packet's listeners."""
        keys = hearings.packet * len(FATES) + hearings.fate
        order = keys.argsort(kind="stable")
        listeners = self._names[hearings.listener[order]].tolist()
        fates: list[dict[int, list[str]]] = [{} for _ in range(packets)]
        for key, start, end in _runs(keys[order]):
            fates[key // len(FATES)][key % len(FATES)] = listeners[start:end]
        return fates

    def _deliver(self, item: Item, decoders: Collection[str], slot: int) -> None:
        if isinstance(item, tuple):
            if isinstance(item, Request):
                self._requests.take(item, decoders)
            elif item.receiver in decoders:
                for message in self._feedback(item):
                    self._post.deliver(message, [item.receiver], slot)
        elif item.type == "pilot":
            self._requests.take(item, decoders)
        elif item.type == "backlog" or item.receiver is None:
            self._post.deliver(item, decoders, slot)
        elif item.receiver in decoders:
            self._post.deliver(item, [item.receiver], slot)

    def _feedback(self, answer: Answer) -> list[Ack | Nak]:
        """One bit for each slot cannot tell a NAK from a slot without a packet."""
        sender, receiver, slot, good = answer
        bad = tuple([at for at in range(self._plan.frame_slots) if at not in good])
        kinds = (Ack, tuple(sorted(good))), (Nak, bad)
        return [
            kind(sender=sender, receiver=receiver, slot=slot, positions=positions)
            for kind, positions in kinds
            if positions
        ]

    def _account(
        self,
        when: Turn,
        packet: ControlPacket,
        items: Sequence[Item],
        by_fate: Mapping[int, list[str]],
    ) -> None:
        addressees, totals = _addressees(items), self.totals
        record: dict[str, Any] = {
            "turn": when.number,
            "mini_slot": packet.mini_slot,
            "sender": self._plan.ids[packet.sender],
            "bits": packet.bits,
            "holds": [type(item).__name__.lower() for item in items],
            "to": addressees,
        }
        for fate, nodes in by_fate.items():
            record[FATES[fate]] = nodes
        decoders = by_fate.get(DECODED, ())
        self._records.append(record)
        totals.bits += packet.bits
        totals.collided += len(by_fate.get(COLLISION, ())) + len(by_fate.get(OWN_SENDING, ()))
        totals.faded += len(by_fate.get(FADE, ()))
        if self._plan.link_model.has_modes:
            totals.too_long += self._radio.needed_nats(packet.bits, when.symbols) == math.inf
        if addressees is None:
            totals.attempts += sum(map(len, by_fate.values()))
            totals.decoded += len(decoders)
        else:
            totals.attempts += len(addressees)
            totals.decoded += len(set(addressees).intersection(decoders))


def _runs(rising: Numbers) -> Iterator[tuple[int, int, int]]:
    """Each value, with where its run starts and ends."""
    counts = np.bincount(rising)
    (values,) = counts.nonzero()
    ends = counts[values].cumsum().tolist()
    return zip(values.tolist(), [0, *ends], ends, strict=False)


def _addressees(items: Sequence[Item]) -> list[str] | None:
    """None if the packet holds something for everyone."""
    names: list[str] = []
    for item in items:
        if isinstance(item, tuple):
            names += item.asked if isinstance(item, Request) else [item.receiver]
        elif item.type == "backlog" or item.receiver is None:
            return None
        else:
            names.append(item.receiver)
    return list(dict.fromkeys(names))
