"""Distances to the destinations in use, by distributed Bellman-Ford."""

import math
from collections.abc import Callable, Mapping

from fadenet_agents.toolkit.rates import own_best_rate, snr_to
from fadenet_agents.view import NodeView

_KEY = "d"
_NO_WAY = 0.0
_FARTHEST = 1e6


def air_time(node: NodeView, neighbour: str) -> float:
    """The slots that one nat takes to this neighbour, at Pmax on a quiet channel."""
    goodput_nats = own_best_rate(node, snr_to(node, neighbour)).goodput_nats
    return 1.0 / goodput_nats if goodput_nats else math.inf


def distances(
    node: NodeView, length: Callable[[NodeView, str], float] = lambda node, neighbour: 1.0
) -> dict[str, float]:
    """This node's distance to each destination that it knows a way to: in hops, or as the sum of
    the links' positive `length`. Call it in each `price_queues`, since it also announces them.

    News travels one hop a frame. Where a destination is cut off, the distances to it count up.
    """
    told = {name: distances_from(node, name) for name in node.reports}
    wanted = [flow.destination for flow in node.flows] + list(node.backlog_nats)
    for report in node.reports.values():
        wanted += _table(report.extra)
    best = {destination: _FARTHEST for destination in wanted if destination != node.id}
    for name, theirs in told.items() if best else ():
        hop = length(node, name)
        for destination, distance in theirs.items():
            if hop + distance < best.get(destination, 0.0):
                best[destination] = hop + distance
    node.announce({_KEY: {name: way if way < _FARTHEST else _NO_WAY for name, way in best.items()}})
    return {name: way for name, way in best.items() if way < _FARTHEST}


def distances_from(node: NodeView, neighbour: str) -> dict[str, float]:
    """What a neighbour last said of its own distances, and 0 to itself."""
    table = _table(node.reports[neighbour].extra)
    return {name: way for name, way in table.items() if way > _NO_WAY} | {neighbour: 0.0}


def tells_distances(node: NodeView, neighbour: str) -> bool:
    """False for a neighbour whose policy does not call `distances`."""
    return isinstance(node.reports[neighbour].extra.get(_KEY), dict)


def _table(extra: Mapping[str, object]) -> Mapping[str, float]:
    table = extra.get(_KEY)
    return table if isinstance(table, dict) else {}
