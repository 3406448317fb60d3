"""Rate choice under Rayleigh fading, and what a frame on each link would be worth."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fadenet_agents.view import NodeView


class Rate(NamedTuple):
    rate_nats: float
    goodput_nats: float


class Candidate(NamedTuple):
    """A link that a node could use in this frame, at Pmax on a quiet channel."""

    worth: float
    """Weight × goodput, counting only the data that is there to send."""
    receiver: str
    rate_nats: float


def best_rate(
    rates_nats: Sequence[float],
    snr: float,
    inr: float = 0.0,
    sinr_needed: Iterable[float] | None = None,
) -> Rate:
    """The rate with the highest goodput. `snr` and `inr` are the mean signal and interference
    ÷ noise, and the interference is taken to have one source.

    Give the radio's `sinr_needed`: without it, the thresholds are Shannon's.
    """
    best, most = rates_nats[0], 0.0
    for rate, sinr in zip(rates_nats, sinr_needed or map(math.expm1, rates_nats), strict=True):
        need = sinr / max(snr, 1e-30)
        if (goodput := rate * math.exp(-need) / (1.0 + need * inr)) > most:
            best, most = rate, goodput
    return Rate(best, most)


def own_best_rate(node: NodeView, snr: float, inr: float = 0.0) -> Rate:
    """The same, for this node's radio."""
    return best_rate(node.radio.rates_nats, snr, inr, node.radio.sinr_needed)


def snr_to(node: NodeView, neighbour: str) -> float:
    """The mean SNR at Pmax."""
    return node.gains[neighbour] * node.radio.max_power_w / node.radio.noise_w


def candidates(node: NodeView) -> list[Candidate]:
    """One for each of `node.links` that has data to send, the worthiest first."""
    found = []
    for link in node.links:
        rate_nats, goodput_nats = own_best_rate(node, snr_to(node, link.receiver))
        room_nats = burst_nats = rate_nats * node.frame_slots * node.data_share
        value = 0.0
        for destination, differential in link.differentials.items():
            nats = min(node.backlog_nats.get(destination, 0.0), room_nats)
            value += differential * nats
            room_nats -= nats
        if (worth := goodput_nats * value / burst_nats) > 0.0:
            found.append(Candidate(worth, link.receiver, rate_nats))
    return sorted(found, reverse=True)
