"""Success probability and goodput under Rayleigh fading, for L links that send at once.

Every function takes the same arguments, and leading axes broadcast:

    link_gains   (..., L, L)  mean power gain; [l, j] is from link j's sender to link l's receiver
    powers_w     (..., L)     0 is silence
    rates_nats   (..., L)     or one rate for all links
    noise_w      (..., L)     or one noise power for all receivers
    sinr_needed  the linear γ of each rate, for a radio with modes; Shannon's by default

The loads in `rayleigh` are z_l = γ σ² / (G_ll p_l) and
R_lj = γ G_lj p_j / (G_ll p_l). The signs of the derivatives are properties P.1 to P.5 of
Giovanidis and Stańczak (arXiv 0908.2542), section IV.

Derivatives are those of log q, as q itself underflows at low power; multiply by q for those of q.
They are NaN for a link that is silent or has no gain.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats, not_negative
from fadenet.theory.closed_forms import rayleigh
from fadenet_broker.radio.link_model import shannon_sinr


class _Terms(NamedTuple):
    live: NDArray[np.bool_]
    powers_w: Floats
    noise: Floats
    """z_l, shape (..., L)."""
    interference: Floats
    """R_lj, shape (..., L, L), with a zero diagonal."""
    interference_per_w: Floats
    """R_lj / p_j, which stays defined when j is silent."""

    @property
    def elasticity(self) -> Floats:
        """∂log q_l / ∂log p_l."""
        total: Floats = self.noise + (self.interference / (1 + self.interference)).sum(axis=-1)
        return total


def sinr_threshold(rates_nats: ArrayLike) -> Floats:
    """γ = e^μ − 1: the least SINR at which a packet of rate μ arrives."""
    return np.asarray(np.vectorize(shannon_sinr, otypes=[float])(np.asarray(rates_nats, float)))


def log_success_probability(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """log q, shape (..., L); −∞ for a silent link."""
    terms = _terms(link_gains, powers_w, rates_nats, noise_w, sinr_needed)
    return np.where(terms.live, rayleigh.log_success(terms.noise, terms.interference), -np.inf)


def success_probability(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """q, shape (..., L): the chance that a packet arrives."""
    return np.exp(
        log_success_probability(link_gains, powers_w, rates_nats, noise_w, sinr_needed=sinr_needed)
    )


def log_success_power_gradient(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """Shape (..., L, L): [l, j] is ∂log q_l / ∂p_j, per watt."""
    terms = _terms(link_gains, powers_w, rates_nats, noise_w, sinr_needed)
    own = terms.elasticity / terms.powers_w
    others = -terms.interference_per_w / (1 + terms.interference)
    return _by_link(terms, own, others)


def log_success_power_curvature(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """Shape (..., L, L): [l, j] is ∂²log q_l / ∂p_l ∂p_j, per watt squared."""
    terms = _terms(link_gains, powers_w, rates_nats, noise_w, sinr_needed)
    ratio = terms.interference
    own = 2 * terms.noise + (ratio / (1 + ratio) * (2 + ratio) / (1 + ratio)).sum(axis=-1)
    others = terms.interference_per_w / (1 + ratio) ** 2 / terms.powers_w[..., None]
    return _by_link(terms, -own / terms.powers_w**2, others)


def log_success_rate_derivative(
    link_gains: ArrayLike, powers_w: ArrayLike, rates_nats: ArrayLike, noise_w: ArrayLike
) -> Floats:
    """∂log q_l / ∂μ_l, shape (..., L), per nat. It is for Shannon's γ, as modes have no slope."""
    terms = _terms(link_gains, powers_w, rates_nats, noise_w, None)
    return np.where(terms.live, -(1 + 1 / sinr_threshold(rates_nats)) * terms.elasticity, np.nan)


