"""A cheap frame for policies that use a `Handshake`."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

from pydantic import Field

from fadenet_agents.parts import Scheduling
from fadenet_agents.policy import MessageKind
from fadenet_agents.toolkit.steps import step_round
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout, Timing

MOST_MINI_SLOTS = 64
"""Beyond this, nodes share mini-slots: most of them are then far apart."""
LEAST_DATA_SHARE = 0.7
LONGEST_SYMBOLS, SHORTEST_SYMBOLS = 384, 192
"""Of a call's mini-slot. The longest serves up to 8 nodes."""


def handshake_layout(
    timing: Timing, steps: int, *, bids: bool = False, echoes: bool = False, review: bool = False
) -> FrameLayout:
    """A mini-slot for each node's report and answer, and up to this many steps. `bids` adds one
    for each node's note in round 1, and `review` one for `Handshake.review_rates`.

    Few nodes get longer mini-slots, which weaker links decode. In a short frame the mini-slots
    are cut, then the steps, and then nodes share mini-slots.
    """
    steps = min(steps, timing.max_rounds - 2)
    mini_slots = min(timing.nodes, MOST_MINI_SLOTS)
    symbols = max(round(LONGEST_SYMBOLS * min((8 / timing.nodes) ** 0.33, 1.0)), SHORTEST_SYMBOLS)
    while True:
        each = ControlTurn(mini_slots=mini_slots, mini_slot_symbols=symbols)
        rounds = [
            RoundLayout(notes=each if bids else None, pilot_tone=echoes, price_tone=echoes),
            *[step_round(symbols, echoes)] * steps,
            RoundLayout(pilot_tone=review, reports=each if review else None),
        ]
        frame = FrameLayout(
            backlogs=ControlTurn(mini_slots=mini_slots, mini_slot_symbols=4 * symbols),
            rounds=tuple(rounds) if steps > 0 else (),
            answers=ControlTurn(mini_slots=mini_slots, mini_slot_symbols=3 * symbols // 2),
        )
        if timing.data_share(frame) >= LEAST_DATA_SHARE:
            return frame
        if symbols > SHORTEST_SYMBOLS:
            symbols = max(symbols * 3 // 4, SHORTEST_SYMBOLS)
        elif steps > 4:
            steps -= 1
        elif mini_slots > 8:
            mini_slots -= 1
        else:
            return frame


def own_mini_slot(node: NodeView, turn: ControlTurn | None) -> list[int] | None:
    """This node's mini-slot in a turn that has one for each node; else None, which draws one."""
    if turn and node.timing and turn.mini_slots >= node.timing.nodes:
        return [node.ordinal or 0]
    return None


class HandshakeScheduler(Scheduling):
    """Puts reports and answers in the node's own mini-slot, and leaves the tones to `Handshake`."""

    uses_pilots: ClassVar[bool] = False
    margin_db: Annotated[float, Field(ge=-100, le=100)] = 3.0
    """A receiver can bear an SIR this far above what its rate needs."""
    least_share: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """A receiver refuses a link that would keep less than this share of its goodput."""

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        if node.layout is None or kind not in ("backlog", "answer"):
            return None
        return own_mini_slot(
            node, node.layout.answers if kind == "answer" else node.layout.backlogs
        )
