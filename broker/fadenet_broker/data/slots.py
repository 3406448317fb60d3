"""The data slots of a frame: outages by SINR, and the receivers' ACKs and NAKs."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.bursts import Burst, BurstRadio, Reception
from fadenet_broker.radio.medium import Flags
from fadenet_broker.radio.meter import burst_readings
from fadenet_broker.roster import Roster
from fadenet_broker.signalling.channel import ControlChannel
from fadenet_broker.signalling.post import Post
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Ack, Broadcast, Data, Message, Nak
from fadenet_protocol.packets import ByteScale, items_in
from fadenet_protocol.phases import ByType
from fadenet_protocol.segments import Segment, for_log, nats_in


class _Carried(NamedTuple):
    data: Data
    arrived: Sequence[bool]
    """For each packet, whether the receiver has it."""
    record: dict[str, Any]


_ByLink = dict[tuple[str, str], list[_Carried]]
"""One frame's bursts, by sender and receiver."""
_Hearing = tuple[list[bool], int, float]
"""Of one burst at one node: which loads it decodes, in how many it is deaf, and the power."""
_Inboxes = defaultdict[str, list[Message]]
_Burst = TypeVar("_Burst", Data, Broadcast)
_DIGITS = bytes.maketrans(b"\0\1", b"01")


