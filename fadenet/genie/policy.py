"""The genie as each node meets it: an ordinary policy that asks the planner."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fadenet_agents.parts import Scheduling
from fadenet_agents.policies.pricing.routing import Tolls
from fadenet_agents.policy import MessageKind
from fadenet_agents.toolkit.frames import ANSWER_BITS
from fadenet_agents.view import Link, NodeView, Transmission, collect_extra
from fadenet_protocol.layout import ControlTurn, FrameLayout, Timing
from fadenet_protocol.messages import Backlog

if TYPE_CHECKING:
    from fadenet.genie.planner import Planner

ANSWERS_SHARE_OF_FRAME = 0.02
ANSWER_SYMBOLS = 256, 1024
"""The shortest and the longest mini-slot for an answer."""


class Genie(Scheduling, Tolls):
    """Routing and admission are `tolls`. On real air only the answers cross the channel."""

    def serve(self, planner: "Planner") -> None:
        self._planner = planner

    def layout(self, timing: Timing) -> FrameLayout:
        affordable = int(ANSWERS_SHARE_OF_FRAME * timing.frame_symbols / timing.nodes)
        symbols = min(max(affordable, ANSWER_SYMBOLS[0]), ANSWER_SYMBOLS[1])
        if modes := timing.mode_bits_per_symbol:
            symbols = round(ANSWER_BITS / modes[0])
        return FrameLayout(
            backlogs=ControlTurn(mini_slots=1, mini_slot_symbols=1),
            answers=ControlTurn(mini_slots=timing.nodes, mini_slot_symbols=symbols),
        )

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int]:
        return [node.ordinal or 0] if kind == "answer" else []

    def review_frame(self, node: NodeView) -> None:
        self._has_reported = False

    def before_report(self, node: NodeView) -> None:
        """The planner hands the report to the neighbours, whatever becomes of the node's own."""
        node.announce(extra := collect_extra(node))
        told = node.reported
        names = node.prices if told is None else sorted(told)
        report = Backlog(
            sender=node.id,
            slot=node.slot,
            backlog_nats=dict(node.backlog_nats),
            price={name: node.prices[name] for name in names},
            extra=extra,
        )
        self._planner.post(node, report, super().weigh_links)
        self._has_reported = True

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        if not self._has_reported:  # The routing asks, for its report.
            return super().weigh_links(node)
        self._planner.plan(node.slot)
        return node.links

    def decide(self, node: NodeView) -> list[Transmission]:
        node.explain(planner="the schedules with the highest Σ weight × goodput over all nodes")
        return self._planner.choice_of(node)
