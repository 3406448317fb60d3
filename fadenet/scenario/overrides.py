"""`--set table.key=value`: changes to a scenario's tables, made before they are checked."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from fadenet.errors import InputError

_ID_KEYS = {"source", "destination", "id", "node", "from", "to"}
_REPLACES: dict[tuple[str, ...], str] = {
    ("radio", "modes"): "rates_nats",
    ("radio", "rates_nats"): "modes",
}
_QUOTED = r""" "(?:[^"\\]|\\.)*" | '[^']*' """
_PART = re.compile(
    rf"\.\s*({_QUOTED})\s*(?=[.[]|$) | \[(\d+|\*)] | \.?([^.[]+|\[) | \.", re.VERBOSE
)
_ASSIGNMENT = re.compile(rf"((?:{_QUOTED}|[^=])*?)=(.*)", re.VERBOSE | re.DOTALL)


class _Quoted(str):
    """A part of a key that means itself, even if it is a star."""


def split_assignment(text: str) -> tuple[str, str]:
    """At the first = that is not in quotes. The key is empty if there is none."""
    match = _ASSIGNMENT.match(text) if "=" in text else None
    return (match[1].strip(), match[2]) if match else ("", text)


def parse_assignment(text: str) -> tuple[str, Any]:
    key, value = split_assignment(text)
    if not key:
        raise InputError(f"--set {text}: write table.key=value")
    return key, parse_value(key, value)


def parse_value(key: str, text: str) -> Any:
    """A TOML value where the text is one, and otherwise the text. An id such as 1.10 stays text."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = document["value"]
    names_a_node = _parts(key)[-1] in _ID_KEYS
    return text if len(document) > 1 or (names_a_node and not isinstance(value, str)) else value


def apply_overrides(tables: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """Modes replace the tables' rates, and rates their modes. Setting both stays an error."""
    for key, value in settings.items():
        path = tuple(_parts(key))
        if path in _REPLACES and value is not None and isinstance(tables.get(path[0]), dict):
            tables[path[0]].pop(_REPLACES[path], None)
    for key, value in settings.items():
        apply_override(tables, key, value)


def apply_override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in place.

    A list entry is `flows.0.weight` or `flows[0].weight`, and `flows.*.weight` is that of each.
    A part may be quoted as in TOML, as in `node_settings."10.0.0.1".policy`.
    """
    *parents, last = _parts(key)
    holders: list[Any] = [tables]
    for part in parents:
        holders = [
            _table_at(holder, step) for holder in holders for step in _steps(holder, part, key)
        ]
    for holder in holders:
        for step in _steps(holder, last, key):
            holder[step] = copy.deepcopy(value)


def key_path(key: str) -> tuple[str | None, ...]:
    """The steps of a key, however they are spelled. None stands for a star."""
    return tuple(None if it == "*" and not isinstance(it, _Quoted) else it for it in _parts(key))


def _parts(key: str) -> list[str]:
    return [
        _unquoted(quoted, key) if quoted else index or plain
        for quoted, index, plain in _PART.findall(f".{key}")
    ]


def _unquoted(quoted: str, key: str) -> _Quoted:
    try:
        return _Quoted(tomllib.loads(f"part = {quoted}")["part"])
    except ValueError:
        raise InputError(f"{key}: {quoted} is no TOML string") from None


def _table_at(holder: Any, step: str | int) -> Any:
    if isinstance(holder, list):
        return holder[int(step)]
    if step == "policy" and isinstance(holder.get(step), str):
        holder[step] = {"name": holder[step]}
    return holder.setdefault(step, {})


def _steps(holder: Any, part: str, key: str) -> Sequence[str | int]:
    if part == "*" and not isinstance(part, _Quoted) and isinstance(holder, dict | list):
        if not holder:
            raise InputError(f"{key}: the scenario has no entries for the * to stand for")
        return list(holder) if isinstance(holder, dict) else range(len(holder))
    if isinstance(holder, dict):
        return [str(part)]
    if not isinstance(holder, list):
        raise InputError(f"{key}: what stands before {part!r} is a value, not a table")
    if not part.isdecimal() or int(part) >= len(holder):
        raise InputError(f"{key}: {part!r} is no index of this list of {len(holder)} (from 0)")
    return [int(part)]
