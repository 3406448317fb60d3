"""What each flow delivered over time, and with which delays."""

import math
from collections import defaultdict

from fadenet.analysis.packets import packet_rows
from fadenet.report.distributions import Delays
from fadenet.report.series import Bins, Series
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.summary import flow_of_stream
from fadenet.units import Unit
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.segments import RangeSet

_DELAY_DIGITS = 3


class FlowArrivals:
    def __init__(self, bins: Bins, has_deadline: bool) -> None:
        self.delays = Delays()
        """Of the measured slots."""
        names = "delivered", "waited", *(("due", "onTime") if has_deadline else ())
        self.plots = {name: Series(bins) for name in names}
        """Nats, and nats times their delay in slots, by arrival; packets by birth."""

    def deliver(self, slot: int, nats: float, delay_slots: float) -> None:
        self.plots["delivered"].add(slot, nats)
        self.plots["waited"].add(slot, nats * delay_slots)


class Arrivals:
    """Is shown each frame for the fluid, and reads the packets' fates itself."""

    def __init__(self, files: RunFiles, bins: Bins, delay: Unit) -> None:
        self._files, self._slots, self._delay = files, bins.slots, delay
        self._stated = files.summary["flows"]
        self.flows = [FlowArrivals(bins, bool(it.get("deadline_s"))) for it in self._stated]
        self._flow_of = flow_of_stream([flow["source"] for flow in self._stated])
        self._delivered: defaultdict[tuple[str, int], RangeSet] = defaultdict(RangeSet)

    def see(self, frame: Entry) -> None:
        slot, is_measured = (
            frame["slot"],
            frame["slot"] >= self._files.summary["measured_from_slot"],
        )
        for sent in frame["transmissions"]:
            for born_slot, source, destination, stream, start, end in sent["data"]:
                place = self._flow_of(source, stream) if destination == sent["receiver"] else None
                if place is None or end <= start or "packets" in self._stated[place]:
                    continue
                delivered = self._delivered[source, stream]
                units = sum(b - a for a, b in delivered.missing(start, end))
                delivered.add(start, end)
                delay_slots = slot + frame["slots"] - born_slot
                self.flows[place].deliver(slot, units / UNITS_PER_NAT, delay_slots)
                if is_measured:
                    self.flows[place].delays.arrived[self._binned(delay_slots)] += units

    def read_packets(self) -> None:
        slot_s, nats_per_byte = self._files.scenario.slot_s, 8 / self._files.scenario.bits_per_nat
        for row in packet_rows(self._files):
            flow, born_at = self.flows[row["flow"]], row["born_s"] / slot_s
            deadline_s = self._stated[row["flow"]].get("deadline_s")
            if deadline_s and born_at + deadline_s / slot_s <= self._slots:
                flow.plots["due"].add(int(born_at), 1)
                flow.plots["onTime"].add(int(born_at), row["on_time"])
            if row["delivered_s"] is None:
                flow.delays.missing += row["measured"]
                continue
            end_slot = round(row["delivered_s"] / slot_s)
            flow.deliver(max(end_slot - 1, 0), row["bytes"] * nats_per_byte, end_slot - born_at)
            if row["measured"]:
                flow.delays.arrived[self._binned(end_slot - born_at)] += 1

    def _binned(self, delay_slots: float) -> float:
        """Rounded up, so that nothing late seems on time, and to few digits, to bound memory."""
        if (delay := delay_slots * self._delay.factor) <= 0:
            return 0.0
        scale = 10.0 ** (_DELAY_DIGITS - 1 - math.floor(math.log10(delay)))
        return math.ceil(delay * scale - 1e-6) / scale
