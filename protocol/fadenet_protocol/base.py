"""The checked base class and the field types that messages and settings share."""

import unicodedata
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

UNITS_PER_NAT = 1_000_000
"""Data is counted in whole micro-nats, so that the ledger balances exactly."""

MAX_ID_LENGTH = 64


class Settings(BaseModel):
    """Refuses unknown keys, NaN, infinity and loose types: `true` is no number, and "5" is not 5.

    Config does not reach nested models by itself, so every model derives from this one.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, strict=True)


def _as_id(value: Any) -> Any:
    """An integer is read as its text, and the two ways to encode an accent as the same."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return str(value) if type(value) is int else value


NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_as_id)]
