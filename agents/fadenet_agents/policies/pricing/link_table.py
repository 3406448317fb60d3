"""What each of a node's own links would carry at full power, with nobody else on the air."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fadenet_agents.view import NodeView

USELESS_SUCCESS = 1e-9


class LinkQuality(NamedTuple):
    goodput_nats: float
    rate_nats: float
    """The best rate, which gives that goodput."""
    goodputs_nats: list[float]
    """At each of the radio's rates."""


class LinkTable:
    def __init__(self, node: NodeView) -> None:
        radio = node.radio
        self._rates_nats = np.array(radio.rates_nats)
        self._needed_gain = np.expm1(self._rates_nats) * radio.noise_w / radio.max_power_w
        self._gains: Mapping[str, float] | None = None
        self._qualities: dict[str, LinkQuality] = {}

    def of(self, node: NodeView) -> Mapping[str, LinkQuality]:
        """By neighbour, the best first. Links that carry next to nothing are left out."""
        if node.gains is not self._gains:
            self._gains = node.gains
            gains = np.array(list(node.gains.values()))
            goodputs = self._rates_nats * np.exp(-self._needed_gain / gains[:, None])
            best_rates = self._rates_nats[goodputs.argmax(axis=1)].tolist()
            rows = zip(node.gains, goodputs.tolist(), best_rates, strict=True)
            self._qualities = {
                neighbour: LinkQuality(max(row), rate, row)
                for neighbour, row, rate in sorted(rows, key=lambda entry: -max(entry[1]))
                if max(row) > USELESS_SUCCESS * rate
            }
        return self._qualities
