"""Turns pydantic's findings into lines that name the scenario key."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST_SHOWN = 10


def describe(error: ValidationError, model: type[BaseModel], prefix: Sequence[str] = ()) -> str:
    """One line for each problem, as in `radio.noise_dbm: input should be a finite number`."""
    lines = []
    for problem in error.errors()[:_MOST_SHOWN]:
        location = [*prefix, *problem["loc"]]
        if location[:1] == ["faults"] and len(location) > 2:
            del location[2]  # pydantic puts the fault's kind into the path.
        if location[:1] == ["policy"] and not prefix:
            del location[2:]  # And the type of each value within an option.
        if problem["type"].startswith("union_tag"):
            location.append("kind")
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
        text = _explain(problem, model)
        lines.append(f"{key.removeprefix('.')}: {text}" if key else text)
    if error.error_count() > _MOST_SHOWN:
        lines.append(f"and {error.error_count() - _MOST_SHOWN} more")
    return "\n  ".join(lines)


def _explain(problem: Any, model: type[BaseModel]) -> str:
    kind, message = problem["type"], str(problem["msg"])
    if kind == "extra_forbidden":
        written = str(problem["loc"][-1])
        close = difflib.get_close_matches(written, set(_keys(model)), n=1)
        if close == [written]:
            return "unknown key here (it belongs in another table)"
        return f"unknown key (did you mean {close[0]}?)" if close else "unknown key"
    if kind in ("missing", "union_tag_not_found"):
        return "this key is required"
    if kind == "value_error":
        return message.removeprefix("Value error, ")
    if kind == "model_type":
        message = "input should be a table"
    given = problem["input"]
    shown = "" if isinstance(given, dict | list) else f" (got {given!r:.60})"
    return message[0].lower() + message[1:] + shown


def _keys(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)
