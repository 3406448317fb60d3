"""Each packet's birth and fate, streamed from the broker's record."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry

PacketKey = tuple[int, int]
"""The flow's place in the summary, and the packet's number in the flow."""

_RECORDED_TO_S = 1e-12


class Born(NamedTuple):
    """A row of the record's `born`."""

    flow: int
    number: int
    born_s: float
    size_bytes: int
    stream: int
    first_byte: int
    audience: Sequence[str] | None = None
    """Of a broadcast."""

    def at_slots(self, slot_s: float) -> float:
        at = min(self.born_s / slot_s, 2.0**62)
        is_on_an_edge = abs(at - round(at)) <= _RECORDED_TO_S / slot_s + 4 * math.ulp(at)
        return float(round(at)) if is_on_an_edge else at

    def deadline_slot(self, slot_s: float, deadline_s: float | None) -> float:
        """The last slot boundary at which it is on time."""
        if deadline_s is None:
            return math.inf
        return math.floor(self.at_slots(slot_s) + deadline_s / slot_s + 1e-9)


def births(entry: Entry) -> list[Born]:
    return [Born(*row) for row in entry.get("born", ())]


def packet_rows(run: RunFiles) -> Iterator[dict[str, Any]]:
    """In the order in which fates are settled, so that only open packets are kept in memory."""
    flows = run.summary["flows"]
    if not any("packets" in flow for flow in flows):
        return
    slot_s, first_slot = run.scenario.slot_s, run.summary["measured_from_slot"]

    def row(born: Born, node: str, fate: str, slot: int | None = None, **more: Any) -> Entry:
        flow = flows[born.flow]
        deadline_slot = born.deadline_slot(slot_s, flow.get("deadline_s"))
        return {
            "flow": born.flow,
            "name": flow.get("name"),
            "number": born.number,
            "source": flow["source"],
            "destination": node,
            "bytes": born.size_bytes,
            "born_s": born.born_s,
            "delivered_s": None if slot is None else round(slot * slot_s, 12),
            "hops": None,
            "fate": fate,
            "reason": None,
            "on_time": slot is not None and slot <= deadline_slot,
            "measured": born.at_slots(slot_s) >= first_slot,
        } | more

    waiting: dict[tuple[int, int, str], Born] = {}
    for entry in run.sound_air("frame", "fates"):
        for born in (it for it in births(entry) if it.flow < len(flows)):
            meant = [flows[born.flow]["destination"]] if born.audience is None else born.audience
            waiting |= {(born.flow, born.number, node): born for node in meant}
        for flow, number, node, slot, hops in entry.get("delivered", ()):
            if packet := waiting.pop((flow, number, node), None):
                yield row(packet, node, "delivered", slot, hops=hops)
        for flow, number, node, reason in entry.get("dropped", ()):
            if packet := waiting.pop((flow, number, node), None):
                yield row(packet, node, "dropped", reason=reason)
    yield from (row(born, node, "pending") for (_, _, node), born in waiting.items())


def outcomes_by_listener(burst: Entry) -> dict[str, str]:
    """Of a transmission or a broadcast: for each node that it reached, a digit for each slot."""
    if "receiver" not in burst:
        return dict(burst["decoded"])
    return {burst["receiver"]: burst["decodable"]} if burst["heard"] else {}
