"""`--set table.key=value`: changes to a scenario's tables, made before they are checked."""

import re
import tomllib
from typing import Any

from fadenet.errors import InputError

_ID_KEYS = {"source", "destination", "id", "node", "from", "to"}


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write table.key=value")
    return key.strip(), parse_value(key.strip(), value)


def parse_value(key: str, text: str) -> Any:
    """A TOML value where the text is one, and otherwise the text. An id such as 1.10 stays text."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = document["value"]
    names_a_node = key.rpartition(".")[2] in _ID_KEYS
    return text if len(document) > 1 or (names_a_node and not isinstance(value, str)) else value


def apply_override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in place. A list entry is `flows.0.weight` or `flows[0].weight`."""
    *parents, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    holder: Any = tables
    for part in parents:
        step = _step(holder, part, key)
        holder = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
    holder[_step(holder, last, key)] = value


def _step(holder: Any, part: str, key: str) -> str | int:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"{key}: what stands before {part!r} is a value, not a table")
    if not part.isdecimal() or int(part) >= len(holder):
        raise InputError(f"{key}: {part!r} is no index of this list of {len(holder)} (from 0)")
    return int(part)
