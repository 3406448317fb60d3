"""How one radio may share the slots of a frame among its bursts. Both ends hold a node to it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

_ROUNDING = 1.0 + 1e-9


class SlotUse(NamedTuple):
    receiver: str
    power_w: float
    positions: Sequence[int]


def overlap_problem(uses: Sequence[SlotUse], max_links: int, max_power_w: float) -> str | None:
    """What keeps one radio from sending all of these, if anything does."""
    at_once: defaultdict[int, list[int]] = defaultdict(list)
    for number, use in enumerate(uses):
        for position in use.positions:
            at_once[position].append(number)
    slots_of: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for position, numbers in at_once.items():
        if len(numbers) > 1:
            slots_of[tuple(numbers)].append(position)
    for together, positions in slots_of.items():
        receivers = [uses[number].receiver for number in together]
        total_w = math.fsum([uses[number].power_w for number in together])
        if len(together) > max_links:
            problem = f"{len(together)} transmissions at once, and radio.max_links is {max_links}"
        elif len(set(receivers)) < len(receivers):
            problem = f"two transmissions to {max(receivers, key=receivers.count)!r}"
        elif total_w > max_power_w * _ROUNDING:
            problem = (
                f"the powers of its links add up to {total_w:g} W, "
                f"and the radio has {max_power_w:g} W"
            )
        else:
            continue
        return f"in {name_slots(positions)} of the frame, {problem}"
    return None


def broadcast_problem(
    broadcasts: Iterable[Sequence[int]], others: Iterable[Sequence[int]]
) -> str | None:
    """Each is given by its positions. A broadcast has its slots to itself."""
    taken = {position for positions in others for position in positions}
    for positions in broadcasts:
        if shared := taken.intersection(positions):
            return f"in {name_slots(shared)} of the frame, a broadcast and another transmission"
        taken.update(positions)
    return None


def name_slots(positions: Iterable[int]) -> str:
    """As in "slots 0 to 3, 8"."""
    ordered = sorted(set(positions))
    runs = [
        [position for _, position in run]
        for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    ]
    names = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"slot{'s' * (len(ordered) != 1)} {names:.200}"
