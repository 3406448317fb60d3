"""What the genie sees of the channel: true mean gains, jammers and nodes that are down.

It does not see the fades.
"""

from dataclasses import replace

import numpy as np

from fadenet.scenario.network import Network
from fadenet.theory.problem.medium import Medium
from fadenet_broker.conditions import Conditions, Timeline
from fadenet_broker.plan import RunPlan


class World:
    def __init__(self, network: Network, plan: RunPlan) -> None:
        self._plan = plan
        self._timeline = Timeline(plan)
        self._conditions: Conditions | None = None
        self.medium = Medium.of(network, None)
        self.frame_slots = plan.frame_slots

    def enter_frame(self, slot: int) -> None:
        self.frame_slots = self._timeline.frame_length(slot)
        if (conditions := self._timeline.at(slot)) is not self._conditions:
            self._conditions = conditions
            self.medium = self._medium_of(conditions)

    def _medium_of(self, conditions: Conditions) -> Medium:
        """Jamming counts as steady noise."""
        plan, jammers = self._plan, list(conditions.jamming_w)
        jamming_w = np.array(list(conditions.jamming_w.values()))
        noise_w = plan.radio.noise_w + jamming_w @ conditions.gains[jammers]
        is_up = ~np.isin(plan.ids, list(conditions.crashed | conditions.paused))
        can_hear = is_up.copy()
        can_hear[jammers] &= not plan.half_duplex
        return replace(
            self.medium,
            snr=conditions.gains * plan.max_powers_w[:, None] / noise_w,
            neighbours=conditions.neighbours & is_up[:, None] & can_hear,
        )
