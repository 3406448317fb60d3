"""Signalling on the air: a node learns only what was in the packets that it decoded."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN, ControlRadio, Listeners, Turn
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.tones import ToneRadio
from fadenet_broker.signalling.channel import ControlTotals
from fadenet_broker.signalling.encoding import Answer, Item, Request
from fadenet_broker.signalling.outbox import Filled, Outboxes
from fadenet_broker.signalling.paper.requests import DecodedRequests
from fadenet_broker.signalling.paper.rounds import PaperRounds
from fadenet_broker.signalling.post import Post
from fadenet_broker.signalling.tones import AirTones, Tones
from fadenet_protocol.base import from_fields
from fadenet_protocol.layout import ControlTurn, FrameLayout
from fadenet_protocol.limits import MAX_ANSWER_AGE_FRAMES
from fadenet_protocol.messages import Ack, Message, Meter, Nak
from fadenet_protocol.phases import ByType

_SAID = frozenset({"backlog", "note", "pilot", "interference", "listen", "ack", "nak"})


class AirChannel:
    skips_idle_rounds = False
    answer_frames = MAX_ANSWER_AGE_FRAMES
    tells_of_lost_data = False

    def __init__(self, plan: RunPlan, post: Post, injector: FaultInjector, fading: Fading) -> None:
        self._plan = plan
        self._post = post
        self._radio = ControlRadio(plan, fading)
        self._requests = DecodedRequests(injector)
        self._powers_w: list[float] = plan.max_powers_w.tolist()
        self._outboxes = Outboxes(plan, post)
        self._records: list[dict[str, Any]] = []
        self._slot = self._slots = 0
        self.layout: FrameLayout
        self.tones: Tones = AirTones(plan, ToneRadio(plan, fading), injector)
        self.paper = PaperRounds(plan, self.tones, self._requests)
        self.totals = ControlTotals()

    def begin_frame(
        self, slot: int, slots: int, conditions: Conditions, awake: Sequence[str]
    ) -> None:
        self._slot, self._slots = slot, slots
        self.layout, self._records = self._plan.frame_layout(slot), []
        self._radio.begin_frame(conditions, awake)
        self.tones.begin_frame(slot, conditions)
        self.paper.begin_frame(conditions, awake)

    def say(self, node: str, said: ByType, slot: int) -> None:
        if not _SAID.isdisjoint(vars(said)):
            self._outboxes.add(node, said.batch.messages)

    def play_turn(self, number: int, turn: ControlTurn) -> None:
        if not self._outboxes.waiting:
            return
        clock_slot = self._slot + self._slots * (number == ANSWER_TURN)
        when = Turn(self._slot, number, clock_slot, symbols := turn.mini_slot_symbols)
        if not (filled := self._outboxes.empty(when, turn.mini_slots)):
            return
        needed_nats, powers_w = self._radio.needed_nats, self._powers_w
        packets = [(at, by, needed_nats(bits, symbols)) for (at, by), (bits, _) in filled]
        heard = self._radio.carry(when, packets)
        sent_w = math.fsum([powers_w[sender] for _, sender, _ in packets])
        self.totals.energy_j += sent_w * symbols / self._plan.timing.bandwidth_hz
        self.totals.too_long += [needed for _, _, needed in packets].count(math.inf)
        decoders: dict[int, tuple[Item, Collection[str]]] = {}
        for packet, listeners in zip(filled, heard, strict=True):
            self._account(number, packet, listeners)
            for item in packet[1][1]:
                nodes: Collection[str] = listeners.get("decoded", ())
                if (key := id(item)) in decoders:  # A repeated item is delivered once.
                    nodes = dict.fromkeys([*decoders[key][1], *nodes])
                decoders[key] = item, nodes
        for item, nodes in decoders.values():
            if nodes:
                self._deliver(item, nodes, clock_slot)

    def measurements(self, node: str) -> list[Message]:
        if not (measured := self._radio.meters.pop(node, None)):
            return []
        fields = {"type": "meter", "senders": measured[0], "readings": measured[1]}
        return [from_fields(Meter, fields)]

    def inbox(self, node: str, *boxes: str) -> list[Message]:
        return self.measurements(node) + self._post.collect(node, *boxes, "feedback")

    def record(self) -> dict[str, Any]:
        share = self._plan.data_share(self._slot)
        return {"data_share": share, "packets": self._records, **self.tones.record()}

    def _deliver(self, item: Item, decoders: Collection[str], slot: int) -> None:
        if isinstance(item, tuple):
            if isinstance(item, Request):
                self._requests.take(item, decoders)
            elif item.receiver in decoders:
                self._deliver_answer(item, slot)
        elif item.type == "pilot":
            self._requests.take(item, decoders)
        elif item.type == "backlog" or item.receiver is None:
            self._post.deliver(item, decoders, slot)
        elif item.receiver in decoders:
            self._post.deliver(item, [item.receiver], slot)

    def _deliver_answer(self, answer: Answer, clock_slot: int) -> None:
        """One bit for each slot cannot tell a NAK from a slot without a packet."""
        sender, receiver, slot, good = answer
        link = {"sender": sender, "receiver": receiver, "slot": slot}
        if good:
            ack = from_fields(Ack, {**link, "positions": tuple(sorted(good)), "type": "ack"})
            self._post.deliver(ack, [receiver], clock_slot)
        if bad := [at for at in range(self._plan.frame_slots) if at not in good]:
            nak = from_fields(Nak, {**link, "positions": tuple(bad), "type": "nak"})
            self._post.deliver(nak, [receiver], clock_slot)

    def _account(self, turn: int, packet: Filled, listeners: Listeners) -> None:
        ((mini_slot, sender), (bits, items)), totals = packet, self.totals
        kinds, addressees = _contents(items)
        self._records.append(
            {
                "turn": turn,
                "mini_slot": mini_slot,
                "sender": self._plan.ids[sender],
                "bits": bits,
                "holds": kinds,
                "to": addressees,
                **listeners,
            }
        )
        totals.bits += bits
        for fate, nodes in listeners.items():
            count = len(nodes)
            if fate == "fade":
                totals.faded += count
            elif fate == "collision" or fate == "own_sending":
                totals.collided += count
            elif fate == "decoded":
                totals.decoded += count if addressees is None else sum(map(nodes.count, addressees))
            if addressees is None:
                totals.attempts += count
        if addressees:
            totals.attempts += len(addressees)


def _contents(items: Sequence[Item]) -> tuple[list[str], list[str] | None]:
    """Their kinds, and whom they are for: None if any is for everyone."""
    kinds: list[str] = []
    names: list[str] = []
    is_for_everyone = False
    for item in items:
        if isinstance(item, tuple):
            kinds.append("request" if isinstance(item, Request) else "answer")
            names += item.asked if isinstance(item, Request) else [item.receiver]
        else:
            kinds.append(item.type)
            if item.type == "backlog" or item.receiver is None:
                is_for_everyone = True
            else:
                names.append(item.receiver)
    return kinds, None if is_for_everyone else [*dict.fromkeys(names)] if names[1:] else names
