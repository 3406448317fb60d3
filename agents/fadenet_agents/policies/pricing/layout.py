"""The frame of `pricing`: a report from each node, a quiet tone, the steps, and the answers."""

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.toolkit.steps import is_step, step_round
from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout, Timing

MOST_REPORT_SLOTS = 64
"""Beyond this, nodes share mini-slots: most of them are then far apart."""
MOST_ANSWER_SLOTS = 8
LEAST_DATA_SHARE = 0.7


def frame_layout(timing: Timing) -> FrameLayout:
    """A step for each node, up to `STEPS`. Fewer steps share the same symbols, up to three times
    the shortest call. In a short frame the mini-slots are cut, and then the steps."""
    steps = max(min(timing.nodes, round(c.STEPS), timing.max_rounds - 1), 1)
    symbols = round(c.CALL_SYMBOLS * min(c.STEPS / steps, 3.0))
    while timing.data_share(frame := _frame(timing.nodes, steps, symbols)) < LEAST_DATA_SHARE:
        if symbols > round(c.CALL_SYMBOLS):
            symbols = max(symbols * 3 // 4, round(c.CALL_SYMBOLS))
        elif steps > 2:
            steps -= 1
        else:
            break
    return frame


def _frame(nodes: int, steps: int, symbols: int) -> FrameLayout:
    return FrameLayout(
        backlogs=ControlTurn(
            mini_slots=min(nodes, MOST_REPORT_SLOTS),
            mini_slot_symbols=symbols + round(2.5 * c.CALL_SYMBOLS),
        ),
        rounds=(RoundLayout(price_tone=True), *[step_round(symbols)] * steps),
        answers=ControlTurn(
            mini_slots=min(nodes // 2, MOST_ANSWER_SLOTS) or 1, mini_slot_symbols=symbols * 3 // 2
        ),
    )


def has_steps(layout: FrameLayout) -> bool:
    return len(layout.rounds) > 1 and is_step(layout.rounds[1])
