"""The keys that a sweep varies, and their values."""

import itertools
import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fadenet.errors import InputError
from fadenet.scenario.overrides import key_path, parse_value, split_assignment

Axes = Mapping[str, Sequence[Any]]


def text_of(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def label_of(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={text_of(value)}" for key, value in settings.items())


def plain(value: Any) -> Any:
    """As tables have it: a class is its name, and numpy's values are Python's."""

    def simpler(odd: Any) -> Any:
        if isinstance(odd, type):
            return odd.__name__
        return odd.tolist() if hasattr(odd, "tolist") else str(odd)

    return json.loads(json.dumps(value, default=simpler))


def combinations(axes: Axes) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, it, strict=True)) for it in itertools.product(*axes.values()))


def parse_axes(assignments: Sequence[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, text = split_assignment(assignment)
        try:
            if not key:
                raise ValueError("write table.key=a,b")
            _add(axes, key, [parse_value(key, word) for word in _split(text)])
        except ValueError as error:
            raise InputError(f"--vary {assignment}: {error}") from None
    return axes


def checked_axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not (isinstance(vary, Mapping) and all(isinstance(key, str) for key in vary)):
        raise InputError('vary: give a dict, as in {"radio.noise_dbm": [-90, -85]}')
    axes: dict[str, list[Any]] = {}
    for key, values in vary.items():
        try:
            if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
                raise ValueError(f"give a list of values, not {values!r:.60}")
            _add(axes, key, list(values))
        except (TypeError, ValueError) as error:
            raise InputError(f"vary[{key!r}]: {error}") from None
    return axes


def widest_first(settings: Mapping[str, Any]) -> dict[str, Any]:
    """In the order in which to apply them, so that of two that overlap the narrower wins."""
    return dict(sorted(settings.items(), key=lambda setting: _narrowness(setting[0])))


def have_overlap(keys: Iterable[str]) -> bool:
    return any(itertools.starmap(_overlap, itertools.combinations(keys, 2)))


def _add(axes: dict[str, list[Any]], key: str, values: list[Any]) -> None:
    if key_path(key) == ("seed",):
        raise ValueError("--seeds N runs N seeds, from that of --seed on")
    for other in axes:
        if _overlap(key, other) and _narrowness(key) == _narrowness(other):
            raise ValueError(f"{other} is varied twice")
    shown = plain(values)
    if not shown:
        raise ValueError("there are no values")
    if any(value in shown[:place] for place, value in enumerate(shown)):
        raise ValueError("a value is repeated, or two classes have one name")
    axes[key] = values


def _narrowness(key: str) -> tuple[int, int]:
    path = key_path(key)
    return len(path), -path.count(None)


def _overlap(key: str, other: str) -> bool:
    pairs = zip(key_path(key), key_path(other), strict=False)
    return all(None in pair or pair[0] == pair[1] for pair in pairs)


def _split(text: str) -> Iterator[str]:
    """Split at the commas that are not within a TOML list, table or string."""
    pieces = iter(text.split(","))
    for word in pieces:
        while word.lstrip().startswith(("[", "{", '"', "'")) and not _is_toml(word):
            if (more := next(pieces, None)) is None:
                raise ValueError(f"{word} is not a whole TOML value")
            word += f",{more}"
        if not word.strip():
            raise ValueError("a value is empty")
        yield word.strip()


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return False
    return True
