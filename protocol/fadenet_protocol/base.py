"""The checked base class and the field types that messages and settings share."""

import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

UNITS_PER_NAT = 1_000_000
"""Data is counted in whole micro-nats, so that the ledger balances exactly."""

MAX_ID_LENGTH = 64


class Settings(BaseModel):
    """Refuses unknown keys, NaN, infinity and loose types: `true` is no number, and "5" is not 5.

    Config does not reach nested models by itself, so every model derives from this one.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, strict=True)


_Model = TypeVar("_Model", bound=Settings)
_GIVEN: dict[type, set[str]] = {}
_new, _set_fields = object.__new__, vars(BaseModel)["__dict__"].__set__
_set_given, _set_extra, _set_private = (
    vars(BaseModel)[f"__pydantic_{slot}__"].__set__ for slot in ("fields_set", "extra", "private")
)


def unchecked(kind: type[_Model], **fields: Any) -> _Model:
    """A model of values that this process made itself: all its fields, in their order.

    Checking them again would take a tenth of a run, and so would pydantic's `model_construct`.
    """
    return from_fields(kind, fields)


def from_fields(kind: type[_Model], fields: dict[str, Any]) -> _Model:
    """`unchecked`, for a dict that the model may keep."""
    model = _new(kind)
    _set_fields(model, fields)
    _set_given(model, _GIVEN.get(kind) or _GIVEN.setdefault(kind, set(kind.model_fields)))
    _set_extra(model, None)
    _set_private(model, None)
    return model


def _as_id(value: Any) -> Any:
    """An integer is read as its text, and the two ways to encode an accent as the same."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return str(value) if type(value) is int else value


NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_as_id)]
