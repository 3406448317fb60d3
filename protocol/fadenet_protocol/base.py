"""The checked base class and the field types that messages and settings share."""

import unicodedata
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

UNITS_PER_NAT = 1_000_000
"""Data is counted in whole micro-nats, so that the ledger balances exactly."""

MAX_ID_LENGTH = 64


class Settings(BaseModel):
    """Refuses unknown keys, NaN, infinity and loose types: `true` is no number, and "5" is not 5.

    Config does not reach nested models by itself, so every model derives from this one.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, strict=True)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """`from_fields` leaves pydantic's own slots empty."""
            if name == "__pydantic_fields_set__":
                return set(vars(self))
            if name in ("__pydantic_extra__", "__pydantic_private__"):
                return None
            return super().__getattr__(name)


_Model = TypeVar("_Model", bound=Settings)
_Fields = TypeVar("_Fields", bound=tuple[Any, ...])
_new, _set_fields = object.__new__, vars(BaseModel)["__dict__"].__set__


def from_fields(kind: type[_Model], fields: dict[str, Any]) -> _Model:
    """An unchecked model, which keeps this dict of all its fields, in their order.

    It is for values that this process made itself. Checking them again would take a tenth of a
    run, and so would pydantic's `model_construct`.
    """
    model = _new(kind)
    _set_fields(model, fields)
    return model


def checker_of(kind: type[_Model]) -> Callable[[dict[str, Any]], _Model]:
    """Makes a checked model from a dict, without the detour through its class."""
    return kind.__pydantic_validator__.validate_python


def maker_of(kind: type[_Fields]) -> Callable[[Iterable[Any]], _Fields]:
    """Makes a named tuple from a plain one, in a third of the time that its class takes."""
    return partial(tuple.__new__, kind)


def as_array(kind: type[_Fields]) -> type[_Fields]:
    """Lets a named tuple be an array in a message. Pydantic's own check of one is far slower."""

    def schema(_: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        fields = get_type_hints(kind, include_extras=True).values()
        array = core_schema.tuple_schema([handler.generate_schema(field) for field in fields])
        return core_schema.no_info_after_validator_function(maker_of(kind), array)

    kind.__get_pydantic_core_schema__ = staticmethod(schema)  # type: ignore[attr-defined]
    return kind


def _as_id(value: Any) -> Any:
    """An integer is read as its text, and the two ways to encode an accent as the same."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return str(value) if type(value) is int else value


NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_as_id)]
