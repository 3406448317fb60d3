"""What a user may choose of Wi-Fi."""

from dataclasses import dataclass

from fadenet.errors import InputError
from fadenet.scenario.radio import STANDARDS

STANDARD = "802.11a"
ROUTINGS = ("olsr", "aodv")
MBITS = tuple(round(mode.bits_per_s / 1e6) for mode in STANDARDS[STANDARD].modes)
MINSTREL = "minstrel"


@dataclass(frozen=True)
class WifiSettings:
    routing: str = ROUTINGS[0]
    rate: int | str = MINSTREL
    """In Mbit/s, or Minstrel's choice for each link."""
    broadcast_rate: int | None = None
    """Of hellos too, so it decides which links the routing sees."""

    def __post_init__(self) -> None:
        choices = {
            "routing": ROUTINGS,
            "rate": (*MBITS, MINSTREL),
            "broadcast_rate": (*MBITS, None),
        }
        for key, allowed in choices.items():
            if (given := getattr(self, key)) not in allowed:
                names = ", ".join(str(it) for it in allowed if it)
                raise InputError(f"{key}: give one of {names} (got {given!r:.60})")

    @property
    def broadcast_mbits(self) -> int:
        """By default, hellos cross just the links that a fixed rate can use."""
        return self.broadcast_rate or (MBITS[0] if self.rate == MINSTREL else int(self.rate))

    @property
    def label(self) -> str:
        rate = "Minstrel" if self.rate == MINSTREL else f"{self.rate} Mbit/s"
        hellos = f", broadcasts at {self.broadcast_rate} Mbit/s" if self.broadcast_rate else ""
        return f"{STANDARD}, {self.routing.upper()}, {rate}{hellos}"
