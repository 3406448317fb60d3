"""The `[radio]` table of a scenario, and the modes of real radios."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    field_validator,
    model_serializer,
    model_validator,
)

from fadenet.units import dbm_to_w
from fadenet_broker.radio.link_model import LinkModel
from fadenet_protocol import limits
from fadenet_protocol.base import Settings

MIN_RATE_NATS = 0.001
DEFAULT_POWER_SPAN_DB = 40.0
DEFAULT_BANDWIDTH_HZ = 20e6
PowerDbm = Annotated[float, Field(ge=-200, le=100)]
RateNats = Annotated[float, Field(ge=MIN_RATE_NATS, le=limits.MAX_RATE_NATS)]
Crosstalk = Annotated[float, Field(ge=0, le=1)]


class Mode(Settings):
    """A rate, and the least SINR at which a slot sent at it gets through."""

    bits_per_s: float = Field(gt=0)
    sinr_db: float = Field(ge=-60, le=130)


class Standard(NamedTuple):
    bandwidth_hz: float
    modes: tuple[Mode, ...]


_OFDM_SINRS_DB = {6: 0.3, 9: 2.2, 12: 3.3, 18: 5.8, 24: 8.9, 36: 12.0, 48: 16.2, 54: 17.5}
"""By Mbit/s on 20 MHz: where half of all 1,458-byte frames arrive in ns-3 3.37's error tables."""


def _ofdm(bandwidth_hz: float) -> Standard:
    modes = (
        Mode(bits_per_s=mbits * bandwidth_hz / 20, sinr_db=sinr_db)
        for mbits, sinr_db in _OFDM_SINRS_DB.items()
    )
    return Standard(bandwidth_hz, tuple(modes))


STANDARDS = {"802.11a": _ofdm(20e6), "802.11p": _ofdm(10e6)}
_MODE_LIST: TypeAdapter[list[Mode]] = TypeAdapter(
    Annotated[list[Mode], Field(min_length=1, max_length=limits.MAX_RATES)]
)


def default_bandwidth_hz(modes: object) -> float:
    standard = STANDARDS.get(modes) if isinstance(modes, str) else None
    return standard.bandwidth_hz if standard else DEFAULT_BANDWIDTH_HZ


class RadioSettings(Settings):
    """The radio that every node has, but for a node's own power limits and crosstalk."""

    max_power_dbm: PowerDbm = 20.0
    min_power_dbm: PowerDbm | None = None
    noise_dbm: PowerDbm = -90.0
    rates_nats: list[RateNats] = Field(
        default=[0.4, 0.8, 1.2, 1.6, 2.0], min_length=1, max_length=limits.MAX_RATES
    )
    """With `modes`, these are their rates."""
    modes: str | list[Mode] | None = None
    duplex: Literal["full", "half"] = "full"
    gains: Literal["exact", "measured"] = "exact"
    bandwidth_hz: float = Field(default=DEFAULT_BANDWIDTH_HZ, ge=1, le=1e13)
    header_bytes: int = Field(default=8, ge=0, le=1_024)
    neighbour_snr_db: float = Field(default=-10.0, ge=-60, le=100)
    max_links: int = Field(default=1, ge=1, le=limits.MAX_LINKS)
    crosstalk: Crosstalk = 1.0

    @field_validator("modes", mode="before")
    @classmethod
    def _a_known_name_or_a_list(cls, modes: Any) -> Any:
        """Left to the union, each fault would be reported once for each of its members."""
        if isinstance(modes, list):
            return _with_rising_thresholds(_MODE_LIST.validate_python(modes))
        if modes is None or (isinstance(modes, str) and modes in STANDARDS):
            return modes
        names = ", ".join(f'"{name}"' for name in STANDARDS)
        raise ValueError(
            f"give {names}, or a list of tables {{ bits_per_s, sinr_db }} (got {modes!r:.60})"
        )

    @model_validator(mode="after")
    def _modes_set_rates_and_bandwidth(self) -> Self:
        if self.modes is None:
            return self
        if "rates_nats" in self.model_fields_set:
            raise ValueError("give either modes or rates_nats, and not both")
        # Written past pydantic, so that neither counts as a key that the user gave.
        if "bandwidth_hz" not in self.model_fields_set:
            vars(self)["bandwidth_hz"] = default_bandwidth_hz(self.modes)
        vars(self)["rates_nats"] = [self._rate_nats(mode) for mode in self.modes_by_rate]
        if len(set(self.rates_nats)) < len(self.rates_nats):
            raise ValueError("modes has two entries with the same bits_per_s")
        return self

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_power_dbm is not None and self.min_power_dbm > self.max_power_dbm:
            raise ValueError(
                f"min_power_dbm ({self.min_power_dbm:g}) is above "
                f"max_power_dbm ({self.max_power_dbm:g})"
            )
        return self

    @model_serializer(mode="wrap")
    def _modes_stand_for_their_rates(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        table: dict[str, Any] = dump(self)
        if self.modes is not None:
            table.pop("rates_nats", None)
        return table

    @property
    def modes_by_rate(self) -> list[Mode]:
        """The slowest first. Empty without modes."""
        modes = STANDARDS[self.modes].modes if isinstance(self.modes, str) else self.modes
        return _by_rate(modes or ())

    @property
    def link_model(self) -> LinkModel:
        if self.modes is None:
            return LinkModel.shannon(self.rates_nats)
        sinrs = tuple(10.0 ** (mode.sinr_db / 10.0) for mode in self.modes_by_rate)
        return LinkModel.of_modes(self.rates_nats, sinrs)

    @property
    def bits_per_s_per_nat(self) -> float:
        """What a rate of one nat a slot is worth."""
        return self.bandwidth_hz / math.log(2.0)

    @property
    def max_power_w(self) -> float:
        return dbm_to_w(self.max_power_dbm)

    @property
    def min_power_w(self) -> float:
        if self.min_power_dbm is None:
            return dbm_to_w(self.max_power_dbm - DEFAULT_POWER_SPAN_DB)
        return dbm_to_w(self.min_power_dbm)

    @property
    def noise_w(self) -> float:
        return dbm_to_w(self.noise_dbm)

    def _rate_nats(self, mode: Mode) -> float:
        rate_nats = mode.bits_per_s * math.log(2.0) / self.bandwidth_hz
        if not MIN_RATE_NATS <= rate_nats <= limits.MAX_RATE_NATS:
            least, most = (
                nats * self.bits_per_s_per_nat for nats in (MIN_RATE_NATS, limits.MAX_RATE_NATS)
            )
            raise ValueError(
                f"modes has bits_per_s = {mode.bits_per_s:g}, but bandwidth_hz = "
                f"{self.bandwidth_hz:g} allows {least:.4g} to {most:.4g}; change one of them"
            )
        return rate_nats


def _by_rate(modes: Sequence[Mode]) -> list[Mode]:
    return sorted(modes, key=lambda mode: (mode.bits_per_s, mode.sinr_db))


def _with_rising_thresholds(modes: list[Mode]) -> list[Mode]:
    for slower, faster in pairwise(_by_rate(modes)):
        if faster.sinr_db < slower.sinr_db:
            raise ValueError(
                f"sinr_db must not fall as rates rise, but {slower.bits_per_s:g} bit/s needs "
                f"{slower.sinr_db:g} dB and {faster.bits_per_s:g} bit/s only {faster.sinr_db:g} dB"
            )
    return modes
