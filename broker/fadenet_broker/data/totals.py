"""What is summed up for each flow, in memory that does not grow with the length of the run."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

DELAY_BITS = 10
"""Delays are told apart by this many leading bits: exactly up to 1,024 slots, then within 0.2%."""


@dataclass
class PacketTotals:
    """Of the packets born in one period."""

    sent: int = 0
    delivered: int = 0
    on_time: int = 0
    drops: Counter[str] = field(default_factory=Counter)
    deadline_drops_by_node: Counter[str] = field(default_factory=Counter)
    delays_s: float = 0.0
    """Their sum."""
    _delay_bins: dict[float, tuple[int, float]] = field(default_factory=dict)
    """How many delays lie in each bin, and the longest of them."""
    _sent_by_deadline: Counter[int] = field(default_factory=Counter)
    _on_time_by_deadline: Counter[int] = field(default_factory=Counter)
    """Deadlines that have passed count as 0."""

    @classmethod
    def together(cls, parts: Iterable["PacketTotals"]) -> "PacketTotals":
        whole = cls()
        for part in parts:
            whole.sent += part.sent
            whole.delivered += part.delivered
            whole.on_time += part.on_time
            whole.drops += part.drops
            whole.delays_s += part.delays_s
            whole._sent_by_deadline += part._sent_by_deadline
            whole._on_time_by_deadline += part._on_time_by_deadline
            for key, (count, longest_s) in part._delay_bins.items():
                whole._add_delays(key, count, longest_s)
        return whole

    def send(self, count: int, deadline_slot: int | None) -> None:
        self.sent += count
        if deadline_slot is not None:
            self._sent_by_deadline[deadline_slot] += count

    def deliver(self, delay_s: float, is_on_time: bool, deadline_slot: int | None) -> None:
        self.delivered += 1
        self.delays_s += delay_s
        fraction, exponent = math.frexp(delay_s)
        self._add_delays(math.ldexp(int(fraction * 2**DELAY_BITS), exponent), 1, delay_s)
        if is_on_time:
            self.on_time += 1
            if deadline_slot is not None:
                self._on_time_by_deadline[deadline_slot] += 1

    def pass_deadlines(self, slot: int) -> None:
        for counts in (self._sent_by_deadline, self._on_time_by_deadline):
            if passed := [counts.pop(deadline) for deadline in list(counts) if deadline <= slot]:
                counts[0] = sum(passed)

    def on_time_ratio(self, end_slot: int) -> float | None:
        """Among those whose deadline has come by then."""
        due, on_time = (
            sum(count for deadline, count in counts.items() if deadline <= end_slot)
            for counts in (self._sent_by_deadline, self._on_time_by_deadline)
        )
        return on_time / due if due else None

    def delay_percentile_s(self, percent: int) -> float | None:
        """The least delay within which this share of the delivered packets came."""
        packets = 0
        for _, (count, longest_s) in sorted(self._delay_bins.items()):
            packets += count
            if 100 * packets >= percent * self.delivered:
                return longest_s
        return None

    def _add_delays(self, key: float, count: int, longest_s: float) -> None:
        before, longest_before_s = self._delay_bins.get(key, (0, longest_s))
        self._delay_bins[key] = before + count, max(longest_before_s, longest_s)


@dataclass
class FlowTotals:
    admitted_units: int = 0
    delivered_units: int = 0
    dropped_units_by_reason: Counter[str] = field(default_factory=Counter)
    delay_unit_slots: int = 0
    squared_delay_unit_slots: int = 0
    units_by_delay_slots: Counter[int] = field(default_factory=Counter)
    unit_hops: int = 0
    last_delivery_slot: int = 0
    carried_units: int = 0
    """Summed over all hops."""
    looped_units_by_link: Counter[tuple[str, str]] = field(default_factory=Counter)
    """What each link brought back to a node that it had passed."""
    delivered_bytes: int = 0
    packets: PacketTotals = field(default_factory=PacketTotals)

    @property
    def dropped_units(self) -> int:
        return self.dropped_units_by_reason.total()

    def deliver(self, units: int, born_slot: int, end_slot: int) -> None:
        if not units:
            return
        delay = end_slot - born_slot
        self.delivered_units += units
        self.delay_unit_slots += units * delay
        self.squared_delay_unit_slots += units * delay * delay
        ignored_bits = max(delay.bit_length() - DELAY_BITS, 0)
        self.units_by_delay_slots[delay >> ignored_bits << ignored_bits] += units
        self.last_delivery_slot = max(self.last_delivery_slot, end_slot)

    def delay_percentile_slots(self, percent: int) -> int | None:
        """The least delay within which this share of the data was delivered."""
        units = 0
        for delay, more in sorted(self.units_by_delay_slots.items()):
            units += more
            if 100 * units >= percent * self.delivered_units:
                return delay
        return None

    @property
    def jitter_slots(self) -> float | None:
        """The standard deviation of the delay."""
        if not (units := self.delivered_units):
            return None
        return math.sqrt(units * self.squared_delay_unit_slots - self.delay_unit_slots**2) / units
