"""The paper's rounds: pilots, reports of interference, and the sum of prices."""

from typing import Annotated, Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.limits import MAX_ROUNDS
from fadenet_protocol.messages.values import LARGEST, Amount, Many
from fadenet_protocol.segments import Count


class Pilot(Settings):
    """The transmission that a node intends. It stays on the air until it is replaced."""

    type: Literal["pilot"] = "pilot"
    sender: str
    receiver: str | None
    """None takes the pilot off the air."""
    power_w: Amount = 0.0
    rate_nats: Amount = 0.0
    weight: Amount = 0.0


class Listen(Settings):
    """Wake me after this round, with reports from the nodes asked and the price sum if wanted."""

    type: Literal["listen"] = "listen"
    round: int = Field(ge=1, le=MAX_ROUNDS)
    ask: Many[str] = ()
    prices: bool = False


class Sounding(Settings):
    """What a receiver measured in this round."""

    type: Literal["sounding"] = "sounding"
    pilots: Many[Pilot]
    """The pilots addressed to it."""
    asked_by: Many[str]
    interference_w: dict[str, Many[float]]
    """For each of those senders, noise plus all pilots but that sender's own, in each fade."""


class Interference(Settings):
    type: Literal["interference"] = "interference"
    sender: str
    receiver: str
    slot: Count
    interference_w: Many[Annotated[float, Field(gt=0, le=LARGEST)]]


class Price(Settings):
    """A receiver's broadcast: for the sender of each link into it, the power in each fade."""

    type: Literal["price"] = "price"
    sender: str
    power_w: dict[str, Many[Amount]]


class PriceSum(Settings):
    """The power heard in each fade, noise included, once the own link's sequence is taken out."""

    type: Literal["price_sum"] = "price_sum"
    power_w: Many[float]
