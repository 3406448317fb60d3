"""One frame: reports, plans, the rounds, the data and its answers."""

from collections.abc import Mapping, Sequence
from typing import Any

from fadenet_broker.conditions import Conditions
from fadenet_broker.data.slots import DataSlots
from fadenet_broker.radio.control import ANSWER_TURN
from fadenet_broker.roster import Roster
from fadenet_broker.signalling.channel import ControlChannel
from fadenet_broker.signalling.post import Post
from fadenet_broker.signalling.senses import Senses
from fadenet_broker.signalling.tones import NOTHING
from fadenet_broker.validation import ReplyValidator
from fadenet_protocol.layout import RoundLayout
from fadenet_protocol.messages import Frame, Message
from fadenet_protocol.phases import ByType, Phase


class FramePlayer:
    """Wakes only the nodes that have something to hear."""

    def __init__(
        self,
        index: Mapping[str, int],
        channel: ControlChannel,
        data: DataSlots,
        roster: Roster,
        post: Post,
        validator: ReplyValidator,
    ) -> None:
        self._index = index
        self._channel = channel
        self._data = data
        self._roster = roster
        self._post = post
        self._validator = validator
        self._senses = Senses(index)
        self._slot = 0

    def play(
        self,
        slot: int,
        slots: int,
        conditions: Conditions,
        openings: Mapping[str, Sequence[Message]],
    ) -> dict[str, Any]:
        """`openings` has an entry for each node that is awake. Gives the frame's record."""
        channel, post, awake = self._channel, self._post, list(openings)
        self._slot, self._senses = slot, Senses(self._index)
        channel.begin_frame(slot, slots, conditions, awake)
        layout = channel.layout
        self._validator.begin_frame(slot, slots, len(layout.rounds))

        sleeping = self._play_reports(slots, openings)
        channel.play_turn(0, layout.backlogs)

        inboxes = {node: channel.inbox(node, "backlog", "note") for node in awake}
        for node, reports in post.collect_reports().items():
            if node in inboxes:
                inboxes[node].append(reports)
        for node in sleeping:
            inboxes[node].insert(0, openings[node][0])
        post.discard("backlog", "note")
        self._prompt("plan", 0, inboxes)

        rounds = 0
        for number, parts in enumerate(layout.rounds, 1):
            if not channel.skips_idle_rounds or self._is_wanted(number):
                self._play_round(rounds := number, parts)
            elif not self._senses and not channel.paper:
                break
        post.discard("interference")

        bursts = self._data.play(conditions)
        channel.play_turn(ANSWER_TURN, layout.answers)
        return {"slots": slots, "rounds": rounds, **bursts}

    def _play_reports(self, slots: int, openings: Mapping[str, Sequence[Message]]) -> list[str]:
        """Gives the nodes whose report stands, and for whom the frame has brought no news."""
        standing, answered = self._roster.standing.nodes, self._post.addressees("feedback")
        inboxes: dict[str, Sequence[Message] | None] = {}
        sleeping = []
        for node, opening in openings.items():
            if node in standing and node not in answered and _is_plain(opening):
                inboxes[node] = None
                sleeping.append(node)
            else:
                inboxes[node] = [*opening, *self._channel.inbox(node, "feedback")]
        self._post.discard("feedback")
        self._data.begin_frame(self._slot, slots, self._prompt("report", 0, inboxes))
        return sleeping

    def _play_round(self, number: int, parts: RoundLayout) -> None:
        channel, senses, paper = self._channel, self._senses, self._channel.paper
        pilot, price = 2 * number - 1, 2 * number
        if parts.notes:
            channel.play_turn(pilot, parts.notes)
        senses.answer_calls(pilot, self._post.called)

        heard = paper.pilot_tone(number, senses.listeners(pilot)) if parts.pilot_tone else NOTHING
        self._validator.tones_done = pilot
        if soundings := paper.soundings():
            inboxes = {node: [it, *channel.measurements(node)] for node, it in soundings.items()}
            self._prompt("sound", number, inboxes)
        self._prompt("sense", number, self._with_post(senses.end_tone(pilot, heard), "note"))

        heard = paper.price_tone(number, senses.listeners(price)) if parts.price_tone else NOTHING
        self._validator.tones_done = price
        if parts.reports:
            channel.play_turn(price, parts.reports)
        # Whoever wakes at the same moment must not hear what the first ones then say.
        revising = self._with_post(paper.end_round(number, heard), "interference", "note")
        sensing = self._with_post(senses.end_tone(price, heard), "note")
        self._prompt("revise", number, revising)
        self._prompt("sense", number, sensing)

    def _is_wanted(self, round: int) -> bool:
        return self._channel.paper.wants(round) or self._senses.wants(round, self._post.called)

    def _with_post(
        self, woken: Mapping[str, list[Message]], *boxes: str
    ) -> dict[str, list[Message]]:
        inbox = self._channel.inbox
        return {node: inbox(node, *boxes) + own for node, own in woken.items()} if woken else {}

    def _prompt(
        self, phase: Phase, round: int, inboxes: Mapping[str, Sequence[Message] | None]
    ) -> Mapping[str, ByType]:
        """Hand each part of the replies to whatever plays it."""
        if not inboxes:
            return {}
        channel = self._channel
        replies = self._roster.prompt(phase, self._slot, inboxes, round)
        for node, said in replies.items():
            if not said.batch.messages:
                continue
            channel.say(node, said, self._slot)
            if said.sense:
                self._senses.add(node, said.sense[0])
            if said.signal:
                channel.tones.schedule(node, said.signal)
            if said.listen or said.pilot or said.price:
                channel.paper.take(node, said)
            if said.data:
                self._data.add(node, said.data)
            if said.broadcast:
                self._data.add_broadcasts(node, said.broadcast)
        return replies


def _is_plain(opening: Sequence[Message]) -> bool:
    return len(opening) == 1 and type(opening[0]) is Frame and opening[0].gains is None
