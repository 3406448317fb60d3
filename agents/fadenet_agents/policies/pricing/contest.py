"""One node's part in one frame's signalling: vote on a stored schedule, try a new one, polish."""

import math
from collections.abc import Generator, Mapping, Sequence

import numpy as np

from fadenet_agents.policies.pricing.hearsay import numbers
from fadenet_agents.policies.pricing.link_table import LinkQuality
from fadenet_agents.policies.pricing.memory import PLACES, Memory
from fadenet_agents.policies.pricing.response import MOST_POWER_LEVELS, Choice, Responder
from fadenet_agents.view import Heard, Link, NodeView, Round
from fadenet_protocol.messages import LARGEST

MOST_RECEIVERS = 4
LEAST_SHARE_OF_BEST = 0.05

TRIAL_ROUNDS = 8
RANKED_JOINERS = 4
RANK_JITTER = 0.25
RECEIVER_JITTER = 0.2
MOST_OPENING_PRICE = 0.2
TRIAL_REVISE_CHANCE = 0.5
TRIAL_JOIN_CHANCE = 0.2
RISE_LEVELS = 2

NUDGE_JOIN_CHANCE = 0.2

CROWD = 5
MOST_CROWD_ROUNDS = 20
CROWD_REVISE_CHANCE = 0.4
CROWD_JOIN_CHANCE = 0.15
CLOSED_ROUNDS = 2
"""Nobody joins in the last rounds, where the others could no longer answer."""

LEAST_ROUNDS = 2 + TRIAL_ROUNDS + 1

Steps = Generator[Round, Heard, None]


class Contest:
    def __init__(
        self,
        node: NodeView,
        qualities: Mapping[str, LinkQuality],
        responder: Responder,
        memory: Memory,
    ) -> None:
        self._node = node
        self._responder = responder
        self._memory = memory
        self._links = {link.receiver: link for link in node.links}
        self._worths = {
            link.receiver: link.weight * qualities[link.receiver].goodput_nats
            for link in node.links
        }
        best = sorted(self._worths, key=self._worths.__getitem__, reverse=True)[:MOST_RECEIVERS]
        self._worth = self._worths[best[0]]
        least = LEAST_SHARE_OF_BEST * self._worth
        self._candidates = [self._links[name] for name in best if self._worths[name] >= least]
        self._round = 0
        self._next_free = 2
        self._rivals = 0
        self._rank = 0
        self._place = 0
        self._place_is_blank = True
        self.choice: Choice | None = None

    def run(self) -> Steps:
        yield from self._vote()
        if self._memory.is_trial_frame:
            yield from self._trial()
        elif self._node.slot // self._node.frame_slots % 2:
            yield from self._nudge()
        yield from self._polish()
        self._memory.store(self.choice, self._place)

    def _vote(self) -> Steps:
        """Add up the neighbourhood's bids, then follow the neighbour whose best sum is largest."""
        node = self._node
        bids = self._memory.bids({name: link.weight for name, link in self._links.items()})
        claim = self._worth * math.exp(RANK_JITTER * node.rng.standard_normal())
        own = tuple([min(value, LARGEST) for value in (*bids, claim)])
        node.send({"bids": own})
        yield Round()
        rivals = self._from_each_neighbour("bids", PLACES + 1)
        totals = np.array([own, *rivals])[:, :PLACES].sum(axis=0)
        self._rivals = len(rivals)
        self._rank = sum([rival[PLACES] > claim for rival in rivals])
        place = int(totals.argmax())
        vote = min(max(totals.item(place), 0.0), LARGEST), float(place)
        node.send({"vote": vote})
        yield Round()
        self._round = 2
        votes = [one for one in self._from_each_neighbour("vote", 2) if one[1] in range(PLACES)]
        total, chosen = max([vote, *votes])
        self._place, self._place_is_blank = int(chosen), total == 0.0
        recalled = self._memory.recall(self._place)
        if recalled and recalled.transmission.receiver in self._links:
            self.choice = recalled

    def _trial(self) -> Steps:
        """Build a schedule from silence, in order of weighted goodput, and store it for later."""
        node, voted, start = self._node, self.choice, self._round
        self.choice = None
        joins_at = self._rank
        if joins_at >= RANKED_JOINERS:
            joins_at = int(node.rng.integers(RANKED_JOINERS, TRIAL_ROUNDS))
        if joins_at == 0:
            self.choice = self._opening()
        for turn, draw in enumerate(node.rng.random(TRIAL_ROUNDS).tolist(), 1):
            chance = TRIAL_REVISE_CHANCE if self.choice else TRIAL_JOIN_CHANCE
            if turn == joins_at or (turn > joins_at and draw < chance):
                yield from self._respond(start + turn, RISE_LEVELS, MOST_POWER_LEVELS)
        tried, end = self.choice, start + TRIAL_ROUNDS + 1
        if tried:
            link = self._links[tried.transmission.receiver]
            heard = yield self._wait_for(end, [link], prices=False)
            tried = self._responder.measure(link, heard, tried)
        elif voted:  # Its pilot must stay off the air until the trial is over.
            yield self._wait_for(end, [], prices=False)
        self._memory.store_trial(tried)
        self.choice = tried if self._place_is_blank else voted
        self._next_free = end

    def _opening(self) -> Choice | None:
        """The first to join varies its receiver and power, so that trials differ."""
        rng = self._node.rng
        link = max(
            self._candidates,
            key=lambda link: (
                self._worths[link.receiver] * math.exp(RECEIVER_JITTER * rng.standard_normal())
            ),
        )
        cost_of_full_power = MOST_OPENING_PRICE * rng.random() * self._worths[link.receiver]
        return self._responder.alone(link, cost_of_full_power / self._node.radio.max_power_w)

    def _nudge(self) -> Steps:
        """One small step of all senders at once; over many frames these tune a schedule."""
        self._next_free = self._round + 1
        if self.choice or self._node.rng.random() < NUDGE_JOIN_CHANCE:
            yield from self._respond(self._next_free, 1, 1)

    def _polish(self) -> Steps:
        """In a crowd no stored schedule fits everywhere, so nodes take turns to mend it."""
        start = self._next_free
        rounds = min(self._rivals - CROWD, MOST_CROWD_ROUNDS, self._node.max_rounds - start)
        for turn, draw in enumerate(self._node.rng.random(max(rounds, 0)).tolist(), 1):
            may_join = turn <= rounds - CLOSED_ROUNDS
            if draw < (CROWD_REVISE_CHANCE if self.choice else CROWD_JOIN_CHANCE * may_join):
                yield from self._respond(start + turn, RISE_LEVELS, MOST_POWER_LEVELS)

    def _respond(self, round_number: int, rise: int, fall: int) -> Steps:
        links = self._candidates
        if self.choice and (current := self._links[self.choice.transmission.receiver]) not in links:
            links = [*links, current]
        heard = yield self._wait_for(round_number, links, prices=True)
        self.choice = self._responder.respond(links, heard, self.choice, rise, fall)

    def _wait_for(self, round_number: int, links: Sequence[Link], prices: bool) -> Round:
        skip, self._round = round_number - self._round - 1, round_number
        pilot = self.choice.transmission if self.choice else None
        return Round(pilot, [link.receiver for link in links], prices, skip)

    def _from_each_neighbour(self, key: str, count: int) -> list[tuple[float, ...]]:
        """This frame's notes under the key: one from each sender, however often it came."""
        slot = self._node.slot
        found = {
            note.sender: values
            for note in self._node.notes
            if note.slot == slot and (values := numbers(note.values, key, count))
        }
        return list(found.values())
