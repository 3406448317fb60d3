"""A node's own part in recent schedules. All nodes number the places alike, by the slot clock."""

from collections.abc import Mapping

from fadenet_agents.policies.pricing.response import Choice
from fadenet_agents.view import NodeView

RECENT_PLACES = 20
TRIAL_PLACES = 8
PLACES = RECENT_PLACES + TRIAL_PLACES
TRIAL_EVERY_FRAMES = 4
TRUST_IN_ACKS_PER_PACKET = 0.4 / 32
MOST_TRUST_IN_ACKS = 0.8


class Memory:
    """A schedule that is used again is stored again, so the useful ones are never forgotten."""

    def __init__(self) -> None:
        self._places: list[Choice | None] = [None] * PLACES
        self._frame = -1
        self._awaiting_acks: list[int] = []

    @property
    def is_trial_frame(self) -> bool:
        return self._frame % TRIAL_EVERY_FRAMES == 0

    def begin_frame(self, node: NodeView) -> None:
        """Learn from the last frame's ACKs and NAKs what its schedule was really worth."""
        answered = node.acks + node.naks
        if self._awaiting_acks and answered and (used := self._places[self._awaiting_acks[0]]):
            seen_nats = used.transmission.rate_nats * node.acks / answered
            trust = min(TRUST_IN_ACKS_PER_PACKET * answered, MOST_TRUST_IN_ACKS)
            goodput_nats = used.goodput_nats + trust * (seen_nats - used.goodput_nats)
            for place in self._awaiting_acks:
                self._places[place] = used._replace(goodput_nats=goodput_nats)
        self._awaiting_acks = []
        previous, self._frame = self._frame, node.slot // node.frame_slots
        # What others store for a frame must meet silence here, if this node had no part in it.
        oldest = self._frame - RECENT_PLACES * TRIAL_EVERY_FRAMES
        for frame in range(max(previous + 1, oldest), self._frame + 1):
            self._places[frame % RECENT_PLACES] = None
            if frame % TRIAL_EVERY_FRAMES == 0:
                self._places[_trial_place(frame)] = None

    def bids(self, weights: Mapping[str, float]) -> list[float]:
        """This node's weighted goodput in each stored schedule, under the present weights."""
        return [
            weights.get(choice[0].receiver, 0.0) * choice[2] if choice else 0.0
            for choice in self._places
        ]

    def recall(self, place: int) -> Choice | None:
        return self._places[place]

    def store_trial(self, choice: Choice | None) -> None:
        self._places[_trial_place(self._frame)] = choice

    def store(self, choice: Choice | None, recalled_from: int) -> None:
        """Store this frame's part. Its ACKs also correct the place that it was taken from."""
        place = self._frame % RECENT_PLACES
        unchanged = choice is self._places[recalled_from]
        self._places[place] = choice
        self._awaiting_acks = [place, recalled_from] if unchanged else [place]


def _trial_place(frame: int) -> int:
    return RECENT_PLACES + frame // TRIAL_EVERY_FRAMES % TRIAL_PLACES
