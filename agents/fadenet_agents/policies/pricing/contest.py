"""One node's part in one frame's signalling: vote on a stored schedule, try a new one, polish."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from fadenet_agents.policies.pricing.hearsay import numbers
from fadenet_agents.policies.pricing.memory import PLACES, Memory
from fadenet_agents.policies.pricing.prospects import Prospects
from fadenet_agents.policies.pricing.response import MOST_POWER_LEVELS, Choice, Responder
from fadenet_agents.view import Heard, NodeView, Round, Transmission
from fadenet_protocol.messages import LARGEST

TRIAL_ROUNDS = 8
RANKED_JOINERS = 4
RANK_JITTER = 0.4
RECEIVER_JITTER = 0.8
MOST_OPENING_PRICE = 0.17
TRIAL_REVISE_CHANCE = 0.4
TRIAL_JOIN_CHANCE = 0.27
RISE_LEVELS = 3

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
        prospects: Prospects,
        responder: Responder,
        memory: Memory,
    ) -> None:
        self._node = node
        self._responder = responder
        self._memory = memory
        self._prospects = prospects
        self._round = 0
        self._next_free = 2
        self._rivals = 0
        self._rank = 0
        self._place = 0
        self._place_is_blank = True
        self._choice: Choice | None = None

    def run(self) -> Generator[Round, Heard, Transmission | None]:
        yield from self._vote()
        if self._memory.is_trial_frame:
            yield from self._trial()
        elif self._memory.frame % 2:
            yield from self._nudge()
        yield from self._polish()
        self._memory.store(self._choice, self._place)
        return self._transmission()

    def _vote(self) -> Steps:
        """Add up the neighbourhood's bids, then follow the neighbour whose best sum is largest."""
        node = self._node
        bids = self._memory.bids(self._prospects)
        claim = self._prospects.best_worth * math.exp(RANK_JITTER * node.rng.standard_normal())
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
        if recalled and recalled.receiver in self._prospects.links:
            self._choice = recalled

    def _trial(self) -> Steps:
        """Build a schedule from silence, in order of weighted goodput, and store it for later."""
        node, voted, start = self._node, self._choice, self._round
        self._choice = None
        joins_at = self._rank
        if joins_at >= RANKED_JOINERS:
            joins_at = int(node.rng.integers(RANKED_JOINERS, TRIAL_ROUNDS))
        if joins_at == 0:
            self._choice = self._opening()
        for turn, draw in enumerate(node.rng.random(TRIAL_ROUNDS).tolist(), 1):
            chance = TRIAL_REVISE_CHANCE if self._choice else TRIAL_JOIN_CHANCE
            if turn == joins_at or (turn > joins_at and draw < chance):
                yield from self._respond(start + turn, RISE_LEVELS, MOST_POWER_LEVELS)
        tried, end = self._choice, start + TRIAL_ROUNDS + 1
        if tried:
            heard = yield self._wait_for(end, [tried.receiver], prices=False)
            tried = self._responder.measure(self._prospects, heard, tried)
        elif voted:  # Its pilot must stay off the air until the trial is over.
            yield self._wait_for(end, [], prices=False)
        self._memory.store_trial(tried)
        self._choice = tried if self._place_is_blank else voted
        self._next_free = end

    def _opening(self) -> Choice | None:
        """The first to join varies its receiver and power, so that trials differ."""
        rng, worths = self._node.rng, self._prospects.worths
        receiver = max(
            worths,
            key=lambda name: worths[name] * math.exp(RECEIVER_JITTER * rng.standard_normal()),
        )
        price = MOST_OPENING_PRICE * rng.random() * worths[receiver] / self._node.radio.max_power_w
        return self._responder.alone(self._prospects, receiver, price)

    def _nudge(self) -> Steps:
        """One small step of all senders at once; over many frames these tune a schedule."""
        self._next_free = self._round + 1
        if self._choice or self._node.rng.random() < NUDGE_JOIN_CHANCE:
            yield from self._respond(self._next_free, 1, 1)

    def _polish(self) -> Steps:
        """In a crowd no stored schedule fits everywhere, so nodes take turns to mend it."""
        start = self._next_free
        rounds = min(self._rivals - CROWD, MOST_CROWD_ROUNDS, self._node.max_rounds - start)
        for turn, draw in enumerate(self._node.rng.random(max(rounds, 0)).tolist(), 1):
            may_join = turn <= rounds - CLOSED_ROUNDS
            if draw < (CROWD_REVISE_CHANCE if self._choice else CROWD_JOIN_CHANCE * may_join):
                yield from self._respond(start + turn, RISE_LEVELS, MOST_POWER_LEVELS)

    def _respond(self, round_number: int, rise: int, fall: int) -> Steps:
        receivers = list(self._prospects.worths)
        if self._choice and self._choice.receiver not in receivers:
            receivers.append(self._choice.receiver)
        heard = yield self._wait_for(round_number, receivers, prices=True)
        self._choice = self._responder.respond(self._prospects, heard, self._choice, rise, fall)

    def _wait_for(self, round_number: int, ask: Sequence[str], prices: bool) -> Round:
        skip, self._round = round_number - self._round - 1, round_number
        return Round(self._transmission(), ask, prices, skip)

    def _transmission(self) -> Transmission | None:
        if (choice := self._choice) is None:
            return None
        weight = self._prospects.weights(choice.receiver)[choice.rate_nats]
        power_w = self._responder.power_w(choice)
        return Transmission(choice.receiver, power_w, choice.rate_nats, weight=weight)

    def _from_each_neighbour(self, key: str, count: int) -> list[tuple[float, ...]]:
        """This frame's notes under the key: one from each sender, however often it came."""
        slot = self._node.slot
        found = {
            note.sender: values
            for note in self._node.notes
            if note.slot == slot and (values := numbers(note.values, key, count))
        }
        return list(found.values())
