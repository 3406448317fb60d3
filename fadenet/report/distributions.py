"""How delays and powers are spread over the measured slots."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

from fadenet.report.series import rounded

MOST_DELAY_POINTS = 200


@dataclass
class Delays:
    """Of a flow, in the page's unit. Fluid is weighed by its amount, and packets are counted."""

    arrived: Counter[float] = field(default_factory=Counter)
    missing: int = 0
    """Packets that never came. They keep the curve from reaching 1."""


def cumulative_delays(flows: Iterable[Delays]) -> dict[str, list[float | None]]:
    """The share that came within each delay. Small steps are taken together."""
    arrived: Counter[float] = Counter()
    total = 0
    for flow in flows:
        arrived.update(flow.arrived)
        total += flow.arrived.total() + flow.missing
    delays, count = sorted(+arrived), arrived.total()
    points: dict[int, tuple[float, float]] = {}
    for delay, within in zip(delays, accumulate(arrived[it] for it in delays), strict=True):
        points[within * MOST_DELAY_POINTS // count] = delay, within / total
    return {
        "delays": [rounded(delay) for delay, _ in points.values()],
        "shares": [rounded(share) for _, share in points.values()],
    }


def power_shares(packets_by_dbm: Counter[int], slots: int) -> list[tuple[int, float | None]]:
    """For each power, the share of the slots in which the node sent with it."""
    return [(dbm, rounded(packets / slots)) for dbm, packets in sorted(packets_by_dbm.items())]
