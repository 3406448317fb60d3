"""Free signalling: a message reaches the neighbours at once, whole, and at no cost."""

from collections.abc import Sequence
from typing import Any

from fadenet_broker.conditions import Conditions
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.tones import ToneRadio
from fadenet_broker.signalling.channel import ControlTotals
from fadenet_broker.signalling.paper.requests import FreeRequests
from fadenet_broker.signalling.paper.rounds import PaperRounds
from fadenet_broker.signalling.post import Post
from fadenet_broker.signalling.tones import Tones
from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout
from fadenet_protocol.messages import Ack, Interference, Message, Nak, Note
from fadenet_protocol.phases import ByType


class FreeChannel:
    skips_idle_rounds = True
    answer_frames = 0
    tells_of_lost_data = True

    def __init__(self, plan: RunPlan, post: Post, injector: FaultInjector, fading: Fading) -> None:
        self._post = post
        radio = ToneRadio(plan, fading)
        self.tones = Tones(plan, radio, injector)
        requests = FreeRequests(plan.index, post, injector, radio.inaudible_gain)
        self.paper = PaperRounds(plan, self.tones, requests)
        tones = RoundLayout(pilot_tone=True, price_tone=True)
        self.layout = FrameLayout(rounds=(tones,) * plan.signalling.max_rounds)
        self.totals = ControlTotals()

    def begin_frame(
        self, slot: int, slots: int, conditions: Conditions, awake: Sequence[str]
    ) -> None:
        self.tones.begin_frame(slot, conditions)
        self.paper.begin_frame(conditions, awake)

    def say(self, node: str, said: ByType, slot: int) -> None:
        post = self._post
        neighbours = post.in_range[node]
        for report in said.backlog:
            post.deliver(post.as_told(report), neighbours, slot)
        others: tuple[Note | Interference | Ack | Nak, ...]
        others = *said.note, *said.interference, *said.ack, *said.nak
        for message in others:
            to = message.receiver
            post.deliver(message, neighbours if to is None else neighbours.keys() & {to}, slot)

    def play_turn(self, number: int, turn: ControlTurn) -> None:
        """Nothing waits."""

    def measurements(self, node: str) -> list[Message]:
        return []

    def inbox(self, node: str, *boxes: str) -> list[Message]:
        return self._post.collect(node, *boxes)

    def record(self) -> dict[str, Any]:
        return {}