def goodput(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    keep_probability: ArrayLike = 1.0,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """μ q in nats per slot, shape (..., L).

    With `keep_probability` δ below 1 it is μ (1 − δ (1 − q)): what leaves the sender's queue,
    whether it arrives or is dropped. A silent link moves nothing.
    """
    keep = np.asarray(keep_probability, dtype=float)
    if not np.all((keep >= 0) & (keep <= 1)):
        raise InputError("keep_probability must be between 0 and 1")
    success = success_probability(
        link_gains, powers_w, rates_nats, noise_w, sinr_needed=sinr_needed
    )
    leaving = np.asarray(rates_nats, dtype=float) * (1 - keep + keep * success)
    return np.where(np.asarray(powers_w, dtype=float) > 0, leaving, 0.0)


def max_goodput(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rate_set_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    keep_probability: ArrayLike = 1.0,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """Each link's highest `goodput` over the set of rates, shape (..., L)."""
    _, by_rate = _goodputs_by_rate(
        link_gains, powers_w, rate_set_nats, noise_w, keep_probability, sinr_needed
    )
    return np.asarray(by_rate.max(axis=0))


def best_rate(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rate_set_nats: ArrayLike,
    noise_w: ArrayLike,
    *,
    keep_probability: ArrayLike = 1.0,
    sinr_needed: ArrayLike | None = None,
) -> Floats:
    """The rate that reaches `max_goodput`, shape (..., L); the lowest, where several do."""
    rates, by_rate = _goodputs_by_rate(
        link_gains, powers_w, rate_set_nats, noise_w, keep_probability, sinr_needed
    )
    return np.asarray(rates[by_rate.argmax(axis=0)])


def thresholds_of(rates_nats: Floats, sinr_needed: ArrayLike | None) -> Floats:
    """γ of each rate: as given, or else Shannon's."""
    if sinr_needed is None:
        return sinr_threshold(rates_nats)
    thresholds = not_negative("sinr_needed", sinr_needed)
    if thresholds.shape != rates_nats.shape:
        raise InputError("sinr_needed needs one value for each rate")
    return thresholds


def _goodputs_by_rate(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rate_set_nats: ArrayLike,
    noise_w: ArrayLike,
    keep_probability: ArrayLike,
    sinr_needed: ArrayLike | None,
) -> tuple[Floats, Floats]:
    """The rates in rising order, and the goodputs at each, shape (rates, ..., L)."""
    given = not_negative("rate_set_nats", rate_set_nats)
    if not given.size:
        raise InputError("rate_set_nats is empty")
    modes = np.unique([given.ravel(), thresholds_of(given, sinr_needed).ravel()], axis=1)
    by_rate = [
        goodput(
            link_gains,
            powers_w,
            rate,
            noise_w,
            keep_probability=keep_probability,
            sinr_needed=None if sinr_needed is None else threshold,
        )
        for rate, threshold in modes.T
    ]
    return modes[0], np.array(by_rate)


def _terms(
    link_gains: ArrayLike,
    powers_w: ArrayLike,
    rates_nats: ArrayLike,
    noise_w: ArrayLike,
    sinr_needed: ArrayLike | None,
) -> _Terms:
    gains, powers = not_negative("link_gains", link_gains), not_negative("powers_w", powers_w)
    rates, noise = not_negative("rates_nats", rates_nats), not_negative("noise_w", noise_w)
    if powers.ndim < 1 or gains.shape[-2:] != (powers.shape[-1],) * 2:
        raise InputError(
            f"link_gains needs shape (..., L, L) and powers_w (..., L), "
            f"not {gains.shape} and {powers.shape}"
        )
    for name, each in (("rates_nats", rates), ("noise_w", noise)):
        if each.shape[-1:] not in ((), (1,), powers.shape[-1:]):
            raise InputError(f"{name} needs one value, or {powers.shape[-1]}: one a link")
    signal_w = np.diagonal(gains, axis1=-2, axis2=-1) * powers
    live = signal_w > 0
    per_w = thresholds_of(rates, sinr_needed) / np.where(live, signal_w, 1.0)
    cross = per_w[..., None] * gains * (1 - np.eye(powers.shape[-1]))
    return _Terms(
        live, np.where(live, powers, 1.0), per_w * noise, cross * powers[..., None, :], cross
    )


def _by_link(terms: _Terms, own: Floats, others: Floats) -> Floats:
    matrix = np.where(np.eye(own.shape[-1], dtype=bool), own[..., None], others)
    return np.where(terms.live[..., None], matrix, np.nan)
