"""The frame of `pricing`: a report from each node, the steps, and the answers.

A step is one round: a call, a pilot tone, a price tone and a reply.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.packing import CALL_BITS, REPORT_BITS
from fadenet_agents.radio.neighbours import REPORT_LIFETIME_FRAMES
from fadenet_agents.toolkit.steps import is_step, step_round
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import ControlTurn, FrameLayout, Timing

MOST_REPORT_SLOTS = 64
"""Beyond this, nodes share mini-slots if they are far apart, and take turns if they are not."""
SPARE_STEPS = 3
"""Hidden senders find out about each other by calling, and need room to call again."""
LEAST_DATA_SHARE = 0.75
_ANSWER_BITS = 176
"""Of a packet with two answers."""
QUIET_TONE = 1
"""No pilot stands yet."""
_FREE_STEP_ROUNDS = 2
"""While signalling is free, a step listens to the prices for longer."""


def frame_layout(timing: Timing) -> FrameLayout:
    """A step for every two nodes and a few more, up to `STEPS`. In a short frame the steps are cut,
    and then the mini-slots."""
    nodes = timing.nodes
    steps = min((nodes + 1) // 2 + SPARE_STEPS, round(c.STEPS), timing.max_rounds)
    report_slots = min(nodes, max(MOST_REPORT_SLOTS, -(-nodes // (REPORT_LIFETIME_FRAMES - 1))))
    if timing.mode_bits_per_symbol:  # Collisions are fatal, and a longer packet buys no range.
        slowest = timing.mode_bits_per_symbol[0]
        call, report, answer = (it / slowest for it in (CALL_BITS, REPORT_BITS, _ANSWER_BITS))
        answer_slots = min(nodes, 24)
    else:
        call = c.CALL_SYMBOLS * min(max(20.0 / nodes, 1.0), 2.25)
        report, answer, answer_slots = (
            call + 2.0 * c.CALL_SYMBOLS,
            1.2 * call,
            min((nodes + 1) // 2, 8),
        )
    scale = 1.0
    while True:
        frame = FrameLayout(
            backlogs=_turn(report_slots, scale * report),
            rounds=(step_round(math.ceil(scale * call)),) * steps,
            answers=_turn(answer_slots, scale * answer),
        )
        if timing.data_share(frame) >= LEAST_DATA_SHARE:
            return frame
        if steps > 2 * SPARE_STEPS:
            steps -= 1
        elif scale > 0.4:
            scale *= 0.8
        elif steps > 2:
            steps -= 1
        else:
            return frame


def _turn(mini_slots: int, symbols: float) -> ControlTurn:
    return ControlTurn(mini_slots=mini_slots, mini_slot_symbols=math.ceil(symbols))


class Step(NamedTuple):
    """Its tones."""

    before: tuple[int, ...]
    """Those of the step before: a pilot tone, and the price tones."""
    pilot: int
    prices: tuple[int, ...]
    """After the first, the reply is in."""


def steps_of(node: NodeView) -> tuple[Step, ...]:
    """There are none in a layout that was made for another policy."""
    if node.layout is None:
        return _steps(node.max_rounds // _FREE_STEP_ROUNDS, _FREE_STEP_ROUNDS)
    rounds = node.layout.rounds
    return _steps(len(rounds) if rounds and is_step(rounds[0]) else 0, 1)


@lru_cache
def _steps(count: int, rounds_each: int) -> tuple[Step, ...]:
    steps: list[Step] = []
    for pilot in range(1, 2 * rounds_each * count, 2 * rounds_each):
        before = (steps[-1].pilot, *steps[-1].prices) if steps else ()
        steps.append(Step(before, pilot, tuple(range(pilot + 1, pilot + 2 * rounds_each, 2))))
    return tuple(steps)


def report_slot(node: NodeView) -> list[int] | None:
    """Its own mini-slot if it has one in this frame. Else a random one, but none in a crowd."""
    if not (node.layout and node.timing):
        return None
    slots, ordinal = node.layout.backlogs.mini_slots, node.ordinal or 0
    if ordinal // slots == node.slot // node.frame_slots % -(-node.timing.nodes // slots):
        return [ordinal % slots]
    return [] if is_crowd(node) and slots >= MOST_REPORT_SLOTS else None


def is_crowd(node: NodeView) -> bool:
    return len(node.gains) > MOST_REPORT_SLOTS // 2
