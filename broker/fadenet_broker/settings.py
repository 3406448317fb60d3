"""The `[channel]` and `[signalling]` tables of a scenario."""

from typing import Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.limits import MAX_FADES, MAX_ROUNDS, MAX_SYMBOLS


class ChannelSettings(Settings):
    """Path loss, shadowing and fast fading."""

    reference_loss_db: float = Field(default=40.0, ge=-100, le=300)
    exponent: float = Field(default=3.5, ge=0, le=10)
    shadowing_db: float = Field(default=0.0, ge=0, le=30)
    fading: Literal["rayleigh", "rician", "nakagami", "none"] = "rayleigh"
    rician_k: float = Field(default=4.0, ge=0, le=1e6)
    nakagami_m: float = Field(default=2.0, ge=0.5, le=1e4)


class SignallingSettings(Settings):
    """What the air offers between the backlog reports and the data of a frame."""

    max_rounds: int = Field(default=64, ge=0, le=MAX_ROUNDS)
    fades: int = Field(default=8, ge=1, le=MAX_FADES)
    symbols: int = Field(default=16, ge=2, le=MAX_SYMBOLS)
