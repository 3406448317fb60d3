"""Which nodes can reach which, and what to change when a flow has no path."""

import math

import numpy as np
from numpy.typing import NDArray

from fadenet.scenario.network import Network
from fadenet.topology.base import Floats, some_ids

_MOST_FLOWS_NAMED = 10
_SAMPLES = 9, 101
"""The fewest and the most times at which a moving topology is tried."""
_PAIRS_SAMPLED = 10**7
_ROUNDING_DB = 4e-12
_HIGHEST_POWER_DBM = 100.0


def path_warnings(network: Network) -> list[str]:
    """One message for each flow that has no path, at any of some times spread over the run."""
    unicast = (flow for flow in network.flows if not flow.broadcast)
    pairs = list(dict.fromkeys((flow.source, flow.destination) for flow in unicast))
    if not pairs:
        return []
    ends = np.array([[network.index[node] for node in pair] for pair in pairs])
    times_s = _sample_times_s(network)
    shortfalls_db = np.array([_path_shortfalls_db(network, at_s, ends) for at_s in times_s])
    cut = np.flatnonzero((shortfalls_db > 0).any(axis=0))
    absent = np.array([network.topology.absent(at_s)[ends] for at_s in times_s])

    def why(flows: NDArray[np.intp]) -> str:
        return _cause(network, shortfalls_db[:, flows], ends[flows], absent[:, flows])

    warnings = [
        f"flow {' → '.join(pairs[flow])} has no path{_when(times_s, shortfalls_db[:, flow])}: "
        + why(np.array([flow]))
        for flow in cut[:_MOST_FLOWS_NAMED]
    ]
    if len(rest := cut[_MOST_FLOWS_NAMED:]):
        warnings.append(f"{len(rest):,} more of the flows have no path: {why(rest)}")
    return warnings


def islands(network: Network, at_s: float) -> tuple[list[list[int]], float]:
    """The groups of nodes that reach each other, largest first, and the dB that would join them.

    That is 0 for a single island, and infinite if no link at all connects them. Absent nodes are
    on no island.
    """
    order, shortfalls_db = _spanning_order(network, at_s)
    is_present = ~network.topology.absent(at_s)[order]
    if not is_present.any():
        return [], 0.0
    order, shortfalls_db = order[is_present], np.append(0.0, shortfalls_db[is_present][1:])
    groups = np.split(order, np.flatnonzero(shortfalls_db > 0))
    by_size = sorted((sorted(group.tolist()) for group in groups), key=lambda g: (-len(g), g[0]))
    return by_size, float(shortfalls_db.max())


def power_needed_dbm(network: Network, shortfall_db: float) -> int:
    return math.ceil(network.scenario.radio.max_power_dbm + shortfall_db)


def _sample_times_s(network: Network) -> list[float]:
    if network.is_static:
        return [network.time_s(0)]
    count = int(np.clip(_PAIRS_SAMPLED // len(network.ids) ** 2, *_SAMPLES))
    slots = np.unique(np.linspace(0, network.scenario.slots - 1, count).round())
    return [network.time_s(int(slot)) for slot in slots]


def _spanning_order(network: Network, at_s: float) -> tuple[NDArray[np.intp], Floats]:
    """The nodes as Prim's algorithm joins them by strongest link, and the dB each link lacks.

    In this order, the weakest hop on the best path between two nodes is the weakest link that
    joined from after the first up to the second. One pass so answers for every pair.
    """
    radio = network.scenario.radio
    gains = network.gains(at_s) * (network.power_limits_w()[1] / radio.max_power_w)[:, None]
    gains = np.minimum(gains, gains.T)
    count = len(gains)
    order, links = np.zeros(count, np.intp), np.full(count, np.inf)
    best, is_outside = np.zeros(count), np.ones(count, dtype=bool)
    for step in range(1, count):
        newest = order[step - 1]
        is_outside[newest], best[newest] = False, -1.0
        np.maximum(best, gains[newest], out=best, where=is_outside)
        order[step] = best.argmax()
        links[step] = best[order[step]]
    with np.errstate(divide="ignore"):
        snrs_db = 10.0 * np.log10(links) + radio.max_power_dbm - radio.noise_dbm
    return order, np.maximum(radio.neighbour_snr_db - _ROUNDING_DB - snrs_db, 0.0)


def _path_shortfalls_db(network: Network, at_s: float, ends: NDArray[np.intp]) -> Floats:
    order, shortfalls_db = _spanning_order(network, at_s)
    spans = np.sort(np.argsort(order)[ends], axis=1) + 1
    worst_db: Floats = np.maximum.reduceat(np.append(shortfalls_db, 0.0), spans.ravel())[::2]
    return worst_db


def _when(times_s: list[float], shortfalls_db: Floats) -> str:
    is_cut = shortfalls_db > 0
    if is_cut.all():
        return ""
    return f" for about {is_cut.mean():.0%} of the run, first near {times_s[is_cut.argmax()]:g} s"


def _cause(
    network: Network, shortfalls_db: Floats, ends: NDArray[np.intp], absent: NDArray[np.bool_]
) -> str:
    """Of some flows: `absent` has shape (times, flows, 2), and says which of their ends are."""
    causes = []
    if names := [network.ids[node] for node in np.unique(ends[absent.any(axis=0)]).tolist()]:
        nodes = f"nodes {some_ids(names)} are" if names[1:] else f"node {names[0]} is"
        causes.append(f"{nodes} absent from the trace (see topology.start_s)")
    with_both_ends_db = shortfalls_db[~absent.any(axis=2)]
    if with_both_ends_db.any():
        causes.append(_remedy(network, with_both_ends_db))
    return "; at other times ".join(causes)


def _remedy(network: Network, shortfalls_db: Floats) -> str:
    radio = network.scenario.radio
    shortfall_db = float(shortfalls_db.max())
    is_measured = network.topology.link_gains(network.time_s(0)) is not None
    if is_measured and math.isinf(shortfall_db):
        keys = "topology.nodes, topology.start_s"
        keys += ", topology.k7_channel" if network.topology.format == "k7" else ""
        return (
            "the file has no chain of two-way links between its ends, so more power will not "
            f"help; change {keys} or the flow"
        )
    lack = f"the weakest hop is {shortfall_db:.3g} dB short of {radio.neighbour_snr_db:g} dB SNR"
    if radio.max_power_dbm + shortfall_db > _HIGHEST_POWER_DBM:
        keys = "radio.noise_dbm" if is_measured else "channel.exponent, channel.reference_loss_db"
        return f"{lack}, more than radio.max_power_dbm can make up; check {keys} and the units"
    if network.scenario.own_radios:
        return f"{lack}; raise its nodes' max_power_dbm, or lower radio.noise_dbm, by as much"
    # At the bare threshold nearly every packet fades away, so also name a power that delivers.
    median_snr_db = 10.0 * math.log10(radio.link_model.sinr_needed[0] / math.log(2.0))
    useful_db = shortfall_db + max(median_snr_db - radio.neighbour_snr_db, 0.0)
    return (
        f"{lack}; raise radio.max_power_dbm from {radio.max_power_dbm:g} to at least "
        f"{power_needed_dbm(network, shortfall_db)} ({power_needed_dbm(network, useful_db)} to get "
        "half the packets over that hop), or lower radio.noise_dbm by as much"
    )
