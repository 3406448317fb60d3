"""Works out each packet's fate, delay and hops from the pieces that crossed the air."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from operator import itemgetter

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.packet_figures import FlowCount, compare_with_summary
from fadenet.analysis.checks.packet_holdings import AuditedHoldings
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.packets import Born, PacketKey, births, outcomes_by_listener
from fadenet.analysis.replay import positions_of
from fadenet.runs.data_ids import packet_id
from fadenet.runs.lines import Entry
from fadenet_agents.data.reassembly import MAX_PARTIAL_PACKETS
from fadenet_agents.data.sink import MAX_RANGES_PER_STREAM
from fadenet_broker.data.packet_book import LOST
from fadenet_broker.plan import RunPlan
from fadenet_protocol.segments import RangeSet, to_units

_Arrival = tuple[int, str, PacketKey, int, int, int]
"""The slot after it, the node, the packet, the piece's offset and length, and its hops."""


@dataclass(slots=True)
class _Copy:
    """All of a packet that has reached one node in its present life."""

    parts: RangeSet = field(default_factory=RangeSet)
    hops: set[int] = field(default_factory=set)
    has_repeats: bool = False
    whole_slot: int | None = None


@dataclass(slots=True)
class _Packet:
    born: Born
    at_slots: float
    deadline_slot: float
    awaited_by: set[str]
    copies: dict[str, _Copy]


