"""The data slots of a frame: outages by SINR, and the receivers' ACKs and NAKs."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.bursts import Burst, BurstRadio, Reception
from fadenet_broker.radio.medium import Flags
from fadenet_broker.radio.meter import packet_readings
from fadenet_broker.roster import Roster
from fadenet_broker.signalling.channel import ControlChannel
from fadenet_broker.signalling.post import Post
from fadenet_protocol.base import unchecked
from fadenet_protocol.messages import Ack, Data, Message, Nak
from fadenet_protocol.phases import ByType
from fadenet_protocol.segments import coalesce, nats_in


class _Carried(NamedTuple):
    data: Data
    arrived: Sequence[bool]
    """For each packet, whether the receiver has it."""
    record: dict[str, Any]


_ByLink = dict[tuple[str, str], list[_Carried]]
"""One frame's bursts, by sender and receiver."""


class DataSlots:
    def __init__(
        self,
        plan: RunPlan,
        radio: BurstRadio,
        channel: ControlChannel,
        roster: Roster,
        post: Post,
        ledger: Ledger,
        injector: FaultInjector,
    ) -> None:
        self._plan = plan
        self._radio = radio
        self._channel = channel
        self._roster = roster
        self._post = post
        self._ledger = ledger
        self._injector = injector
        self._meter_keys = draws.node_keys(plan.seed, "data meter", plan.ids)
        self._slot = self._frame_end = 0
        self._sent: dict[str, Sequence[Data]] = {}
        self._lost: defaultdict[str, deque[tuple[int, str, dict[int, Any]]]] = defaultdict(deque)
        """By sender: the slot, receiver and lost packets of bursts that can still be answered."""
        self._frames: deque[int] = deque(maxlen=channel.answer_frames + 1)
        self.energy_j = 0.0
        post.on_ack = self._book_false_ack

    def begin_frame(self, slot: int, slots: int, reports: Mapping[str, ByType]) -> None:
        """Book what the nodes admitted and dropped as they reported."""
        self._slot, self._frame_end, self._sent = slot, slot + slots, {}
        self._book(reports)

    def add(self, node: str, bursts: Sequence[Data]) -> None:
        self._sent[node] = bursts

    def play(self, conditions: Conditions) -> list[dict[str, Any]]:
        """Carry the bursts, have the receivers answer, and give the record of each."""
        self._frames.append(self._slot)
        senders = sorted(self._sent, key=self._plan.index.__getitem__)
        if not (sent := [data for node in senders for data in self._sent[node]]):
            return []
        carried, inboxes = self._carry(conditions, sent)
        by_link: _ByLink = {}
        for one in carried:
            by_link.setdefault((one.data.sender, one.data.receiver), []).append(one)
        replies = self._roster.prompt("receive", self._slot, inboxes)
        for node, said in replies.items():
            self._channel.say(node, said, self._frame_end)
            answers: tuple[Ack | Nak, ...] = *said.ack, *said.nak
            for answer in answers:
                if answer.slot == self._slot:
                    self._record_answer(answer, by_link.get((answer.receiver, node), ()))
        self._book(replies)
        return [one.record for one in carried]

    def _book(self, replies: Mapping[str, ByType]) -> None:
        tallies = [said.tally[0] for said in replies.values() if said.tally]
        self._ledger.enter(tallies, self._slot, self._frame_end)

    def _carry(
        self, conditions: Conditions, sent: Sequence[Data]
    ) -> tuple[list[_Carried], dict[str, list[Message]]]:
        plan, index, knows_all = self._plan, self._plan.index, self._channel.tells_of_lost_data
        bursts = [
            Burst(index[it.sender], index[it.receiver], it.power_w, it.positions) for it in sent
        ]
        reception = self._radio.carry(conditions, self._slot, bursts)
        needed = np.array([[plan.link_model.sinr_for(data.rate_nats)] for data in sent])
        is_deaf = reception.is_deaf & reception.is_sent
        decodable = reception.signal_w >= needed * reception.interference_w
        decodable &= reception.is_sent ^ is_deaf
        powers_w = [data.power_w for data in sent]
        if not knows_all:
            powers_w = self._received_w(bursts, reception, decodable)
        packet_s = plan.slot_s * plan.data_share(self._slot)
        carried = []
        inboxes: dict[str, list[Message]] = {}
        rows = zip(sent, decodable.tolist(), is_deaf.sum(axis=1).tolist(), powers_w, strict=True)
        for data, by_slot, deaf_slots, power_w in rows:
            good = [by_slot[position] for position in data.positions]
            heard = (
                data.receiver in self._post.in_range[data.sender]
                and data.receiver in self._roster.attached
                and data.receiver not in conditions.paused
                and (knows_all or any(good))
            )
            if heard:
                arrival = _arrival(data, good, power_w, knows_all)
                inboxes.setdefault(data.receiver, []).append(arrival)
            record = _record(data, good, heard)
            if plan.half_duplex:
                record["own_sending_slots"] = deaf_slots
            carried.append(one := _Carried(data, good if heard else [False] * len(good), record))
            self._remember_losses(one)
            self._ledger.carry(data.sender, data.receiver, record["data"])
            self._roster.digest.update(record["decodable"].encode())
            self.energy_j += data.power_w * len(good) * packet_s
        return carried, inboxes

    def _received_w(
        self, bursts: Sequence[Burst], reception: Reception, decodable: Flags
    ) -> list[float]:
        """The mean power of each burst's decoded packets, as its receiver measures it."""
        counts = np.maximum(decodable.sum(axis=1), 1)
        means_w = [(it * decodable).sum(axis=1) / counts for it in reception[:2]]
        keys = self._meter_keys[[one.sender for one in bursts]]
        keys += draws.mix(self._meter_keys[[one.receiver for one in bursts]])
        words = keys + np.array([self._slot + one.positions[0] for one in bursts], np.uint64)
        symbols = counts * (self._plan.timing.frame_symbols / self._plan.frame_slots)
        readings = packet_readings(words, np.maximum(means_w[0], 1e-300), means_w[1], symbols)
        powers_w: list[float] = readings[0].tolist()
        return powers_w

    def _record_answer(self, answer: Ack | Nak, bursts: Sequence[_Carried]) -> None:
        """A position in which the link sent nothing is put down to its first burst."""
        if not bursts:  # It answered packets that no one had sent to it.
            self._injector.strikes.append(("stray", answer.type, answer.sender, answer.receiver))
            return
        left = answer.positions
        for one in bursts[1:]:
            own = set(one.data.positions)
            one.record[answer.type] += tuple([at for at in left if at in own])
            left = tuple([at for at in left if at not in own])
        bursts[0].record[answer.type] += left

    def _remember_losses(self, one: _Carried) -> None:
        data, remembered = one.data, self._lost[one.data.sender]
        while remembered and remembered[0][0] < self._frames[0]:
            remembered.popleft()
        if not all(one.arrived):
            packets = zip(data.positions, data.packets, one.arrived, strict=True)
            lost = {position: packet for position, packet, arrived in packets if not arrived}
            remembered.append((self._slot, data.receiver, lost))

    def _book_false_ack(self, ack: Ack) -> None:
        """Its sender will let go of data that never arrived."""
        for slot, receiver, lost in reversed(self._lost[ack.receiver]):
            if slot < ack.slot:
                return
            if slot == ack.slot and receiver == ack.sender:
                for position in lost.keys() & ack.positions:
                    self._ledger.destroy(lost[position])


def _arrival(data: Data, good: Sequence[bool], power_w: float, knows_all: bool) -> Data:
    """Of a burst in chosen slots, a receiver that must decode to know learns only those slots."""
    fields = vars(data) | {"power_w": power_w}
    if data.slots is None or knows_all:
        packets = zip(data.packets, good, strict=True)
        fields["packets"] = tuple([packet if is_good else None for packet, is_good in packets])
    else:
        fields["packets"] = tuple(compress(data.packets, good))
        fields["slots"] = tuple(compress(data.slots, good))
    return unchecked(Data, **fields)


def _record(data: Data, good: Sequence[bool], heard: bool) -> dict[str, Any]:
    packets = compress(data.packets, good) if heard else ()
    arrived = coalesce([segment for packet in packets if packet for segment in packet])
    record = {
        "sender": data.sender,
        "receiver": data.receiver,
        "power_w": data.power_w,
        "rate_nats": data.rate_nats,
        "decodable": "".join(["1" if is_good else "0" for is_good in good]),
        "heard": heard,
        "nats": nats_in(arrived),
        "data": arrived,
        "ack": (),
        "nak": (),
    }
    return record if data.slots is None else record | {"slots": data.slots}
