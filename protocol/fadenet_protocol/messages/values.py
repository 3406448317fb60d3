"""The kinds of value that messages hold."""

from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import AfterValidator, Field

from fadenet_protocol.limits import MAX_FRAME_SLOTS, MAX_ROUNDS

LARGEST = 1e100
"""No number is larger, so that sums and products of them stay finite."""

_Item = TypeVar("_Item")


class ReadOnlyDict(dict[str, _Item]):
    """In one process all who hear a message get the same object, so none may write to it."""

    __slots__ = ()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("what a neighbour said is read-only; change a copy, made with dict(...)")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type[dict[str, _Item]], tuple[dict[str, _Item]]]:
        """A copy is its owner's to change."""
        return dict, (dict(self),)


Many = Annotated[tuple[_Item, ...], Field(fail_fast=True)]
"""Checking stops at the first wrong item: describing a million of them takes gigabytes."""
Named = Annotated[dict[str, _Item], AfterValidator(ReadOnlyDict)]

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Integer = Annotated[int, Field(ge=-(2**63), lt=2**63)]
Position = Annotated[int, Field(ge=0, lt=MAX_FRAME_SLOTS)]
ToneNumber = Annotated[int, Field(ge=1, le=2 * MAX_ROUNDS)]
"""Round r has the pilot tone 2r − 1 and the price tone 2r."""
NoteValue = Annotated[
    bytes
    | Many[Integer]
    | Many[Number]
    | Named[Integer]
    | Named[Number]
    | str
    | bool
    | Integer
    | Number
    | Many[str]
    | None,
    Field(union_mode="left_to_right"),
]
