"""Holds what a policy has chosen against what its node's radio can do."""

import math
import operator
from collections.abc import Iterable, Sequence

from fadenet_agents.policy import PolicyChoiceError
from fadenet_agents.view import Choice, NodeView, Transmission
from fadenet_protocol.slots import SlotUse, broadcast_problem, name_slots, overlap_problem

_ROUNDING = 1e-9


def checked_choice(node: NodeView, wanted: Choice) -> list[Transmission]:
    listed = wanted if isinstance(wanted, list | tuple) else [wanted]
    choices = [checked_transmission(node, one, True) for one in listed if one is not None]
    if len(choices) > 1:
        whole_frame = range(node.frame_slots)
        uses = [
            SlotUse(one.receiver, one.power_w, whole_frame if one.slots is None else one.slots)
            for one in choices
        ]
        links = [use for use in uses if use.receiver is not None]
        problem = overlap_problem(links, node.max_links, node.radio.max_power_w)
        if len(links) < len(uses) and not problem:
            broadcasts = [use.positions for use in uses if use.receiver is None]
            problem = broadcast_problem(broadcasts, [use.positions for use in links])
        if problem:
            raise PolicyChoiceError(problem)
    return choices


def checked_transmission(
    node: NodeView, choice: object, may_broadcast: bool = False
) -> Transmission:
    """The choice in plain numbers, with rounding errors at the limits forgiven."""
    if not isinstance(choice, Transmission):
        raise PolicyChoiceError(
            f"a policy must give a Transmission or None, or a list of them, not {choice!r}"
        )
    if choice.receiver is not None or not may_broadcast:
        require_neighbour(node, choice.receiver)
    radio = node.radio
    power_w = min(max(float(choice.power_w), radio.min_power_w), radio.max_power_w)
    if not math.isclose(power_w, choice.power_w, rel_tol=_ROUNDING):
        raise PolicyChoiceError(
            f"power_w {choice.power_w} is outside the radio's range of "
            f"{radio.min_power_w:g} to {radio.max_power_w:g} W"
        )
    rate_nats = _matching_rate(choice.rate_nats, radio.rates_nats)
    slots = None if choice.slots is None else _checked_slots(choice.slots, node.frame_slots)
    return Transmission(
        choice.receiver, power_w, rate_nats, choice.destinations, choice.weight, slots
    )


def require_neighbour(node: NodeView, name: str) -> None:
    if name not in node.gains:
        raise PolicyChoiceError(f"{name!r} is not a neighbour of this node")


def _checked_slots(wanted: Iterable[int], frame_slots: int) -> tuple[int, ...]:
    """In rising order, each once."""
    try:
        if bool in map(type, given := list(wanted)):
            raise TypeError
        slots = tuple(sorted(set(map(operator.index, given))))
    except TypeError:
        raise PolicyChoiceError(
            f"slots must be a list of whole positions in the frame, not {wanted!r:.200}"
        ) from None
    if slots and (slots[0] < 0 or slots[-1] >= frame_slots):
        outside = name_slots(slot for slot in slots if not 0 <= slot < frame_slots)
        raise PolicyChoiceError(
            f"it chose {outside}, outside the frame's {name_slots(range(frame_slots))}"
        )
    return slots


def _matching_rate(rate_nats: float, offered: Sequence[float]) -> float:
    for rate in offered:
        if math.isclose(rate, rate_nats, rel_tol=_ROUNDING):
            return rate
    raise PolicyChoiceError(f"rate_nats {rate_nats} is not one of the radio's {list(offered)}")
