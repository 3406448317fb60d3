"""How a frame's air time is divided when signalling crosses the channel."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fadenet_protocol.base import Settings
from fadenet_protocol.limits import MAX_MINI_SLOT_SYMBOLS, MAX_MINI_SLOTS, MAX_ROUNDS


def _as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


class ControlTurn(Settings):
    """Time for control packets: one from each node at most in each mini-slot."""

    mini_slots: int = Field(default=8, ge=1, le=MAX_MINI_SLOTS)
    mini_slot_symbols: int = Field(default=1_024, ge=1, le=MAX_MINI_SLOT_SYMBOLS)


class RoundLayout(Settings):
    """The parts of a signalling round, in their order on the air."""

    notes: ControlTurn | None = None
    pilot_tone: bool = False
    price_tone: bool = False
    reports: ControlTurn | None = None


class FrameLayout(Settings):
    """A frame: backlog reports, the rounds, the data, and the answers to the data."""

    backlogs: ControlTurn = ControlTurn()
    rounds: Annotated[
        tuple[RoundLayout, ...],
        Field(max_length=MAX_ROUNDS, fail_fast=True),
        BeforeValidator(_as_tuple),
    ] = ()
    answers: ControlTurn = ControlTurn()


FULL_ROUND = RoundLayout(
    notes=ControlTurn(), pilot_tone=True, price_tone=True, reports=ControlTurn()
)


class Timing(Settings):
    """What an operator knows before launch, and so all that a layout may depend on."""

    nodes: int
    frame_slots: int
    slot_s: float
    bandwidth_hz: float
    guard_s: float
    fades: int
    symbols: int
    max_rounds: int
    mode_bits_per_symbol: tuple[float, ...] = Field(default=(), fail_fast=True)
    """Of a radio with modes, the slowest first. A control packet takes the slowest that fits."""

    @property
    def frame_symbols(self) -> float:
        return self.bandwidth_hz * self.slot_s * self.frame_slots

    @property
    def guard_symbols(self) -> float:
        return self.bandwidth_hz * self.guard_s

    @property
    def tone_symbols(self) -> float:
        return self.fades * self.symbols + self.guard_symbols

    def cost_symbols(self, part: ControlTurn | RoundLayout | FrameLayout | None) -> float:
        """The air time of a part of a layout, guards included."""
        if isinstance(part, ControlTurn):
            return part.mini_slots * (part.mini_slot_symbols + self.guard_symbols)
        if isinstance(part, RoundLayout):
            tones = (part.pilot_tone + part.price_tone) * self.tone_symbols
            return self.cost_symbols(part.notes) + tones + self.cost_symbols(part.reports)
        if part is None:
            return 0.0
        rounds = math.fsum(map(self.cost_symbols, part.rounds))
        return self.cost_symbols(part.backlogs) + rounds + self.cost_symbols(part.answers)

    def data_share(self, frame: FrameLayout) -> float:
        """The share of each data slot that the frame's control leaves to the data."""
        return 1.0 - self.cost_symbols(frame) / self.frame_symbols


def place_in_pattern(slot: int, frame_slots: int, frames: int) -> int:
    """Which frame of a repeating layout holds in this slot."""
    return slot // frame_slots % frames
