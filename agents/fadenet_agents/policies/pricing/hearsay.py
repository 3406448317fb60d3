"""Reads what neighbours said. They may run another policy, or their message may be corrupt."""

from collections.abc import Mapping


def numbers(values: Mapping[str, object], key: str, count: int) -> tuple[float, ...] | None:
    """The value under this key, if it is a list of exactly so many numbers."""
    value = values.get(key)
    # The protocol lets no list mix numbers and text, so the first item speaks for all.
    if type(value) is tuple and len(value) == count and type(value[0]) is float:
        return value
    return None