class Packets(Rule):
    name = "packets"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        assert evidence.plan.packets
        self._plan = evidence.plan.packets
        self._counts = {place: FlowCount() for place in self._plan.flows}
        self._next = dict.fromkeys(self._plan.flows, (0, 0))
        """Each flow's next number and byte."""
        self._open: dict[PacketKey, _Packet] = {}
        self._holdings = AuditedHoldings()
        self._last_frame: Moment | None = None

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.packets is not None

    def see(self, moment: Moment) -> None:
        if any(notice["event"] in ("fates", "end") for notice in moment.notices):
            self._settle(moment)
        self._holdings.follow(moment)
        for notice in moment.notices:
            if notice["event"] == "fates" and self._last_frame:
                self._bear(notice, self._last_frame, moment.slot)
            elif notice["event"] == "crash":
                for packet in self._open.values():
                    packet.copies.pop(notice["node"], None)
        if frame := moment.frame:
            self._last_frame = moment
            self._bear(frame, moment, moment.slot)
            arrivals = [it for burst in moment.bursts for it in self._send(moment, frame, burst)]
            self._deliver(moment, frame, self._receive(sorted(arrivals, key=itemgetter(0))))

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished)
        compare_with_summary(self.evidence, self._counts)
        doubt_if(self.evidence.blind_spot())
        count = sum(number for number, _ in self._next.values())
        return f"the fates, delays and hops of all {count} packets follow from their pieces"

    def _bear(self, entry: Entry, frame: Moment, slot: int) -> None:
        plan, summary = self.evidence.plan, self.evidence.summary
        for born in births(entry):
            key, at_slots = (born.flow, born.number), born.at_slots(plan.slot_s)
            if self._next.get(born.flow) != (born.number, born.first_byte):
                raise _offence(key, "does not follow its flow's last", None, slot)
            flow, (source, own) = self._plan.flows[born.flow], plan.flows[born.flow]
            if at_slots > slot:
                raise _offence(key, "reached its source before it was born", source, slot)
            meant = self._audience(frame, source, flow.broadcast) if flow.broadcast else None
            if meant != (None if born.audience is None else set(born.audience)):
                raise _offence(key, "is not meant for the nodes that it should be", source, slot)
            self._next[born.flow] = born.number + 1, born.first_byte + born.size_bytes
            whole = _Copy(RangeSet([(0, born.size_bytes)]), {0}, whole_slot=slot)
            deadline_slot = born.deadline_slot(plan.slot_s, flow.deadline_s)
            meant = {own.destination} if meant is None else meant
            if meant:
                self._open[key] = _Packet(born, at_slots, deadline_slot, meant, {source: whole})
            if at_slots >= summary["measured_from_slot"]:
                self._counts[born.flow].sent += len(meant)
                self._counts[born.flow].due += len(meant) * (deadline_slot <= summary["slots"])

    def _audience(self, frame: Moment, source: str, reach: str) -> set[str]:
        conditions, index = frame.conditions, self.evidence.index
        is_near = conditions.neighbours[index[source]].tolist()
        nodes = {node for node, at in index.items() if reach == "network" or is_near[at]}
        return nodes - conditions.crashed - conditions.absent - {source}

    def _send(self, moment: Moment, frame: Entry, burst: Entry) -> list[_Arrival]:
        sender, arrivals = burst["sender"], []
        reached: dict[int, list[str]] = {position: [] for position in positions_of(burst)}
        for node, digits in outcomes_by_listener(burst).items():
            for nodes, digit in zip(reached.values(), digits, strict=True):
                nodes += [node] * (digit == "1")
        room_units = to_units(burst["rate_nats"] * min(max(frame.get("data_share", 1.0), 0.0), 1.0))
        used_bytes: Counter[int] = Counter()
        for position, flow, number, offset, length, hops in burst.get("pieces", ()):
            key, slot = (flow, number), moment.slot + position
            used_bytes[position] += length + self._plan.header_bytes
            if position not in reached:
                raise _offence(key, "was sent outside the slots of its burst", sender, slot)
            if used_bytes[position] * self._plan.units_per_byte > room_units + 1:
                raise _offence(key, "does not fit its slot, with the headers", sender, slot)
            if number >= self._next.get(flow, (0, 0))[0]:
                raise _offence(key, "was sent before it was born", sender, slot)
            if not (packet := self._open.get(key)):
                continue  # Copies and remains go on after a packet's fate is settled.
            copy = packet.copies.get(sender)
            if not copy or copy.parts.missing(offset, offset + length):
                raise _offence(key, f"was sent by node {sender}, which lacked it", sender, slot)
            if hops not in copy.hops:
                raise _offence(key, f"had not come {hops} hops to node {sender}", sender, slot)
            arrivals += [(slot + 1, to, key, offset, length, hops + 1) for to in reached[position]]
        return arrivals

    def _receive(self, arrivals: list[_Arrival]) -> list[tuple[PacketKey, str]]:
        """Gives the packets that have become whole at a node that waits for them."""
        completed = []
        for end_slot, node, key, offset, length, hops in arrivals:
            packet = self._open[key]
            copy = packet.copies.get(node) or packet.copies.setdefault(node, _Copy())
            copy.has_repeats = copy.has_repeats or bool(copy.parts.present(offset, offset + length))
            copy.parts.add(offset, offset + length)
            copy.hops.add(hops)
            if copy.whole_slot is None and not copy.parts.missing(0, packet.born.size_bytes):
                copy.whole_slot = end_slot
                if node in packet.awaited_by:
                    completed.append((key, node))
        return completed

    def _deliver(self, moment: Moment, frame: Entry, whole: list[tuple[PacketKey, str]]) -> None:
        logged: defaultdict[str, set[tuple[object, ...]]] = defaultdict(set)
        for entry in moment.events("deliver"):
            logged[entry["node"]].update(map(tuple, entry.get("packets", ())))
        plan = self.evidence.plan
        for flow, number, node, slot, hops in frame.get("delivered", ()):
            packet = self._open.get(key := (flow, number))
            if not packet or node not in packet.awaited_by:
                raise _offence(key, f"was not awaited by node {node}", node, moment.slot)
            copy = packet.copies.get(node)
            if not copy or not copy.whole_slot:
                raise _offence(key, "was delivered, and had not all arrived", node, moment.slot)
            if slot != copy.whole_slot and not (slot > copy.whole_slot and self._may_forget(key)):
                deed = f"was whole at slot {copy.whole_slot}, and not at {slot}"
                raise _offence(key, deed, node, moment.slot)
            if hops not in (copy.hops if copy.has_repeats else [max(copy.hops)]):
                raise _offence(key, f"came {max(copy.hops)} hops, not {hops}", node, moment.slot)
            claim = plan.flows[flow][0], packet.born.stream, number, slot, hops
            has_log = plan.log_detail != "off" and self.evidence.has_log(node, moment.slot)
            if has_log and claim not in logged[node]:
                raise _offence(
                    key, f"is not delivered in the log of node {node}", node, moment.slot
                )
            self._count_delivery(packet, moment.slot, slot, hops)
            self._close(packet, node)
        for key, node in whole:
            is_awaited = key in self._open and node in self._open[key].awaited_by
            if is_awaited and not (self._may_forget(key) or self.evidence.has_failed(node, moment)):
                raise _offence(key, "arrived whole, and was not delivered", node, moment.slot)

    def _may_forget(self, key: PacketKey) -> bool:
        """Whether a destination's bounded memory may have given the packet up."""
        later_packets = self._next[key[0]][0] - key[1]
        return later_packets > MAX_RANGES_PER_STREAM or len(self._open) > MAX_PARTIAL_PACKETS

    def _count_delivery(self, packet: _Packet, frame_slot: int, slot: int, hops: int) -> None:
        summary, born = self.evidence.summary, packet.born
        count, first_slot = self._counts[born.flow], summary["measured_from_slot"]
        start, end = self._plan.scale.span(born.first_byte, born.size_bytes)
        totals = count.measured if frame_slot >= first_slot else count.unmeasured
        totals.deliver(end - start, int(packet.at_slots), slot)
        totals.unit_hops += (end - start) * hops
        count.measured_bytes += born.size_bytes * (frame_slot >= first_slot)
        if packet.at_slots >= first_slot:
            count.delays_s.append((slot - packet.at_slots) * self.evidence.plan.slot_s)
            count.on_time += slot <= packet.deadline_slot
            count.due_and_on_time += slot <= packet.deadline_slot <= summary["slots"]

    def _settle(self, moment: Moment) -> None:
        """A unicast packet is dropped if, and only if, the audit finds some of it nowhere."""
        dropped: dict[PacketKey, str] = {}
        unicasts = [it for it in self._open.values() if it.born.audience is None]
        for notice in (it for it in moment.notices if it["event"] == "fates"):
            for flow, number, node, reason in notice.get("dropped", ()):
                packet = self._open.get(key := (flow, number))
                if not packet or node not in packet.awaited_by:
                    raise _offence(key, "was dropped, and was not on its way", node, moment.slot)
                if packet.at_slots >= self.evidence.summary["measured_from_slot"]:
                    self._counts[flow].drops[reason] += 1
                dropped[key] = reason
                self._close(packet, node)
        if self.evidence.blind_spot():
            return
        holdings = self._holdings
        holdings.audit(moment)
        for born in (packet.born for packet in unicasts):
            key, source = (born.flow, born.number), self.evidence.plan.flows[born.flow][0]
            span = self._plan.scale.span(born.first_byte, born.size_bytes)
            (units,) = holdings.line.ranges([(0, source, "", born.stream, *span)])
            if holdings.holds(units) == (key in dropped):
                deed = "was dropped, yet is held" if key in dropped else "is gone, and has no fate"
                raise _offence(key, deed, None, moment.slot)
            if (why := dropped.get(key, LOST)) != LOST and not holdings.was_dropped(units, why):
                raise _offence(key, f"is in no log as dropped for {why}", None, moment.slot)
        holdings.forget_what_is_gone()

    def _close(self, packet: _Packet, node: str) -> None:
        packet.awaited_by.remove(node)
        if not packet.awaited_by:
            del self._open[packet.born.flow, packet.born.number]


def _offence(key: PacketKey, deed: str, node: str | None, slot: int) -> OffenceError:
    return OffenceError(f"packet {packet_id(*key)} {deed}", node, slot)
