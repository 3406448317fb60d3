"""The model's units (watts, nats, slots) and people's (dBm, Mbit/s, ms), and how figures print."""

import math
from collections.abc import Iterable
from typing import NamedTuple

NO_VALUE = "-"
_LEAST_MBITS = 1e-3


class Unit(NamedTuple):
    name: str
    factor: float = 1.0
    """How many of it make one of the model's units."""

    def of(self, value: float | None) -> float | None:
        return None if value is None else value * self.factor

    def text(self, value: float) -> str:
        """For a sentence: 0.001 Mbit/s reads as 1.00 kbit/s."""
        if self.name == "Mbit/s":
            return prefixed(value * self.factor * 1e6, "bit/s")
        return f"{figure_text(value * self.factor)} {self.name}"


class Units(NamedTuple):
    """In which a run is told. By default, the model's own."""

    rate: Unit = Unit("nats/slot")
    delay: Unit = Unit("slots")
    time: Unit = Unit("slot")
    """Since the run began."""
    amount: Unit = Unit("nats")

    @classmethod
    def of_radio(cls, slot_s: float, bandwidth_hz: float) -> "Units":
        bits_per_s = bandwidth_hz / math.log(2.0)
        return cls(
            Unit("Mbit/s", bits_per_s / 1e6),
            Unit("ms", 1e3 * slot_s),
            Unit("s", slot_s),
            Unit("kB", bits_per_s * slot_s / 8e3),
        )

    @property
    def are_radio(self) -> bool:
        return self.rate.name == "Mbit/s"

    def moment(self, slot: int) -> str:
        return f"{slot * self.time.factor:g} s" if self.are_radio else f"slot {slot}"


def readable_unit(name: str, rates: Iterable[float | None]) -> Unit:
    """For a column of rates, a smaller unit if the least would vanish behind zeros."""
    is_tiny = name == "Mbit/s" and any(0 < (rate or 0) < _LEAST_MBITS for rate in rates)
    return Unit("kbit/s", 1e3) if is_tiny else Unit(name)


def dbm_to_w(power_dbm: float) -> float:
    return float(10.0 ** (power_dbm / 10.0 - 3.0))


def w_to_dbm(power_w: float) -> float:
    return 10.0 * math.log10(power_w) + 30.0


def with_prefix(value: float) -> tuple[str, str]:
    """Three significant digits and their SI prefix, as in ("28.9", "M")."""
    rounded = float(f"{value:.3g}")
    if not 1e-18 <= abs(rounded) < 1e18:
        return f"{rounded:g}", ""
    thousands = math.floor(math.log10(abs(rounded)) / 3)
    return f"{rounded / 1e3**thousands:#.3g}".rstrip("."), "afpnµm kMGTP"[thousands + 6].strip()


def prefixed(value: float | None, unit: str) -> str:
    return NO_VALUE if value is None else "{} {}{}".format(*with_prefix(value), unit)


def figure_text(value: float | None, like: float | None = None) -> str:
    """Three significant digits, or as many decimals as `like` gets, and never an exponent."""
    if value is None:
        return NO_VALUE
    exponent = int(f"{like or value:.2e}".partition("e")[2])
    return f"{value:.{max(2 - exponent, 0)}f}" if like or value else "0"


def percent_text(share: float | None) -> str:
    """Only none is 0%, and only all is 100%."""
    if share is None:
        return NO_VALUE
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"
