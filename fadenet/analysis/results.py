"""What a summary says of each flow and class, in the units in which it is shown."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from fadenet.runs.measures import PERCENTILES, drops_by_reason
from fadenet.units import Units, percent_text

Values = Mapping[str, Any]
_REACHES = {"neighbours": "neighbours", "network": "all"}
_LEDGER_WORDS = {
    "delivered": "has arrived",
    "queued": "is still queued",
    "dropped": "was dropped",
    "lost": "was lost",
}


class PacketCounts(NamedTuple):
    """Of those born in the measured slots. A broadcast counts for each node it is meant for."""

    sent: int
    on_time: int
    late: int
    dropped: int
    pending: int

    @property
    def delivered(self) -> int:
        return self.on_time + self.late

    def share(self, fate: str) -> float | None:
        return getattr(self, fate) / self.sent if self.sent else None


@dataclass(frozen=True)
class Result:
    """Of a flow or a class. None stands for a figure that the run does not give."""

    flow_class: str | None
    places: tuple[int, ...]
    """Of its flows in the summary."""
    ends: tuple[str, str] | None = None
    """None for a class of several flows."""
    goodput: float | None = None
    goodput_ci95: float | None = None
    goodput_bits_per_s: float | None = None
    optimum: float | None = None
    admitted: float | None = None
    dropped: float | None = None
    delay: float | None = None
    delay_percentiles: tuple[float | None, ...] = (None,) * len(PERCENTILES)
    jitter: float | None = None
    hops: float | None = None
    completion: float | None = None
    deadline: float | None = None
    packets: PacketCounts | None = None
    on_time_ratio: float | None = None
    worst: "Result | None" = None
    """The flow of a class that is least often on time, unless all always are."""

    @property
    def share_of_optimum(self) -> float | None:
        return self.goodput / self.optimum if self.optimum and self.goodput is not None else None

    def label(self, arrow: str) -> str:
        if self.ends is None:
            return f"{self.flow_class} ({len(self.places)} flows)"
        return (f"{self.flow_class}: " if self.flow_class else "") + arrow.join(self.ends)


def flow_results(
    summary: Values, units: Units, optimal: Sequence[float | None] | None
) -> list[Result]:
    """`optimal` is in nats per slot."""
    results = []
    for place, flow in enumerate(summary["flows"]):
        ends = flow["source"], _REACHES.get(flow.get("broadcast"), flow["destination"])
        optimum = units.rate.of(optimal[place]) if optimal and not flow.get("broadcast") else None
        result = Result(flow.get("name"), (place,), ends, optimum=optimum)
        results.append(_measured(result, flow, units) if summary["slots"] else result)
    return results


def class_results(summary: Values, flows: Sequence[Result]) -> list[Result]:
    members: dict[str, list[Result]] = {}
    for flow in flows:
        if flow.flow_class is not None:
            members.setdefault(flow.flow_class, []).append(flow)
    stated = (summary.get("classes") or {}) if summary["slots"] else {}
    return [_together(own, stated.get(name)) for name, own in members.items()]


def mean_by_goodput(flows: Sequence[Result], key: str) -> float | None:
    pairs = [(it.goodput or 0.0, getattr(it, key)) for it in flows if getattr(it, key) is not None]
    total = sum(goodput for goodput, _ in pairs)
    return sum(goodput * value for goodput, value in pairs) / total if total else None


def total_of(flows: Iterable[Result], key: str) -> float | None:
    known = [value for flow in flows if (value := getattr(flow, key)) is not None]
    return sum(known) if known else None


def fate_sentences(summary: Values, units: Units) -> list[str]:
    """What became of the data that did not arrive."""
    fluid = [flow for flow in summary["flows"] if not flow.get("packets")]
    sentences = []
    if fluid and (admitted := summary["ledger"]["admitted"]):
        shares = {words: summary["ledger"][key] / admitted for key, words in _LEDGER_WORDS.items()}
        parts = [f"{percent_text(share)} {words}" for words, share in shares.items() if share]
        is_whole = not (summary["ledger"]["dropped"] or summary["ledger"]["lost"])
        closing = "; none was lost." if is_whole else "."
        sentences.append(f"Of all the data admitted, {', '.join(parts)}{closing}")
    if rates := drops_by_reason(fluid):
        parts = [f"{units.rate.text(rate)} for {reason}" for reason, rate in rates.items()]
        sentences.append(f"Dropped: {', '.join(parts)}.")
    counts: Counter[str] = Counter()
    for flow in summary["flows"]:
        counts.update((flow.get("packets") or {}).get("drops", {}))
    if parts := [f"{count} for {reason}" for reason, count in (+counts).most_common()]:
        sentences.append(f"Packets dropped: {', '.join(parts)}.")
    return sentences


def _measured(result: Result, flow: Values, units: Units) -> Result:
    """Runs of earlier releases lack some of the keys."""
    rate, delay = units.rate.of, units.delay.of
    result = replace(
        result, hops=flow.get("mean_hops"), completion=units.time.of(flow.get("completion_slot"))
    )
    if not flow.get("deadline_s"):  # With one, the share on time says more.
        result = replace(result, goodput_ci95=rate(flow.get("goodput_ci95_nats_per_slot")))
    if packets := flow.get("packets"):
        return _with_packets(result, packets, flow.get("deadline_s"))
    percentiles = flow.get("delay_slots", {})
    return replace(
        result,
        goodput=rate(flow["goodput_nats_per_slot"]),
        goodput_bits_per_s=flow.get("goodput_bits_per_s"),
        admitted=rate(flow["admitted_nats_per_slot"]),
        dropped=rate(flow["dropped_nats_per_slot"]),
        delay=delay(flow["mean_delay_slots"]),
        delay_percentiles=tuple(delay(percentiles.get(f"p{it}")) for it in PERCENTILES),
        jitter=delay(flow.get("jitter_slots")),
    )


def _with_packets(result: Result, packets: Values, deadline_s: float | None) -> Result:
    """Packets are always told in Mbit/s and milliseconds."""
    delays_s = packets["delay_s"] or {}
    late = packets["delivered"] - packets["on_time"]
    return replace(
        result,
        goodput=packets["goodput_bits_per_s"] / 1e6,
        goodput_bits_per_s=packets["goodput_bits_per_s"],
        delay=_ms(delays_s.get("mean")),
        delay_percentiles=tuple(_ms(delays_s.get(f"p{it}")) for it in PERCENTILES),
        deadline=_ms(deadline_s),
        packets=PacketCounts(
            packets["sent"], packets["on_time"], late, packets["dropped"], packets["pending"]
        ),
        on_time_ratio=packets["on_time_ratio"],
    )


def _together(flows: Sequence[Result], packets: Values | None) -> Result:
    if len(flows) == 1:
        return flows[0]
    behind = [flow for flow in flows if flow.on_time_ratio not in (None, 1)]
    result = Result(
        flows[0].flow_class,
        tuple(flow.places[0] for flow in flows),
        delay=mean_by_goodput(flows, "delay"),
        hops=mean_by_goodput(flows, "hops"),
        worst=min(behind, key=lambda flow: flow.on_time_ratio or 0.0, default=None),
    )
    if packets:
        result = _with_packets(result, packets, packets.get("deadline_s"))
    sums = "goodput", "goodput_bits_per_s", "optimum", "admitted", "dropped"
    totals: dict[str, Any] = {key: total_of(flows, key) for key in sums}
    return replace(result, **totals)


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else 1e3 * seconds
