"""A node's toll for one destination: what it asks, and bids, for a slot of its air time.

Tolls are scaled and never shifted, so the size of the flows' weights drops out.
"""

import math

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.limits import (
    MOST_EXCESS_BURSTS,
    MOST_SAVED_FRAMES,
    NEGLIGIBLE_SHARE,
    QUICK_SMOOTHING,
)
from fadenet_agents.toolkit.link_quality import SURVEY_FRAMES

REFERENCE_FRAME_SLOTS = 32
_LOG_RANGE = 70.0


class Toll:
    def __init__(self, first: float, frame_slots: int, limit_nats: float) -> None:
        self._frame_slots = frame_slots
        self._largest_unit_nats = limit_nats / (c.TARGET_BURSTS + 1.0)
        self._pace = 1.0
        self._level = 0.0
        self._set(math.log(first), 1.0)
        self.burst_nats = 0.0
        """What the cheapest hop could send in a frame."""
        self.unit_nats = 1.0
        """That, or what arrives at a time if it is more: the measure of this queue."""
        self.savings = 0.0
        """What a light flow's data may bid, having saved its budget since it last got through."""
        self.is_price_taker = False
        """Whether others set the price of a source, whose own toll so cannot hold it back."""
        self._goodput_nats = self._inflow_nats = self._arrival_nats = self._backlog_nats = 0.0

    def follow(
        self,
        slots: int,
        burst_nats: float,
        goodput_nats: float,
        backlog_nats: float,
        inflow_nats: float,
    ) -> None:
        """Take in the cheapest hop and the queue, this many slots after the last time."""
        self._pace = min(slots / REFERENCE_FRAME_SLOTS, SURVEY_FRAMES)
        blend = QUICK_SMOOTHING if self.burst_nats else 1.0
        self.burst_nats += blend * (burst_nats - self.burst_nats)
        self._goodput_nats += blend * (goodput_nats - self._goodput_nats)
        if self._backlog_nats:
            self.savings *= min(max(backlog_nats - inflow_nats, 0.0) / self._backlog_nats, 1.0)
        self._backlog_nats = backlog_nats
        per_slot = inflow_nats / max(slots, self._frame_slots)
        self._inflow_nats += c.SMOOTHING * self._pace * (per_slot - self._inflow_nats)
        self.unit_nats = min(max(self.burst_nats, self._arrival_nats), self._largest_unit_nats)

    @property
    def is_warm(self) -> bool:
        """Whether the queue has only just run empty, and the toll is yet to follow."""
        return self._backlog_nats > 0.0

    def receive(self, nats: float) -> None:
        self._arrival_nats += QUICK_SMOOTHING * (nats - self._arrival_nats)

    def save(self, budget: float) -> None:
        self.savings = min(self.savings + budget, MOST_SAVED_FRAMES * budget)

    def steer_source(self, shortfall_nats: float, alpha: float, price: float) -> None:
        """Bid more while less gets through than U′⁻¹(λ), and less while more does."""
        step = c.SOURCE_GAIN * min(alpha, 2.0) * min(shortfall_nats / self.burst_nats, 1.0)
        unit_nats = max(self.burst_nats, self._arrival_nats)
        excess = max(self._backlog_nats / unit_nats - c.WINDOW_BURSTS, 0.0)
        self._set(self._level + step, 1.0 + c.PRESSURE_GAIN * excess)
        self.is_price_taker = self.value < NEGLIGIBLE_SHARE * price * self._goodput_nats

    def steer_relay(self, air_price: float) -> None:
        """Proportional-integral control of the queue. An idle relay drifts to the going price."""
        busy = min(self._inflow_nats / (c.BUSY_SHARE * self._goodput_nats), 1.0)
        excess = self._backlog_nats / self.unit_nats - c.TARGET_BURSTS * busy
        # A queue behind a weak hop answers slowly, and the level would run far ahead of it.
        drain = min(2.0 * self._frame_slots * self._goodput_nats / self.unit_nats, 1.0)
        step = c.RELAY_GAIN * drain * min(excess, MOST_EXCESS_BURSTS)
        step += (
            c.SMOOTHING * (1.0 - busy) ** 3 * (math.log(c.IDLE_DISCOUNT * air_price) - self._level)
        )
        self._set(self._level + self._pace * step, 1.0 + c.PRESSURE_GAIN * excess)

    def _set(self, level: float, pressure: float) -> None:
        self._level = min(max(level, -_LOG_RANGE), _LOG_RANGE)
        self.value = math.exp(self._level) * min(max(pressure, NEGLIGIBLE_SHARE), 1e3)
