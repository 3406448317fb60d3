"""Follows one packet piece by piece. The record has its way, and the logs tell who dropped it."""

from collections import Counter
from collections.abc import Callable, Iterator

from fadenet.analysis.packets import Born, PacketKey, births, outcomes_by_listener
from fadenet.analysis.replay import bursts_of, positions_of
from fadenet.errors import InputError
from fadenet.runs.data_ids import Unit, packet_id
from fadenet.runs.files import RunFiles, Span
from fadenet.runs.lines import Entry, in_slot_order
from fadenet_protocol.base import UNITS_PER_NAT


def trace_packet(run: RunFiles, name: PacketKey | Unit) -> Iterator[Entry]:
    """A unit stands for the packet that it is part of."""
    per_byte, flows = 8 * UNITS_PER_NAT / run.scenario.bits_per_nat, run.summary["flows"]

    def units(born: Born) -> range:
        first = born.first_byte
        return range(int(first * per_byte), int((first + born.size_bytes) * per_byte))

    def is_named(born: Born) -> bool:
        if not isinstance(name, Unit):
            return (born.flow, born.number) == name
        return (flows[born.flow]["source"], born.stream) == name[:2] and name.number in units(born)

    found = _find(run, lambda born: born.flow < len(flows) and is_named(born))
    if not found:
        text = name if isinstance(name, Unit) else packet_id(*name)
        raise InputError(f"this run has no packet {text}; a packet's id is FLOW/NUMBER, from 0/0")
    slot, born = found
    flow, span = flows[born.flow], units(born)
    drops = (
        _step(it["slot"], it["node"], "drop", reason=it["reason"])
        for it in run.sound_events("drop", span=Span(slot))
        if any(
            (source, stream) == (flow["source"], born.stream)
            and start < span.stop
            and span.start < end
            for _, source, _, stream, start, end in it["data"]
        )
    )
    yield _step(
        slot,
        flow["source"],
        "born",
        packet=packet_id(born.flow, born.number),
        destination=flow["destination"],
        bytes=born.size_bytes,
        born_s=born.born_s,
    )
    meant = [flow["destination"]] if born.audience is None else list(born.audience)
    yield from in_slot_order([_way(run, born, meant), drops])


def _find(run: RunFiles, is_wanted: Callable[[Born], bool]) -> tuple[int, Born] | None:
    entries = run.sound_air("frame", "fates")
    return next(((it["slot"], one) for it in entries for one in births(it) if is_wanted(one)), None)


def _way(run: RunFiles, born: Born, waiting: list[str]) -> Iterator[Entry]:
    key, slot = [born.flow, born.number], 0
    attempts: Counter[str] = Counter()
    for entry in run.sound_air("frame", "fates", "end"):
        slot = entry["slot"]
        for burst in bursts_of(entry) if entry["event"] == "frame" else ():
            if pieces := [piece for piece in burst.get("pieces", ()) if piece[1:3] == key]:
                attempts[burst["sender"]] += 1
                yield _sending(slot, burst, pieces) | {"attempt": attempts[burst["sender"]]}
        for *packet, node, end_slot, hops in entry.get("delivered", ()):
            if packet == key:
                delay_ms = round(1e3 * (end_slot * run.scenario.slot_s - born.born_s), 9)
                yield _step(slot, node, "deliver", end_slot=end_slot, hops=hops, delay_ms=delay_ms)
                waiting = [it for it in waiting if it != node]
        for *packet, node, reason in entry.get("dropped", ()):
            if packet == key:
                yield _step(slot, node, "dropped", reason=reason)
                waiting = [it for it in waiting if it != node]
    yield from (_step(slot, node, "pending") for node in waiting)


def _sending(slot: int, burst: Entry, pieces: list[list[int]]) -> Entry:
    places = {position: place for place, position in enumerate(positions_of(burst))}
    arrived = {
        node: sum(it[4] for it in pieces if digits[places.get(it[0], len(digits)) :][:1] == "1")
        for node, digits in outcomes_by_listener(burst).items()
    }
    how = {"slots": sorted({it[0] for it in pieces}), "bytes": sum(it[4] for it in pieces)}
    if receiver := burst.get("receiver"):
        count = arrived.get(receiver, 0)
        return _step(slot, burst["sender"], "send", receiver=receiver, **how, arrived_bytes=count)
    reached = {node: count for node, count in arrived.items() if count}
    return _step(slot, burst["sender"], "broadcast", **how, arrived_bytes=reached)


def _step(slot: int, node: str, event: str, **values: object) -> Entry:
    return {"slot": slot, "node": node, "event": event, **values}
