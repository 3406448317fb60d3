"""The instants at which a run's optimum is worked out."""

import math
from collections import defaultdict
from itertools import compress, pairwise

import numpy as np

from fadenet.runs.summary import Summary
from fadenet.scenario.flows import Flow
from fadenet.scenario.network import Network
from fadenet.theory.mean_optimum import Instant

_PRESENCE_SAMPLES = 512


def instants_of(summary: Summary, network: Network, count: int) -> list[Instant]:
    """They stand for the measured slots, and are just one if gains and flows stay the same.

    Changing gains are taken at the middles of `count` equal parts. A part is cut where a flow
    starts or ends, or its source comes or goes, unless that would more than double their number.
    """
    if not summary["slots"]:
        return [Instant(network.scenario.start_s, tuple(range(len(network.flows))), 1.0)]
    first, end = summary["measured_from_slot"], summary["slots"]
    completions = [flow.get("completion_slot") for flow in summary["flows"]]
    spans = [_active_slots(*pair) for pair in zip(network.flows, completions, strict=False)]
    changes = {edge for span in spans for edge in span if first < edge < end}
    if len(changes) > count:
        changes = set()
    grid = equal_parts(first, end, count)
    if len(comings_and_goings := _changes_of_sources(network, first, end)) <= count:
        grid = sorted({*grid, *comings_and_goings})
    times_s = changing_times_s(network, grid)
    slots_by_instant: defaultdict[tuple[float, tuple[int, ...]], float] = defaultdict(float)
    for at_s, (start, stop) in zip(times_s, pairwise(grid), strict=True):
        for low, high in pairwise(sorted({start, stop, *(c for c in changes if start < c < stop)})):
            middle = (low + high) / 2
            active = tuple(number for number, (on, off) in enumerate(spans) if on <= middle < off)
            slots_by_instant[at_s, active] += high - low
    return [Instant(*key, slots / (end - first)) for key, slots in slots_by_instant.items()]


def transfer_limits(summary: Summary, network: Network) -> tuple[float, ...]:
    """The most nats that each flow could have delivered, for each measured slot."""
    slots = summary["slots"] and summary["slots"] - summary["measured_from_slot"]
    limits = [math.inf] * len(network.flows)
    for number, (flow, result) in enumerate(zip(network.flows, summary["flows"], strict=False)):
        if slots and flow.size_nats and flow.is_elastic:
            # Of a complete transfer, the rest arrived in the warm-up.
            is_complete = result.get("completion_slot") is not None
            left = result["goodput_nats_per_slot"] if is_complete else flow.size_nats / slots
            limits[number] = max(left, 0.0)
    return tuple(limits)


def equal_parts(first_slot: int, end_slot: int, count: int) -> list[int]:
    """The edges of up to this many parts."""
    return sorted(
        {first_slot + part * (end_slot - first_slot) // count for part in range(count + 1)}
    )


def changing_times_s(network: Network, edges: list[int]) -> list[float]:
    """The trace time in the middle of each part; the first for all, if their gains are alike."""
    times_s = [network.time_s((start + stop) // 2) for start, stop in pairwise(edges)]
    gains = network.gains(times_s[0])
    are_alike = all(np.array_equal(network.gains(at_s), gains) for at_s in times_s)
    return times_s[:1] * len(times_s) if are_alike else times_s


def _changes_of_sources(network: Network, first_slot: int, end_slot: int) -> list[int]:
    """About the slots in which a flow's source comes or goes."""
    if network.is_static:
        return []
    sources = [network.index[flow.source] for flow in network.flows]
    slots = equal_parts(first_slot, end_slot, _PRESENCE_SAMPLES)[:-1]
    absent = np.array([network.topology.absent(network.time_s(slot))[sources] for slot in slots])
    return list(compress(slots[1:], (absent[1:] != absent[:-1]).any(axis=1)))


def _active_slots(flow: Flow, completion_slot: int | None) -> tuple[float, float]:
    start, end = flow.start_slot or 0, flow.end_slot or math.inf
    if flow.size_nats and flow.rate_nats_per_slot:
        return start, min(end, start + flow.size_nats / flow.rate_nats_per_slot)
    return start, min(end, completion_slot or math.inf)
