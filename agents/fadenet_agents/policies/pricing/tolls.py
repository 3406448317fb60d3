"""A node's toll for one destination: the price of a slot of its time, learned from its queue.

The toll is scaled, never shifted, so nothing here depends on the size of the flows' weights.
"""

import math

REFERENCE_FRAME_SLOTS = 32
"""The gains below are per this many slots."""

TARGET_FRAMES = 1.65
"""The backlog that a busy node keeps, in frames' worth of packets."""
LINEAR_GAIN = 0.32
SQUARE_GAIN = 0.06
LEARNING_GAIN = 0.0115
EARLY_BOOST = 2.9
EARLY_FRAMES = 45
LARGEST_LEARNED_EXCESS = 2.7
IDLE_BOOST = 0.7
BUSY_SHARE = 0.2
"""A node is fully busy once its inflow would fill this share of its link's time."""
IDLE_PULL = 0.011
FULL_FOOTPRINT_OUTAGE = 0.1
LOWEST_FOOTPRINT = 0.15
LOWEST_SHARE_OF_AMBIENT = 0.045
BURST_MARGIN = 1.3
FULL_GAIN_DRAIN = 0.7
"""The level learns at full speed if a frame's goodput is this share of a frame's worth of data."""
_INFLOW_SMOOTHING = 0.05
_BURST_SMOOTHING = 0.3
_HOP_SMOOTHING = 0.1
_LOWEST_PRESSURE = 0.05
_LARGEST_EXCESS = 1e6
LEVEL_RANGE = 1e-40, 1e40


class Toll:
    """toll = level × pressure. The pressure follows the backlog at once; the level slowly takes
    over whatever pressure lasts, so that a high price needs no long queue."""

    def __init__(self, level: float, floor: float, frame_slots: int) -> None:
        self.level = level
        self.pressure = 1.0
        self._floor = max(floor, LEVEL_RANGE[0])
        self._frame_slots = frame_slots
        self._pace = min(frame_slots / REFERENCE_FRAME_SLOTS, 2.0)
        self._age_frames = 0.0
        self._inflow_nats_per_slot = 0.0
        self._burst_nats = 0.0
        self._hop_goodput_nats = 0.0
        self._hop_rate_nats = 0.0

    @property
    def value(self) -> float:
        return self.level * self.pressure

    def follow_hop(self, goodput_nats: float, rate_nats: float) -> None:
        """Tell the toll of the link that is now the cheapest way on."""
        blend = _HOP_SMOOTHING if self._hop_rate_nats and self._inflow_nats_per_slot else 1.0
        self._hop_goodput_nats += blend * (goodput_nats - self._hop_goodput_nats)
        self._hop_rate_nats += blend * (rate_nats - self._hop_rate_nats)

    def update(
        self, backlog_nats: float, inflow_nats: float, is_source: bool, ambient: float | None
    ) -> None:
        """One frame. `ambient` is the level at which an idle node here would offer its time."""
        pace = self._pace
        self._inflow_nats_per_slot += (_INFLOW_SMOOTHING * pace) * (
            inflow_nats / self._frame_slots - self._inflow_nats_per_slot
        )
        if inflow_nats:
            self._burst_nats += _BURST_SMOOTHING * (inflow_nats - self._burst_nats)
        busy = 1.0
        if not is_source:
            busy = min(self._inflow_nats_per_slot / (BUSY_SHARE * self._hop_goodput_nats), 1.0)
        frame_nats = max(self._frame_slots * self._hop_rate_nats, BURST_MARGIN * self._burst_nats)
        # An idle node aims at an empty queue, so that data which strayed to it does not stay.
        excess = min(backlog_nats / frame_nats - TARGET_FRAMES * busy, _LARGEST_EXCESS)
        pressure = 1.0 + LINEAR_GAIN * excess + SQUARE_GAIN * max(excess, 0.0) ** 2
        self.pressure = max(pressure, _LOWEST_PRESSURE)
        gain = self._gain(busy, self._frame_slots * self._hop_goodput_nats / frame_nats)
        level = self.level * math.exp(gain * min(excess, LARGEST_LEARNED_EXCESS))
        if ambient:
            level *= (ambient * self._footprint() / level) ** (IDLE_PULL * pace * (1.0 - busy))
            level = max(level, LOWEST_SHARE_OF_AMBIENT * ambient)
        self.level = min(max(level, self._floor), LEVEL_RANGE[1])
        self._age_frames += pace

    def _footprint(self) -> float:
        """A hop that seldom fails can turn its power down, and then costs the others little."""
        outage = 1.0 - self._hop_goodput_nats / self._hop_rate_nats
        return min(max(outage / FULL_FOOTPRINT_OUTAGE, LOWEST_FOOTPRINT), 1.0)

    def _gain(self, busy: float, drain: float) -> float:
        """High at first and off the main paths. Low on a weak link, whose queue answers slowly."""
        boost = 1.0 + EARLY_BOOST * math.exp(-self._age_frames / EARLY_FRAMES)
        boost *= 1.0 + IDLE_BOOST * (1.0 - busy)
        return LEARNING_GAIN * self._pace * boost * min(drain / FULL_GAIN_DRAIN, 1.0)
