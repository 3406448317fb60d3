"""A plane above F(p) of `WeightedLinks`, over a box of powers low ≤ p ≤ high.

For one link of sender n, under Rayleigh fading:

1. q is highest, at q₀, with n at its high power and all others at their low.
2. log q is concave in p_n, so lowering p_n loses at least what the tangent at the high end says.
3. log q is convex in each other power, with no cross terms between them, so it lies under the
   chords. More power shields a link from interference (property P.5), so their harm is least when
   p_n is high, which is where the chords are taken.
4. So log q ≤ log q₀ − s, with s linear in p and between 0 and some S. As e^(−s) is convex,

       q ≤ q₀ (1 − s (1 − e^(−S)) / S),   which is a plane.

The plane of each sender's best link and rate is flattened until it covers the sender's other
choices too. The sum of these planes lies above F, and its maximum is at a corner of the box.

The curvatures are those of Giovanidis and Stańczak (arXiv 0908.2542), section IV; the bound is this
project's own.
"""

from typing import NamedTuple

import numpy as np

from fadenet.theory.arrays import Floats
from fadenet.theory.closed_forms import rayleigh
from fadenet.theory.problem.weighted_links import WeightedLinks


class Plane(NamedTuple):
    """With p = low + t (high − low):  F(p) ≤ ceiling − Σ_j (own_j (1 − t_j) + harm_j t_j)."""

    ceiling: Floats
    """Shape (B,): every sender at its highest power against the others' lowest."""
    own: Floats
    harm: Floats
    doubt: Floats
    """Shape (S, B) like the two above: how much of the value each power's range puts in doubt."""

    @property
    def peak(self) -> Floats:
        return np.asarray(self.ceiling - np.minimum(self.own, self.harm).sum(axis=0))


def bounding_plane(links: WeightedLinks, low: Floats, high: Floats) -> Plane:
    """For B boxes, whose corners have shape (S, B)."""
    plane = Plane(np.zeros(low.shape[1]), *np.zeros((3, *low.shape)))
    for sender in range(len(low)):
        tops, slopes = _option_planes(links, sender, low, high)
        top, slope, doubt = _envelope(tops, slopes)
        plane.ceiling[:] += top
        plane.doubt[:] += doubt
        plane.own[sender] = slope[sender]
        slope[sender] = 0.0
        plane.harm[:] += slope
    return plane


def _option_planes(
    links: WeightedLinks, sender: int, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """For each of a sender's links and rates: the top value (O, B) and its slopes (S, O, B)."""
    medium = links.medium
    link, rate = np.nonzero(links.worth[sender])
    worth = links.worth[sender, link, rate][:, None] * (high[sender] > 0)
    deafened_by = links.deafened_by[sender, link]
    worth *= links.listening(sender, low.T)[link]
    own_high = np.where(high[sender] > 0, high[sender], 1.0)
    per_signal = medium.thresholds[rate][:, None] / own_high
    noise = links.noise[sender, link][:, None] * per_signal
    coupling = links.coupling[sender, link].T[..., None] * per_signal
    least_loads = coupling * low[:, None]
    success = rayleigh.success(noise, least_loads)
    relief = 1 / (1 + least_loads)
    log_losses = np.log(1 + coupling * relief * (high - low)[:, None])
    elasticity = noise + (len(low) - relief.sum(axis=0))
    log_losses[sender] = elasticity * (1 - low[sender] / own_high)
    total = np.maximum(log_losses.sum(axis=0), 1e-300)
    chord = worth * medium.keep_probability * success * -np.expm1(-total) / total
    tops, slopes = worth * medium.served(success), log_losses * chord
    # The link is worth nothing once its receiver sends, so along that power the plane may fall
    # by all that is left of it in its lowest corner.
    option, receiver = np.nonzero(deafened_by)
    lowest = np.maximum(tops - slopes.sum(axis=0), 0.0)
    slopes[receiver, option] = lowest[option] * (high[receiver] > 0)
    return tops, slopes


def _envelope(tops: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """The best option's plane, flattened just enough to lie above every other option's too."""
    best, boxes = tops.argmax(axis=0), np.arange(tops.shape[1])
    top, slope = tops[best, boxes], slopes[:, best, boxes]
    steeper = np.maximum(slope[:, None] - slopes, 0.0)
    total = np.maximum(steeper.sum(axis=0), 1e-300)
    overshoot = np.maximum(total - (top - tops), 0.0) / total
    return top, slope - (steeper * overshoot).max(axis=1), slope
