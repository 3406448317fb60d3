"""How long a node's queues have waited, for weights that do not forget a trickle."""

import math
from collections.abc import Mapping

from fadenet_agents.view import NodeView

LIGHT_FRAMES = 0.25
"""Waiting counts half for a queue that holds this many frames' worth of data at the top rate."""
MEMORY = 0.9
"""A queue that was long a frame ago still counts with this share of that length."""


class Waits:
    """Adapted from the sojourn-time backlogs of Zhao et al. (arXiv 2310.04364). As in theirs, a
    queue's waiting is one sum, which shrinks by the share of the data that leaves."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self._slot = -1
        self._backlog_nats: Mapping[str, float] = {}
        self._mean_frames: dict[str, float] = {}
        self._peak_nats: dict[str, float] = {}
        self.frame_nats = node.frame_slots * node.radio.rates_nats[-1]

    def frames(self, destination: str) -> float:
        """The mean wait of a short queue's data. A long queue's length speaks for it, and so its
        wait counts ever less. Ask in each frame in which there is data."""
        node = self._node
        if node.slot != self._slot:
            self._update()
        length = self._peak_nats.get(destination, 0.0) / (LIGHT_FRAMES * self.frame_nats)
        return self._mean_frames.get(destination, 0.0) / (1.0 + length * length)

    def _update(self) -> None:
        node, means = self._node, {}
        kept = MEMORY ** ((node.slot - self._slot) / node.frame_slots)
        self._peak_nats = peaks = {name: kept * nats for name, nats in self._peak_nats.items()}
        for name, nats in node.backlog_nats.items():
            peaks[name] = max(peaks.get(name, 0.0), nats)
            inflow_nats = math.fsum(node.inflow_nats.get(name, {}).values())
            if (old_nats := min(nats - inflow_nats, self._backlog_nats.get(name, 0.0))) > 0.0:
                means[name] = (self._mean_frames.get(name, 0.0) + 1.0) * old_nats / nats
        self._slot, self._backlog_nats, self._mean_frames = node.slot, node.backlog_nats, means
