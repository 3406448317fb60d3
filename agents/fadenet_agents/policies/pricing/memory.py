"""A node's own part in earlier schedules. All nodes number the places alike, by the slot clock."""

from typing import NamedTuple

from fadenet_agents.policies.pricing.prospects import Prospects
from fadenet_agents.policies.pricing.response import Choice
from fadenet_agents.view import NodeView

TRUST_IN_ACKS_PER_PACKET = 0.007
MOST_TRUST_IN_ACKS = 0.8


class Ring(NamedTuple):
    """Places that are written in turn, one in every so many frames."""

    first: int
    size: int
    every_frames: int

    def places(self, frame: int) -> list[int]:
        """The place that this frame writes, if any."""
        turn, rest = divmod(frame, self.every_frames)
        return [] if rest else [self.first + turn % self.size]


RECENT = Ring(first=0, size=10, every_frames=1)
OLDER = Ring(first=10, size=14, every_frames=5)
TRIALS = Ring(first=24, size=8, every_frames=4)
RINGS = RECENT, OLDER, TRIALS
PLACES = sum(ring.size for ring in RINGS)
_SPAN_FRAMES = max(ring.size * ring.every_frames for ring in RINGS)


class Memory:
    """A schedule that is used again is stored again, so the useful ones are not forgotten."""

    def __init__(self) -> None:
        self.frame = -1
        self._places: list[Choice | None] = [None] * PLACES
        self._awaiting_acks: list[int] = []

    @property
    def is_trial_frame(self) -> bool:
        return bool(TRIALS.places(self.frame))

    def begin_frame(self, node: NodeView) -> None:
        """Learn from the last frame's ACKs and NAKs what its schedule was really worth."""
        answered = node.acks + node.naks
        if self._awaiting_acks and answered and (used := self._places[self._awaiting_acks[0]]):
            error_nats = used.rate_nats * node.acks / answered - used.goodput_nats
            trust = min(TRUST_IN_ACKS_PER_PACKET * answered, MOST_TRUST_IN_ACKS)
            corrected = used._replace(goodput_nats=used.goodput_nats + trust * error_nats)
            for place in self._awaiting_acks:
                self._places[place] = corrected
        self._awaiting_acks = []
        previous, self.frame = self.frame, node.slot // node.frame_slots
        # What others store for a frame must meet silence here, if this node has no part in it.
        for frame in range(max(previous + 1, self.frame - _SPAN_FRAMES), self.frame + 1):
            for ring in RINGS:
                for place in ring.places(frame):
                    self._places[place] = None

    def bids(self, prospects: Prospects) -> list[float]:
        """This node's weighted goodput in each stored schedule, under the present weights."""
        links, weights = prospects.links, prospects.weights
        return [
            weights(choice.receiver)[choice.rate_nats] * choice.goodput_nats
            if choice and choice.receiver in links
            else 0.0
            for choice in self._places
        ]

    def recall(self, place: int) -> Choice | None:
        return self._places[place]

    def store_trial(self, choice: Choice | None) -> None:
        for place in TRIALS.places(self.frame):
            self._places[place] = choice

    def store(self, choice: Choice | None, recalled_from: int) -> None:
        """Store this frame's part. If it is unchanged, its ACKs also correct the original."""
        self._awaiting_acks = [*RECENT.places(self.frame), *OLDER.places(self.frame)]
        if choice is self._places[recalled_from]:
            self._awaiting_acks.append(recalled_from)
        for place in self._awaiting_acks:
            self._places[place] = choice
