"""Cheap frames, in which each node has a mini-slot of its own."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field

from fadenet_agents.parts import Scheduling
from fadenet_agents.policy import MessageKind, Policy
from fadenet_agents.toolkit.grants import fields_of
from fadenet_agents.toolkit.steps import step_round
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout, Timing

MOST_MINI_SLOTS = 64
"""Beyond this, nodes share mini-slots: most of them are then far apart."""
LEAST_DATA_SHARE = 0.7
MOST_SYMBOLS_PER_BIT, LEAST_SYMBOLS_PER_BIT = 3.0, 1.5
"""Without modes. The most serves up to 8 nodes."""
REPORT_BITS, CALL_BITS, ANSWER_BITS = 512, 152, 240
"""What a mini-slot is sized for. A longer packet needs a stronger link."""


class MiniSlots:
    """Sizes the control turns of a frame."""

    def __init__(self, count: int, symbols_per_bit: float) -> None:
        self._count = count
        self._symbols_per_bit = symbols_per_bit

    def symbols(self, bits: int) -> int:
        return math.ceil(bits * self._symbols_per_bit)

    def turn(self, bits: int) -> ControlTurn:
        """With a mini-slot for each node."""
        return ControlTurn(mini_slots=self._count, mini_slot_symbols=self.symbols(bits))


def fitted_layout(
    timing: Timing,
    rounds_of: Callable[[MiniSlots, int], Sequence[RoundLayout]] = lambda sizes, count: (),
    count: int = 0,
    least_count: int = 0,
) -> FrameLayout:
    """A report and an answer from each node, around the rounds that `rounds_of` gives.

    Few nodes get longer mini-slots, which weaker links decode. In a short frame the mini-slots
    are cut, then the count, and then nodes share mini-slots.
    """
    for sizes, fewer in _economies(timing, count, min(least_count, count)):
        frame = FrameLayout(
            backlogs=sizes.turn(REPORT_BITS),
            rounds=tuple(rounds_of(sizes, fewer)),
            answers=sizes.turn(ANSWER_BITS),
        )
        if timing.data_share(frame) >= LEAST_DATA_SHARE:
            break
    return frame


def _economies(timing: Timing, count: int, least_count: int) -> Iterator[tuple[MiniSlots, int]]:
    mini_slots = min(timing.nodes, MOST_MINI_SLOTS)
    if modes := timing.mode_bits_per_symbol:  # Longer than the slowest needs would gain nothing.
        lengths = [1.0 / bits for bits in modes[:2]]
    else:
        most = MOST_SYMBOLS_PER_BIT * min((8 / timing.nodes) ** 0.33, 1.0)
        lengths = [max(share * most, LEAST_SYMBOLS_PER_BIT) for share in (1.0, 0.75, 0.0)]
    yield from ((MiniSlots(mini_slots, length), count) for length in lengths)
    for fewer in range(count - 1, least_count - 1, -1):
        yield MiniSlots(mini_slots, lengths[-1]), fewer
    for shared in range(mini_slots - 1, 7, -1):
        yield MiniSlots(shared, lengths[-1]), least_count
    for halvings in 1, 2:  # Strong links can still signal in a very short frame.
        yield MiniSlots(min(mini_slots, 8), lengths[-1] / 2**halvings), least_count


def handshake_layout(
    timing: Timing, steps: int, *, bids: bool = False, echoes: bool = False, review: bool = False
) -> FrameLayout:
    """A mini-slot for each node's report and answer, and up to this many steps. `bids` adds one
    for each node's note in round 1, and `review` one for `Handshake.review_rates`."""

    def rounds_of(sizes: MiniSlots, steps: int) -> list[RoundLayout]:
        each = sizes.turn(CALL_BITS)
        rounds = [
            RoundLayout(notes=each if bids else None, pilot_tone=echoes, price_tone=echoes),
            *[step_round(sizes.symbols(CALL_BITS), echoes)] * steps,
            RoundLayout(pilot_tone=review, reports=each if review else None),
        ]
        return rounds if steps > 0 else []

    return fitted_layout(timing, rounds_of, min(steps, timing.max_rounds - 2), least_count=4)


def own_mini_slot(node: NodeView, turn: ControlTurn | None) -> list[int] | None:
    """This node's mini-slot in a turn that has one for each node; else None, which draws one."""
    if turn and node.timing and turn.mini_slots >= node.timing.nodes:
        return [node.ordinal or 0]
    return None


class OrderlyScheduler(Scheduling):
    """Puts reports and answers in the node's own mini-slot."""

    def layout(self, timing: Timing) -> FrameLayout | Sequence[FrameLayout] | None:
        """A subclass that negotiates, and has no layout of its own, gets the one with rounds."""
        return fitted_layout(timing) if type(self).negotiate is Policy.negotiate else None

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        if node.layout is None or kind not in ("backlog", "answer"):
            return None
        return own_mini_slot(
            node, node.layout.answers if kind == "answer" else node.layout.backlogs
        )


class HandshakeScheduler(OrderlyScheduler):
    """Has the options of a `Handshake`, and leaves the tones to it."""

    uses_pilots: ClassVar[bool] = False
    margin_db: Annotated[float, Field(ge=-100, le=100)] = 3.0
    """A receiver can bear an SIR this far above what its rate needs."""
    least_share: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """A receiver refuses slots in which a link would keep less than this share of its goodput."""

    def note_fields(self, node: NodeView, values: Mapping[str, Any]) -> Mapping[str, object]:
        return fields_of(node, values)

    def review_frame(self, node: NodeView) -> None:
        """This and the next shut out those of a whole policy that a class has for its routing."""

    def before_report(self, node: NodeView) -> None:
        pass
