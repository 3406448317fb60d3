"""The frame of `pricing`: a report from each node, a quiet tone, the steps, and the answers.

A step is a call, two pilot tones, a reply, and two price tones. The receiver wakes between the
call and the pilots, so that one which sends in another part can pause its own pilot and hear.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.packing import CALL_BITS, REPORT_BITS
from fadenet_agents.radio.neighbours import REPORT_LIFETIME_FRAMES
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout, Timing

MOST_REPORT_SLOTS = 64
"""Beyond this, nodes share mini-slots if they are far apart, and take turns if they are not."""
SPARE_STEPS = 3
"""Hidden senders find out about each other by calling, and need room to call again."""
LEAST_DATA_SHARE = 0.75
_ANSWER_BITS = 176
"""Of a packet with two answers."""
QUIET_TONE = 2


def frame_layout(timing: Timing) -> FrameLayout:
    """A step for every two nodes and a few more, up to `STEPS`. In a short frame the steps are cut,
    and then the mini-slots."""
    nodes = timing.nodes
    steps = min((nodes + 1) // 2 + 1 + SPARE_STEPS, round(c.STEPS), timing.max_rounds // 3)
    report_slots = min(nodes, max(MOST_REPORT_SLOTS, -(-nodes // (REPORT_LIFETIME_FRAMES - 1))))
    if timing.mode_bits_per_symbol:  # Collisions are fatal, and a longer packet buys no range.
        slowest = timing.mode_bits_per_symbol[0]
        call, report, answer = (it / slowest for it in (CALL_BITS, REPORT_BITS, _ANSWER_BITS))
        answer_slots = min(nodes, 24)
    else:
        call = c.CALL_SYMBOLS * min(max(1.5 * c.STEPS / nodes, 1.0), 2.25)
        report, answer, answer_slots = (
            call + 2.0 * c.CALL_SYMBOLS,
            1.2 * call,
            min((nodes + 1) // 2, 8),
        )
    scale = 1.0
    while True:
        frame = FrameLayout(
            backlogs=_turn(report_slots, scale * report),
            rounds=_rounds(steps, _turn(1, scale * call)),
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


def _rounds(steps: int, one: ControlTurn) -> tuple[RoundLayout, ...]:
    call, reply = RoundLayout(notes=one, price_tone=True), RoundLayout(pilot_tone=True, reports=one)
    prices = RoundLayout(pilot_tone=True, price_tone=True)
    return (RoundLayout(price_tone=True), *[call, reply, prices] * steps)[: 3 * steps]


class Step(NamedTuple):
    """Its tones."""

    prices: tuple[int, ...]
    """Those just before it, with the prices of all earlier steps."""
    pilots: tuple[int, int]
    end: int
    """After it, the reply is in."""


def steps_of(node: NodeView) -> tuple[Step, ...]:
    """There are none in a layout that was made for another policy."""
    if node.layout is None:
        return _steps((node.max_rounds - 1) // 2, on_air=False)
    rounds = node.layout.rounds
    is_own = len(rounds) > 2 and rounds[1].notes and rounds[2].reports and not rounds[2].notes
    return _steps(len(rounds) // 3 if is_own else 0, on_air=True)


@lru_cache
def _steps(count: int, on_air: bool) -> tuple[Step, ...]:
    """While signalling is free a note needs no turn, and a step has two rounds and not three."""
    steps = []
    for number in range(count):
        before = QUIET_TONE + (6 if on_air else 4) * number
        first = before + 1 + on_air
        steps.append(Step((before - 1, before) if number else (), (first, first + 1), first + 2))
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
