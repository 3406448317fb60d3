"""Steps a policy through the signalling of a frame, and hands its choice to the data path."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fadenet_agents.choices import checked_choice
from fadenet_agents.data.path import DataPath
from fadenet_agents.log import NodeLog
from fadenet_agents.policy import MultiLinkNegotiation, Policy, PolicyChoiceError
from fadenet_agents.radio.paper_rounds import PaperRounds
from fadenet_agents.routing import link_to, weight_of
from fadenet_agents.view import (
    Choice,
    Heard,
    NodeView,
    Placed,
    Round,
    Sense,
    Tone,
    Transmission,
    collect_outbox,
)
from fadenet_protocol.messages import Broadcast, Data, Message, ToneWish
from fadenet_protocol.phases import ByType

Said = Sequence[Message | Placed]


class Negotiator:
    def __init__(
        self, view: NodeView, policy: Policy, paper: PaperRounds, data: DataPath, log: NodeLog
    ) -> None:
        self._view = view
        self._policy = policy
        self._paper = paper
        self._data = data
        self._log = log
        self._negotiates = type(policy).negotiate is not Policy.negotiate
        self._negotiation: MultiLinkNegotiation
        self._tones_done = 0
        self._policy_broadcasts = policy.sends_broadcasts
        self._was_idle = True
        self._is_logged_as_silent = False
        self.is_waiting = False
        """For the frame's plan, or for a tone or a round that is certain to come."""

    def plan(self, prompt: ByType) -> Said:
        view = self._view
        self._tones_done, self._is_logged_as_silent = 0, False
        view.interference_w, view.price_heard, view.notes = {}, None, list(prompt.note)
        view.links = self._policy.weigh_links(view)
        if not self._negotiates:
            return self._commit(self._policy.decide(view), 0)
        self._negotiation = self._policy.negotiate(view)
        if not hasattr(self._negotiation, "send"):
            raise PolicyChoiceError("negotiate must yield a Round; without rounds, use decide")
        said = self._advance(None, 0)
        return [*said, *self._own_broadcast()] if self._data.broadcasts else said

    def wake(self, prompt: ByType) -> Said:
        """After the tones or the round that the policy has waited for."""
        round_done = prompt.batch.round
        self._view.notes = notes = list(prompt.note)
        tones = {}
        for reading in prompt.reading:
            tones[reading.tone] = Tone(np.array(reading.own_w), np.array(reading.rest_w))
        if prompt.called:
            self._tones_done = 2 * round_done - 1
        interference_w, price = self._paper.hear(prompt)
        if self._log.shows_rounds:
            self._log.frames(
                "round",
                round=round_done,
                pilot=self._paper.pilot,
                interference_w=interference_w,
                price_heard=price,
                **({"tones": tones} if tones else {}),
                notes=[
                    {"sender": it.sender, "values": self._policy.note_fields(self._view, it.values)}
                    for it in notes
                ],
            )
        heard = Heard(round_done, interference_w, price, tones, self._tones_done)
        return self._advance(heard, round_done)

    def _advance(self, heard: Heard | None, round_done: int) -> Said:
        try:
            wish = next(self._negotiation) if heard is None else self._negotiation.send(heard)
        except StopIteration as end:
            return self._commit(end.value, round_done)
        if isinstance(wish, Sense):
            return self._sense(tuple(map(int, wish.tones)), bool(wish.on_call), round_done)
        if not isinstance(wish, Round) or wish.skip < 0:
            raise PolicyChoiceError(
                f"negotiate must yield a Sense, or a Round with skip ≥ 0, not {wish!r}"
            )
        if isinstance(wish.pilot, list | tuple):
            raise PolicyChoiceError("a Round has one pilot; only the final choice may be a list")
        wake_round = self._tones_done // 2 + 1 + int(wish.skip)
        if wake_round > self._view.max_rounds:
            self._negotiation.close()
            return self._commit(wish.pilot, round_done)
        self._tones_done, self.is_waiting = 2 * wake_round, True
        return [*collect_outbox(self._view), *self._paper.listen(wish, wake_round)]

    def _sense(self, tones: tuple[int, ...], on_call: bool, round_done: int) -> Said:
        if tones[0] <= self._tones_done if tones else not on_call:
            raise PolicyChoiceError(
                f"a Sense needs tones after tone {self._tones_done}, which is over, not {tones}"
            )
        if tones and tones[-1] > 2 * self._view.max_rounds:
            self._negotiation.close()
            return self._commit(self._paper.pilot, round_done)
        if tones:
            self._tones_done, self.is_waiting = tones[-1], True
        else:
            self._log_decision(None, round_done)  # No later prompt is certain.
            self._is_logged_as_silent, self.is_waiting = True, False
        return [*collect_outbox(self._view), _tone_wish(tones, on_call)]

    def _commit(self, wanted: Choice, rounds: int) -> Said:
        view, self.is_waiting = self._view, False
        sending: list[Transmission] = []
        bursts: list[Data] = []
        choices = [] if wanted is None else checked_choice(view, wanted)
        broadcasts = self._broadcast(choices) if self._data.broadcasts is not None else ()
        for choice in choices:
            if choice.receiver is None:
                continue
            destinations = choice.destinations
            if destinations is None:
                link = link_to(view, choice.receiver)
                destinations = list(link.differentials) if link else ()
            if burst := self._data.fill(choice, destinations):
                sending.append(choice)
                bursts.append(burst)
                self._log_decision(choice, rounds, burst.slots)
                self._data.send(burst)
        if not bursts:
            self._log_decision(None, rounds)
        pilots = self._paper.stand(sending) if self._negotiates and self._policy.uses_pilots else ()
        return [*collect_outbox(view), *pilots, *bursts, *broadcasts]

    def _broadcast(self, choices: Sequence[Transmission]) -> list[Broadcast]:
        if not (own := [choice for choice in choices if choice.receiver is None]):
            return self._own_broadcast()
        self._policy_broadcasts = True
        waiting = self._data.broadcasts
        return [burst for choice in own for burst in waiting.send(choice)] if waiting else []

    def _own_broadcast(self) -> list[Broadcast]:
        """What the node sends by itself, for a policy that knows nothing of broadcast."""
        waiting = self._data.broadcasts
        return waiting.send_unasked() if waiting and not self._policy_broadcasts else []

    def _log_decision(
        self, choice: Transmission | None, rounds: int, slots: Sequence[int] | None = None
    ) -> None:
        """A node with empty queues logs one decision, and no more until it has data again."""
        view = self._view
        if self._is_logged_as_silent and not choice:
            return
        was_idle, self._was_idle = self._was_idle, not view.backlog_nats
        if self._log.detail == "off" or (was_idle and self._was_idle and not choice):
            return
        self._log.frames(
            "decision",
            backlog_nats=view.backlog_nats,
            price=view.prices,
            weight=weight_of(view, choice),
            receiver=choice.receiver if choice else None,
            rate_nats=choice.rate_nats if choice else None,
            power_w=choice.power_w if choice else 0.0,
            interference_w=view.interference_w,
            price_heard=view.price_heard,
            rounds=rounds,
            **({"slots": slots} if slots else {}),
        )


@lru_cache(maxsize=1_024)
def _tone_wish(tones: tuple[int, ...], on_call: bool) -> ToneWish:
    return ToneWish(tones=tones, on_call=on_call)