class DataSlots:
    def __init__(
        self,
        plan: RunPlan,
        radio: BurstRadio,
        channel: ControlChannel,
        roster: Roster,
        post: Post,
        ledger: Ledger,
        book: PacketBook,
        injector: FaultInjector,
    ) -> None:
        self._plan = plan
        self._radio = radio
        self._channel = channel
        self._roster = roster
        self._post = post
        self._ledger = ledger
        self._book = book
        self._segments = (plan.packets.scale if plan.packets else ByteScale()).segments
        self._injector = injector
        self._sender_keys = draws.node_keys(plan.seed, "data meter", plan.ids)
        self._receiver_keys = draws.mix(self._sender_keys)
        self._slot = self._frame_end = 0
        self._sent: dict[str, Sequence[Data]] = {}
        self._broadcasts: dict[str, list[Broadcast]] = {}
        self._lost: defaultdict[str, deque[tuple[int, str, dict[int, Any]]]] = defaultdict(deque)
        """By sender: the slot, receiver and lost packets of bursts that can still be answered."""
        self._frames: deque[int] = deque(maxlen=channel.answer_frames + 1)
        self.energy_j = 0.0
        post.on_ack = self._book_false_ack

    def begin_frame(self, slot: int, slots: int, reports: Mapping[str, ByType]) -> None:
        """Book what the nodes admitted and dropped as they reported."""
        self._slot, self._frame_end, self._sent = slot, slot + slots, {}
        self._broadcasts.clear()
        self._enter(reports)

    def add(self, node: str, bursts: Sequence[Data]) -> None:
        self._sent[node] = bursts

    def add_broadcasts(self, node: str, bursts: Sequence[Broadcast]) -> None:
        self._broadcasts.setdefault(node, []).extend(bursts)

    def play(self, conditions: Conditions) -> dict[str, list[dict[str, Any]]]:
        """Carry the bursts, have the receivers answer, and give the record of each."""
        self._frames.append(self._slot)
        in_order = self._plan.index.__getitem__
        sent = [it for node in sorted(self._sent, key=in_order) for it in self._sent[node]]
        to_all = self._broadcasts
        broadcasts = [it for node in sorted(to_all, key=in_order) for it in to_all[node]]
        if not (sent or broadcasts):
            return {"transmissions": []}
        audiences = [
            [node for node in self._post.in_range[it.sender] if self._listens(node, conditions)]
            for it in broadcasts
        ]
        hearings, inboxes = self._hear(conditions, sent, broadcasts, audiences), _Inboxes(list)
        carried = [self._carry(conditions, data, next(hearings), inboxes) for data in sent]
        record = {"transmissions": [one.record for one in carried]}
        if broadcasts:
            record["broadcasts"] = [
                self._spread(broadcast, {node: next(hearings) for node in audience}, inboxes)
                for broadcast, audience in zip(broadcasts, audiences, strict=True)
            ]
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
        self._enter(replies)
        return record

    def _enter(self, replies: Mapping[str, ByType]) -> None:
        tallies = [said.tally[0] for said in replies.values() if said.tally]
        self._ledger.enter(tallies, self._slot, self._frame_end)
        for node, said in replies.items() if self._plan.packets else ():
            for tally in said.packet_tally:
                self._book.enter(node, tally)

    def _listens(self, node: str, conditions: Conditions) -> bool:
        return node in self._roster.attached and node not in conditions.paused

    def _hear(
        self,
        conditions: Conditions,
        sent: Sequence[Data],
        broadcasts: Sequence[Broadcast],
        audiences: Sequence[Sequence[str]],
    ) -> Iterator[_Hearing]:
        """Of each burst at its receiver, and then of each broadcast at each of its audience."""
        plan, index = self._plan, self._plan.index
        on_air: list[Data | Broadcast] = [*sent, *broadcasts]
        links = bursts = [
            Burst(index[it.sender], index[it.receiver], it.power_w, it.positions) for it in sent
        ]
        probes = None
        if broadcasts:
            bursts = links + [
                Burst(index[it.sender], -1, it.power_w, it.slots) for it in broadcasts
            ]
            probes = [(row, link.receiver) for row, link in enumerate(links)]
            for row, audience in enumerate(audiences, len(sent)):
                probes += [(row, index[node]) for node in audience]
            links = [bursts[row]._replace(receiver=listener) for row, listener in probes]
            on_air = [on_air[row] for row, _ in probes]
        if not links:
            return iter(())
        reception = self._radio.carry(conditions, self._slot, bursts, probes)
        needed = np.array([[plan.link_model.sinr_for(it.rate_nats)] for it in on_air])
        is_deaf = reception.is_deaf & reception.is_sent
        decodable = reception.signal_w >= needed * reception.interference_w
        decodable &= reception.is_sent ^ is_deaf
        powers_w = [it.power_w for it in on_air]
        if not self._channel.tells_of_lost_data:
            powers_w = self._received_w(links, reception, decodable)
        rows = zip(links, decodable.tolist(), strict=True)
        good = [[by_slot[position] for position in link.positions] for link, by_slot in rows]
        return zip(good, is_deaf.sum(axis=1).tolist(), powers_w, strict=True)

    def _carry(
        self, conditions: Conditions, data: Data, hearing: _Hearing, inboxes: _Inboxes
    ) -> _Carried:
        (good, deaf_slots, power_w), knows_all = hearing, self._channel.tells_of_lost_data
        heard = (
            data.receiver in self._post.in_range[data.sender]
            and self._listens(data.receiver, conditions)
            and (knows_all or any(good))
        )
        if heard:
            inboxes[data.receiver].append(_arrival(data, good, power_w, knows_all))
        arrived = self._segments(items_in(compress(data.packets, good))) if heard else []
        record = _record(data, good, heard, arrived)
        if self._plan.half_duplex:
            record["own_sending_slots"] = deaf_slots
        if self._plan.packets and (pieces := self._book.pieces(data.positions, data.packets)):
            record["pieces"] = pieces
        one = _Carried(data, good if heard else [False] * len(good), record)
        self._remember_losses(one)
        if arrived:
            self._ledger.carry(data.sender, data.receiver, arrived)
        else:
            first = self._segments(data.packets[0] or ())
            self._ledger.note_vain_burst(data.sender, data.receiver, first)
        self._roster.digest.update(record["decodable"].encode())
        self._spend(data)
        return one

    def _spread(
        self, broadcast: Broadcast, hearings: Mapping[str, _Hearing], inboxes: _Inboxes
    ) -> dict[str, Any]:
        decoded = {}
        for node, (good, _, power_w) in hearings.items():
            if any(good):
                inboxes[node].append(_arrival(broadcast, good, power_w, knows_all=False))
                decoded[node] = _as_digits(good)
        self._roster.digest.update(repr(decoded).encode())
        self._spend(broadcast)
        return {
            "sender": broadcast.sender,
            "power_w": broadcast.power_w,
            "rate_nats": broadcast.rate_nats,
            "slots": broadcast.slots,
            "pieces": self._book.pieces(broadcast.slots, broadcast.packets),
            "decoded": decoded,
        }

    def _spend(self, burst: Data | Broadcast) -> None:
        load_s = self._plan.slot_s * self._plan.data_share(self._slot)
        self.energy_j += burst.power_w * len(burst.packets) * load_s

    def _received_w(
        self, bursts: Sequence[Burst], reception: Reception, decodable: Flags
    ) -> list[float]:
        """The mean power of each burst's decoded packets, as its receiver measures it."""
        first, senders, receivers = np.array(
            [(self._slot + one.positions[0], one.sender, one.receiver) for one in bursts], np.uint64
        ).T
        keys = self._sender_keys[senders] + self._receiver_keys[receivers] + first
        symbols = self._plan.timing.frame_symbols / self._plan.frame_slots
        powers_w: list[float] = burst_readings(keys, *reception[:2], decodable, symbols).tolist()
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
                    self._ledger.destroy(self._segments(lost[position]))


def _arrival(data: _Burst, good: Sequence[bool], power_w: float, knows_all: bool) -> _Burst:
    """Of a burst in chosen slots, a receiver that must decode to know learns only those slots."""
    fields = vars(data) | {"power_w": power_w}
    if data.slots is None or knows_all:
        packets = zip(data.packets, good, strict=True)
        fields["packets"] = tuple([packet if is_good else None for packet, is_good in packets])
    else:
        fields["packets"] = tuple(compress(data.packets, good))
        fields["slots"] = tuple(compress(data.slots, good))
    return from_fields(type(data), fields)


def _as_digits(good: Sequence[bool]) -> str:
    return bytes(good).translate(_DIGITS).decode()


def _record(
    data: Data, good: Sequence[bool], heard: bool, arrived: list[Segment]
) -> dict[str, Any]:
    record = {
        "sender": data.sender,
        "receiver": data.receiver,
        "power_w": data.power_w,
        "rate_nats": data.rate_nats,
        "decodable": _as_digits(good),
        "heard": heard,
        "nats": nats_in(arrived),
        "data": for_log(arrived),
        "ack": (),
        "nak": (),
    }
    return record if data.slots is None else record | {"slots": data.slots}
