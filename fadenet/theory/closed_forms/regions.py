"""The goodput region of a few links, and its convex hull.

The region holds the vectors of each link's best μ q(p), for all allowed powers p. Time sharing
reaches its hull. Source: Giovanidis and Stańczak (arXiv 0908.2542), figures 4 and 5.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats, not_negative
from fadenet.theory.closed_forms.links import max_goodput

DEFAULT_STEPS = {1: 2, 2: 401, 3: 31, 4: 9}
MOST_POWER_VECTORS = 20_000


@dataclass(frozen=True)
class GoodputRegion:
    """The goodputs of L links that one power vector can reach, and those that time sharing can."""

    frontier: Floats
    """Shape (M, L), in nats per slot: the region is all that lies below one of these points."""
    powers_w: Floats
    """Shape (M, L): the powers that reach each point of the frontier."""
    hull: Floats
    """Shape (H, L): the points of the frontier that are corners of the region's convex hull."""

    def contains(self, goodputs: ArrayLike, *, time_sharing: bool = True) -> bool:
        """Whether the hull holds these goodputs; without time sharing, whether the region does."""
        from scipy.optimize import linprog  # SciPy is slow to import, and `fadenet run` needs none.

        wanted = not_negative("goodputs", goodputs)
        if wanted.shape != self.hull.shape[1:]:
            raise InputError(f"goodputs needs {self.hull.shape[1]} values, one for each link")
        if not time_sharing:
            return bool((self.frontier >= wanted).all(axis=1).any())
        unit = np.maximum(self.hull.max(axis=0), 1e-300)
        if (wanted > unit * (1 + 1e-9)).any():
            return False
        time = linprog(np.ones(len(self.hull)), A_ub=-(self.hull / unit).T, b_ub=-wanted / unit)
        return time.fun is not None and bool(time.fun <= 1 + 1e-9)


def goodput_region(
    link_gains: ArrayLike,
    rate_set_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    max_power_w: ArrayLike | None = None,
    total_power_w: float | None = None,
    senders: Sequence[int] | None = None,
    keep_probability: ArrayLike = 1.0,
    steps: int | None = None,
    sinr_needed: ArrayLike | None = None,
) -> GoodputRegion:
    """The region of up to four links, sampled at `steps` powers for each link.

    `max_power_w` limits each node, and `total_power_w` the sum of all powers; give either or
    both. `senders` numbers each link's node from 0, where links share one. With
    `keep_probability` below 1, the region is that of the data that leaves the queues.
    """
    gains = not_negative("link_gains", link_gains)
    if gains.ndim != 2 or len(gains) not in DEFAULT_STEPS:
        raise InputError(f"link_gains needs shape (L, L) with L from 1 to 4, not {gains.shape}")
    loads = _limit_loads(len(gains), max_power_w, total_power_w, senders)
    powers = _powers_at_a_limit(loads, DEFAULT_STEPS[len(gains)] if steps is None else steps)
    points = max_goodput(
        gains,
        powers,
        rate_set_nats,
        noise_w,
        keep_probability=keep_probability,
        sinr_needed=sinr_needed,
    )
    points, first = np.unique(points, axis=0, return_index=True)
    undominated = np.array([(points >= point).all(axis=1).sum() == 1 for point in points])
    frontier = points[undominated]
    return GoodputRegion(frontier, powers[first][undominated], _hull_corners(frontier))


def _limit_loads(
    count: int,
    max_power_w: ArrayLike | None,
    total_power_w: float | None,
    senders: Sequence[int] | None,
) -> Floats:
    """A row for each limit: powers p are allowed while loads @ p ≤ 1."""
    nodes = np.arange(count) if senders is None else np.asarray(senders)
    if nodes.shape != (count,) or nodes.dtype.kind not in "iu" or nodes.min() < 0:
        raise InputError(f"senders needs a node number, from 0, for each of the {count} links")
    limits: list[tuple[ArrayLike, float]] = []
    if max_power_w is not None:
        each = not_negative("max_power_w", max_power_w)
        if each.shape not in ((), (nodes.max() + 1,)):
            raise InputError(f"max_power_w needs one value, or {nodes.max() + 1}: one a node")
        limits += [(nodes == node, float(each[node] if each.ndim else each)) for node in set(nodes)]
    if total_power_w is not None:
        limits.append((np.ones(count), float(not_negative("total_power_w", total_power_w))))
    if not limits or min(limit for _, limit in limits) == 0:
        raise InputError("give a positive max_power_w, total_power_w or both")
    return np.array([np.asarray(links) / limit for links, limit in limits])


def _powers_at_a_limit(loads: Floats, steps: int) -> Floats:
    """Raising all powers in proportion helps every link, so the frontier lies at a limit."""
    count = loads.shape[1]
    if steps < 2 or count * steps ** (count - 1) > MOST_POWER_VECTORS:
        raise InputError(
            f"steps must be at least 2, and give at most {MOST_POWER_VECTORS} power vectors"
        )
    # Squares put more samples at low powers, where interference changes fastest.
    others = np.array(list(product(np.linspace(0, 1, steps) ** 2, repeat=count - 1)))
    faces = np.vstack([np.insert(others, link, 1.0, axis=1) for link in range(count)])
    directions = faces / loads.max(axis=0)
    return np.asarray(directions / (directions @ loads.T).max(axis=1, keepdims=True))


def _hull_corners(frontier: Floats) -> Floats:
    from scipy.spatial import ConvexHull

    if len(frontier) == 1:
        return frontier
    live = frontier[:, frontier.max(axis=0) > 0]
    # With its shadows on the axes' planes, the hull holds all that lies below the frontier.
    masks = np.array(list(product((1, 0), repeat=live.shape[1])))
    points = (masks[:, None] * live / live.max(axis=0)).reshape(-1, live.shape[1])
    points, first = np.unique(points, axis=0, return_index=True)
    corners = first[ConvexHull(points, qhull_options="Qt Q12").vertices]
    return frontier[np.sort(corners[corners < len(frontier)])]
