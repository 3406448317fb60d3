"""A node's toll for one destination: what it asks, and bids, for a slot of its air time.

Tolls are scaled and never shifted, so the size of the flows' weights drops out.
"""

import math

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.toolkit.link_quality import QUICK_SMOOTHING, SURVEY_FRAMES, Quality
from fadenet_agents.view import NodeView
from fadenet_protocol.messages import OwnFlow

MOST_EXCESS = 6.0
"""A queue that is more targets too long steers no harder, or an overload would wind a toll up."""
_REFERENCE_FRAME_SLOTS = 32
_LOG_RANGE = 70.0
_NEGLIGIBLE_SHARE = 0.01


class Toll:
    def __init__(self, node: NodeView, first: float) -> None:
        self._node = node
        self._pace, self._retry_frames = 1.0, 0.0
        self._frames_used = 1
        self._set(math.log(first), 1.0)
        self.backlog_nats = 0.0
        self.inflow_nats = 0.0
        """The running mean, for each frame."""
        self.burst_nats = 0.0
        """What the cheapest hop sends in one part."""
        self.unit_nats = 1.0
        """The measure of this queue: the length that it aims at, and at least a burst."""
        self.waited_frames = 0
        """Since any of the queue last got through."""
        self._goodput_nats = self._outflow_nats = self._target_nats = self._slack_frames = 0.0

    def follow(
        self, slots: int, hop: Quality, part_slots: float, backlog_nats: float, inflow_nats: float
    ) -> None:
        """Take in the cheapest hop and the queue, this many slots after the last time."""
        node = self._node
        frames = slots / node.frame_slots
        self._pace = min(slots / _REFERENCE_FRAME_SLOTS, SURVEY_FRAMES)
        blend = QUICK_SMOOTHING if self.burst_nats else 1.0
        self.burst_nats += blend * (part_slots * node.data_share * hop.rate_nats - self.burst_nats)
        self._goodput_nats += blend * (hop.goodput_nats - self._goodput_nats)
        outflow_nats = max(self.backlog_nats + inflow_nats - backlog_nats, 0.0)
        is_stuck = outflow_nats < 1e-3 * self.backlog_nats
        self.waited_frames = self.waited_frames + 1 if is_stuck else 0
        self.backlog_nats = backlog_nats
        self._frames_used += bool(outflow_nats)
        weight = min(max(c.SMOOTHING * frames, 1.0 / (1.0 + self._frames_used)), 1.0)
        self.inflow_nats += weight * (inflow_nats / frames - self.inflow_nats)
        self._outflow_nats += weight * (outflow_nats / frames - self._outflow_nats)
        tries = hop.rate_nats / hop.goodput_nats
        self._retry_frames = c.RETRY_FRAMES * max(tries - 2.0, 0.0)
        self._aim(c.TARGET_FRAMES, c.LEAST_BURSTS)

    @property
    def fill(self) -> float:
        return self.backlog_nats / self.unit_nats

    @property
    def is_light(self) -> bool:
        node = self._node
        room_nats = c.LIGHT_SHARE * node.frame_slots * node.data_share * self._goodput_nats
        return max(self.inflow_nats, self.backlog_nats / c.TARGET_FRAMES) < room_nats

    def steer_source(self, refused_nats: float, alpha: float, price: float) -> None:
        """As for a relay, at twice the pace. What found no room counts as queued. Once the toll is
        a negligible part of λ it no longer holds the source back, and sinks no further."""
        self._aim(c.SHORT_FRAMES, c.LEAST_BURSTS)
        queued_nats = self.backlog_nats + c.SHORT_FRAMES * refused_nats
        excess = self._excess(queued_nats)
        step = min(excess, MOST_EXCESS / 2.0)
        is_slack = excess < 0.0 and queued_nats < 0.75 * self._target_nats
        self._slack_frames = self._slack_frames + self._pace if is_slack else 0.0
        if self._slack_frames > SURVEY_FRAMES:
            haste = min(self._slack_frames / SURVEY_FRAMES, c.SLACK_GAIN)
            step = haste * (queued_nats / self._target_nats - 1.0)
        step *= self._pace * 2.0 * c.LEVEL_GAIN * min(alpha, 2.0)
        is_negligible = self.value < _NEGLIGIBLE_SHARE * price * self._goodput_nats
        level = self._level + (max(step, 0.0) if is_negligible else step)
        self._set(level, 1.0 + c.PRESSURE_GAIN * min(excess, MOST_EXCESS))

    def steer_relay(self, air_price: float, is_greedy: bool, is_mixed: bool) -> None:
        """Proportional-integral control of the queue. An idle relay drifts to the going price."""
        if is_mixed:
            self._aim(c.SHORT_FRAMES, c.LEAST_BURSTS / 4.0)
        full_nats = c.LIGHT_SHARE * self._node.frame_slots * self._goodput_nats
        busy = min(self.inflow_nats / full_nats, 1.0)
        excess = self._excess(self.backlog_nats)
        idle_level = math.log(c.IDLE_DISCOUNT * air_price)
        step = c.LEVEL_GAIN * min(excess, MOST_EXCESS)
        # The queue's trend damps the swing that levels in a row would have on a long path.
        step += c.PRESSURE_GAIN * (self.inflow_nats - self._outflow_nats) / self.unit_nats
        step += c.SMOOTHING * (1.0 - busy) ** 3 * (idle_level - self._level)
        level = self._level + self._pace * step
        # Data that is hurried never fills its queue, and its toll would sink without end.
        self._set(level if is_greedy else max(level, idle_level), 1.0 + c.PRESSURE_GAIN * excess)

    def _excess(self, queued_nats: float) -> float:
        """A long wait counts too, as a trickle would take ages to build a queue that wins. For a
        route's first data, any wait does."""
        patience = 1.0 / c.SMOOTHING if self._frames_used > 1 else 0.0
        waited = max(self.waited_frames - patience, 0.0) / c.TARGET_FRAMES
        scale_nats = max(self._target_nats, self.unit_nats / 2.0)
        return (queued_nats - self._target_nats) / scale_nats + waited

    def _aim(self, frames: float, bursts: float) -> None:
        wanted_nats, retry_nats = (it * self._outflow_nats for it in (frames, self._retry_frames))
        least_nats, most_nats = bursts * self.burst_nats, self._node.queue_limit_nats / 2.0
        self.unit_nats = min(max(wanted_nats + retry_nats, least_nats), most_nats)
        slow_nats = max(1.5 * wanted_nats + retry_nats, least_nats / 8.0)
        self._target_nats = min(self.unit_nats, slow_nats)

    def _set(self, level: float, pressure: float) -> None:
        self._level = min(max(level, -_LOG_RANGE), _LOG_RANGE)
        self.value = math.exp(self._level) * min(max(pressure, c.SMOOTHING), 1e3)


def spending(flow: OwnFlow, node: NodeView) -> float:
    """x U′(x) at a tenth of the top rate: what the flow would pay in tolls for each slot."""
    alpha = flow.alpha if flow.rate_nats_per_slot is None else 1.0
    return flow.weight * math.pow(0.1 * node.radio.rates_nats[-1], 1.0 - alpha)
