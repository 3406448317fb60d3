"""The lines that tell, while a run goes on, how each pair of nodes is doing."""

from collections import defaultdict
from dataclasses import dataclass, field

from fadenet.units import prefixed
from fadenet_broker.data.packet_plan import Pair

INTERVAL_S = 2.0
MOST_PAIRS = 8


@dataclass
class _Arrivals:
    packets: int = 0
    bytes: int = 0
    delays_s: float = 0.0
    nodes: set[str] = field(default_factory=set)

    def rate(self, span_s: float) -> str:
        """Of a broadcast, the mean over those who heard any."""
        return prefixed(8 * self.bytes / len(self.nodes) / span_s, "bit/s")


class Meter:
    """A round trip is the sum of the mean delays both ways, from interface to interface."""

    def __init__(self) -> None:
        self._arrivals: defaultdict[Pair, _Arrivals] = defaultdict(_Arrivals)
        self._since_s = 0.0
        self._callers: set[Pair] = set()
        """Of two nodes, the one that was heard first stands first."""

    def count(self, node: str, pair: Pair, size_bytes: int, delay_s: float) -> None:
        if pair[::-1] not in self._callers:
            self._callers.add(pair)
        arrivals = self._arrivals[pair]
        arrivals.nodes.add(node)
        arrivals.packets += 1
        arrivals.bytes += size_bytes
        arrivals.delays_s += delay_s

    def lines(self, now_s: float) -> list[str]:
        """None until an interval is over. The busiest pairs come first."""
        if (span_s := now_s - self._since_s) < INTERVAL_S:
            return []
        arrivals, lines = self._arrivals, []
        self._arrivals, self._since_s = defaultdict(_Arrivals), now_s
        for source, to in sorted(arrivals, key=lambda pair: -arrivals[pair].bytes):
            if to and (to, source) in self._callers and (to, source) in arrivals:
                source, to = to, source
            if (forth := arrivals.pop((source, to), None)) is None:
                continue
            line = f"{source} -> {to or 'all'}  {forth.rate(span_s)}"
            delay_ms = 1e3 * forth.delays_s / forth.packets
            if to and (back := arrivals.pop((to, source), None)):
                delay_ms += 1e3 * back.delays_s / back.packets
                line += f", back {back.rate(span_s)}, round trip"
            else:
                line += ", one way"
            lines.append(f"{line} {delay_ms:.0f} ms")
        if len(lines) > MOST_PAIRS:
            lines[MOST_PAIRS:] = [f"and {len(lines) - MOST_PAIRS} more"]
        return [f"{now_s:5.0f} s  {line}" for line in lines]
