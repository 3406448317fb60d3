"""Positions as a function of time: straight lines between waypoints."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fadenet.topology.base import Floats

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Waypoints:
    """Node `nodes[k]` is at `points_m[k]` at `times_s[k]`.

    Any order will do, except that of two waypoints at one time the later is a jump.
    """

    nodes: Integers
    times_s: Floats
    points_m: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Waypoints":
        """From rows of node, time, x, y and z."""
        return cls(rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2:])

    def renumbered(self, new_index: Integers) -> "Waypoints":
        """Node n becomes `new_index[n]`, or is left out where that is negative."""
        nodes = new_index[self.nodes]
        kept = nodes >= 0
        return Waypoints(nodes[kept], self.times_s[kept], self.points_m[kept])


class Motion:
    """A node holds its first point before it, and its last after it. With none, it is at NaN."""

    def __init__(self, waypoints: Waypoints, node_count: int) -> None:
        unplaced = np.setdiff1d(np.arange(node_count), waypoints.nodes)
        nodes = np.concatenate([waypoints.nodes, unplaced])
        times_s = np.concatenate([waypoints.times_s, np.zeros(len(unplaced))])
        order = np.lexsort((times_s, nodes))
        nodes, times_s = nodes[order], times_s[order]
        points_m = np.concatenate([waypoints.points_m, np.full((len(unplaced), 3), np.nan)])[order]

        # numpy orders complex numbers by real part first, so one search finds every node's leg.
        self._keys = nodes + 1j * times_s
        self._nodes = np.arange(node_count) + 0j
        self._first = np.searchsorted(nodes, np.arange(node_count))
        self._starts_s = times_s
        self._points_m = points_m

        steps_m = np.diff(points_m, axis=0, append=points_m[-1:])
        spans_s = np.diff(times_s, append=times_s[-1])
        moves = (np.diff(nodes, append=-1) == 0) & steps_m.any(axis=1)
        self.last_change_s = float(times_s[1:][moves[:-1]].max(initial=0.0))
        glides = moves & (spans_s > 0)
        steps_m[~glides], spans_s[~glides] = 0.0, 1.0
        self._steps_m, self._spans_s = steps_m, spans_s

    def at(self, at_s: float) -> Floats:
        """Shape (N, 3)."""
        reached = self._keys.searchsorted(self._nodes + complex(0.0, at_s), side="right")
        legs = np.maximum(reached - 1, self._first)
        spans_s = self._spans_s[legs]
        shares = np.minimum(np.maximum(at_s - self._starts_s[legs], 0.0), spans_s) / spans_s
        points_m: Floats = self._points_m.take(legs, axis=0)
        points_m += self._steps_m.take(legs, axis=0) * shares[:, None]
        return points_m


def stepwise(waypoints: Waypoints) -> Waypoints:
    """Makes each waypoint a jump, by repeating the one before it at the same time."""
    order = np.lexsort((waypoints.times_s, waypoints.nodes))
    nodes = waypoints.nodes[order]
    before = np.where(np.diff(nodes, prepend=-1) == 0, np.roll(order, 1), order)
    pairs = np.column_stack([before, order]).ravel()
    return Waypoints(nodes.repeat(2), waypoints.times_s[order].repeat(2), waypoints.points_m[pairs])


def rows_by_node(nodes: Integers, times_s: Floats) -> list[NDArray[np.intp]]:
    """For each node that occurs, its rows in order of time."""
    order = np.lexsort((times_s, nodes))
    return np.split(order, np.flatnonzero(np.diff(nodes[order])) + 1) if len(order) else []
