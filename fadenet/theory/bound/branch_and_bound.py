"""A proven ceiling on the maximum of F(p) in `WeightedLinks`, by splitting the box of powers.

Each box low ≤ p ≤ high gets an upper bound from `bounding_plane`, and a value from one of its
corners. Boxes that cannot beat the best value by the tolerance are set aside, and the others are
split. The ceiling is the highest bound of any box. This is branch and bound (Land and Doig, 1960).

Raising all powers in proportion helps every link, so only boxes with some sender at Pmax are
needed. Under half duplex a receiver's silence is split off first, since it is unlike any power.
"""

import numpy as np

from fadenet.theory.arrays import Floats
from fadenet.theory.bound.box_bound import Plane, bounding_plane
from fadenet.theory.problem.weighted_links import WeightedLinks

BATCH = 128
"""Boxes split at once: enough to pay for numpy's calls, few enough to stay in the cache."""
WIDEST_SPLIT = 4.0


class BranchAndBound:
    """Can be stopped at any time: `bound` is always valid, and `value` is reached by `powers`.

    A range that starts at 0 stands for silence and all powers from the lowest allowed up.
    """

    def __init__(self, links: WeightedLinks, tolerance: float, known_value: float = 0.0) -> None:
        self.links, self._tolerance = links.without_dominated(), tolerance
        size = len(links.senders)
        self.value, self.powers = known_value, np.zeros(size)
        self._discarded = 0.0
        # Raising all powers in proportion helps every link, so some sender is at full power.
        self._open = self._bounded(np.eye(size), np.ones((size, size)), np.full(size, np.inf))

    @property
    def bound(self) -> float:
        return float(self._open[-2].max(initial=max(self.value, self._discarded)))

    @property
    def finished(self) -> bool:
        return self.bound <= self._target

    @property
    def _target(self) -> float:
        return self.value * (1 + self._tolerance)

    def refine(self) -> None:
        """Split the boxes with the highest bounds."""
        count = self._open.shape[1]
        taken = min(count, max(BATCH, count // 16))
        order = np.argpartition(-self._open[-2], taken - 1)
        parts = [self._open[:, order[taken:]]]
        for start in range(0, taken, BATCH):
            parts.append(self._split(self._open[:, order[start : min(start + BATCH, taken)]]))
        self._open = np.hstack(parts)

    def _split(self, boxes: Floats) -> Floats:
        low, high = np.split(boxes[:-2], 2)
        cut = (boxes[-1].astype(np.intp), np.arange(boxes.shape[1]))
        middle = np.maximum(np.sqrt(low[cut] * high[cut]), high[cut] / WIDEST_SPLIT)
        lower_high, upper_low = high.copy(), low.copy()
        # A half-duplex receiver's silence is unlike any power, so it is split off first.
        silence = np.asarray(self.links.deafened_by.any(axis=(0, 1)))[cut[0]] & (low[cut] == 0)
        lower_high[cut] = np.where(silence, 0.0, middle)
        upper_low[cut] = np.where(silence, self.links.min_powers[cut[0]], middle)
        return self._bounded(
            np.hstack([low, upper_low]), np.hstack([lower_high, high]), np.tile(boxes[-2], 2)
        )

    def _bounded(self, low: Floats, high: Floats, inherited: Floats) -> Floats:
        """The boxes worth keeping, as columns: low, high, bound, and the power to split next."""
        least = self.links.min_powers[:, None]
        low = np.where(low > 0, np.maximum(low, least), 0.0)
        high = np.where(high >= least, high, 0.0)
        allowed = (low <= high).all(axis=0)
        low, high = low[:, allowed], high[:, allowed]
        plane = bounding_plane(self.links, low, high)
        peak = plane.peak
        self._try(np.where(plane.own > plane.harm, high, low)[:, np.argsort(-peak)[:16]])
        doubt = np.where(high > low, plane.doubt, -1.0)
        low, high = self._trimmed(plane, low, high)
        bound = np.minimum(peak, inherited[allowed])
        self._discarded = max(self._discarded, min(self._target, bound.max(initial=0.0)))
        return np.vstack([low, high, bound, doubt.argmax(axis=0)])[:, bound > self._target]

    def _trimmed(self, plane: Plane, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Cut off the ends of each range where the plane is below the target."""
        tilt = plane.own - plane.harm
        room = np.maximum(plane.peak - self._target, 1e-300)
        spare = (high - low) * (1 - room / np.maximum(np.abs(tilt), room))
        return np.where(tilt > 0, np.minimum(low + spare, high), low), np.where(
            tilt < 0, np.maximum(high - spare, low), high
        )

    def _try(self, powers: Floats) -> None:
        values = self.links.best_links(powers.T)[0].sum(axis=1)
        if values.max(initial=0.0) > self.value:
            self.value, self.powers = float(values.max()), powers[:, values.argmax()]
