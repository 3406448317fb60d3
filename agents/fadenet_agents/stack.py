"""A welcomed node's protocol stack: what it does in each phase of a frame."""

import math
from collections.abc import Sequence

from fadenet_agents.data.path import POLICY_STREAM, DataPath, generator
from fadenet_agents.log import NodeLog
from fadenet_agents.negotiator import Negotiator, Said
from fadenet_agents.policy import Policy, PolicyChoiceError
from fadenet_agents.radio.neighbours import Neighbourhood
from fadenet_agents.radio.paper_rounds import PaperRounds
from fadenet_agents.radio.placement import place
from fadenet_agents.reporting import Reporter
from fadenet_agents.view import NodeView, collect_outbox, enter_frame
from fadenet_protocol.limits import MAX_FRAME_SLOTS, MAX_RATE_NATS
from fadenet_protocol.messages import Ack, Data, Message, Nak, OwnFlow, Standing, Traffic
from fadenet_protocol.phases import ByType

_STANDING = Standing(holds=False), Standing(holds=True)


class Stack:
    """A method named after a phase takes the broker's prompt, and gives the node's reply."""

    def __init__(self, join: ByType, policy: Policy, log: NodeLog) -> None:
        (welcome,), (air,), (traffic,) = join.welcome, join.air, join.traffic or [Traffic()]
        self._policy = policy
        self._view = view = NodeView(welcome, air, generator(welcome.seed, POLICY_STREAM), log)
        view.queue_limit_nats = traffic.queue_limit_nats or math.inf
        view.max_attempts = traffic.max_attempts
        for limits in join.links:
            view.max_links, view.crosstalk = limits.max_links, limits.crosstalk
        self._data = DataPath(view, welcome, traffic, next(iter(join.packets), None), log)
        self._neighbourhood = Neighbourhood(view, air, log)
        self._paper = PaperRounds(view, policy, log)
        self._negotiator = Negotiator(view, policy, self._paper, self._data, log)
        self._has_flows = bool(welcome.flows) or any(rules.flows for rules in join.packets)
        self._is_at_rest = self._stands = False
        """Whether its queues will be the same in the next frame, and what the broker was told."""
        self._answers: Sequence[Ack | Nak] = ()
        enter_frame(view, log.slot)
        policy.start(view)
        self._reporter = Reporter(view, policy)

    @property
    def insides(self) -> tuple[NodeView, Policy]:
        """For a look at a decision."""
        return self._view, self._policy

    @property
    def wakes_again(self) -> bool:
        """Whether another prompt is certain to come in this frame."""
        return self._negotiator.is_waiting

    def begin_frame(self, prompt: ByType, answers: Sequence[Ack | Nak] = ()) -> None:
        view, (frame,) = self._view, prompt.frame
        enter_frame(view, prompt.batch.slot, self._answers)
        self._answers = ()
        self._paper.begin_frame()
        self._negotiator.is_waiting = True
        self._neighbourhood.begin_frame(frame.gains)
        for meter in prompt.meter:
            self._neighbourhood.measure(meter)
        self._data.begin_frame(frame.slots, prompt, answers, self._admission_rate)
        self._is_at_rest = not (self._has_flows or self._data.holds_packets)

    def report(self, prompt: ByType) -> list[Message]:
        view = self._view
        self.begin_frame(prompt, [*prompt.ack, *prompt.nak])
        view.report_stands = False
        said: Said = [self._reporter.report(), *collect_outbox(view)]
        return self._reply(said, self._data.opening_tally())

    def plan(self, prompt: ByType) -> list[Message]:
        if prompt.frame:  # Its last report has stood.
            self.begin_frame(prompt)
        else:
            for meter in prompt.meter:
                self._neighbourhood.measure(meter)
        if prompt.ack:
            self._settle_late(prompt)
        self._neighbourhood.hear(prompt.reports[0] if prompt.reports else {}, prompt.backlog)
        return self._reply(self._negotiator.plan(prompt))

    def wake(self, prompt: ByType) -> list[Message]:
        for meter in prompt.meter:
            self._neighbourhood.measure(meter)
        if prompt.ack:
            self._settle_late(prompt)
        return self._reply(self._negotiator.wake(prompt))

    def sound(self, prompt: ByType) -> list[Message]:
        for meter in prompt.meter:
            self._neighbourhood.measure(meter)
        (sounding,) = prompt.sounding
        return self._reply(self._paper.sound(sounding, prompt.batch.round))

    def receive(self, prompt: ByType) -> list[Message]:
        self._answers, tally = self._data.receive(prompt, self._paper.prices_sent_w)
        self._is_at_rest = False
        return self._reply(self._answers, tally)

    def audit(self, prompt: ByType) -> list[Message]:
        self._is_at_rest = False
        return self._reply((), self._data.audit([*prompt.ack, *prompt.nak]))

    def stop(self, prompt: ByType) -> None:
        self._view.slot = prompt.batch.slot
        self._view.backlog_nats = self._data.backlog_nats()
        self._policy.stop(self._view)

    def _reply(self, said: Said, tallies: Sequence[Message] = ()) -> list[Message]:
        """Also tells the broker when the last report begins to stand, and when it ceases to."""
        messages = place(self._view, self._policy, said) if said else []
        messages += tallies
        if self._is_at_rest and messages and type(messages[-1]) is Data:
            self._is_at_rest = False
        if (stands := self._is_at_rest and self._reporter.stands()) != self._stands:
            self._stands = stands
            messages.append(_STANDING[stands])
        return messages

    def _settle_late(self, prompt: ByType) -> None:
        """On the air, answers can be repeated within the frame."""
        self._is_at_rest = False
        self._data.settle_late([*prompt.ack, *prompt.nak])

    def _admission_rate(self, flow: OwnFlow, backlog_nats: float) -> float:
        rate = self._policy.admission_rate(self._view, flow, backlog_nats)
        if not 0.0 <= rate <= MAX_RATE_NATS * MAX_FRAME_SLOTS:
            raise PolicyChoiceError(f"admission_rate gave {rate!r} nats per slot")
        return rate
