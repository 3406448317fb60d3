"""Checks on the ids and numbers in a file, shared by all readers."""

import unicodedata
from array import array
from collections.abc import Iterable

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats, some_ids
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile, quoted
from fadenet_protocol.base import MAX_ID_LENGTH
from fadenet_protocol.limits import MAX_NODES


class FieldError(ValueError):
    """Part of a line is wrong. `Blame` adds the file and the line."""


class Blame:
    """Within it, a `FieldError` becomes an error that names the file and the line."""

    def __init__(self, file: TextFile, line: int | None = None) -> None:
        self._file, self._line = file, line

    def __enter__(self) -> None: ...

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, FieldError):
            raise self._file.error(str(error), self._line) from None


def number(text: str, meaning: str, bound: float = limits.MAX_MAGNITUDE) -> float:
    """A finite number of at most `bound` in size. Under some locales, tools write 1,5 for 1.5."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-").replace(",", "."))
    except ValueError:
        raise FieldError(f"{meaning} should be a number, not {quoted(text)}") from None
    if not abs(value) <= bound or "_" in text:
        raise FieldError(f"{meaning} should be a number within ±{bound:g}, not {quoted(text)}")
    return value


def numbers_in(words: list[str]) -> list[float] | None:
    """None unless every word is a number."""
    try:
        return [number(word, "each value") for word in words]
    except FieldError:
        return None


def linear_gain(gain_db: float) -> float:
    if gain_db > limits.MAX_GAIN_DB:
        raise FieldError(f"a gain of {gain_db:g} dB is above the limit of {limits.MAX_GAIN_DB:g}")
    return float(10.0 ** (gain_db / 10.0))


class NodeIndex(dict[str, int]):
    """Numbers the ids of a file as they are first looked up."""

    def __init__(self, settings: TopologySettings) -> None:
        self.ids: list[str] = []
        self._takes_subset = settings.nodes is not None

    def __missing__(self, text: str) -> int:
        # macOS writes é as two characters; a keyboard writes one.
        node = unicodedata.normalize("NFC", text) if len(text) <= 4 * MAX_ID_LENGTH else text
        if not 0 < len(node) <= MAX_ID_LENGTH:
            raise FieldError(f"an id has 1 to {MAX_ID_LENGTH} characters, unlike {quoted(node)}")
        if any(unicodedata.category(character) == "Cc" for character in node):
            raise FieldError(f"the id {quoted(node)} has a control character")
        if node not in self:
            self._check_room()
            self[node] = len(self.ids)
            self.ids.append(node)
        self[text] = self[node]
        return self[node]

    def _check_room(self) -> None:
        if not self._takes_subset and len(self.ids) == MAX_NODES:
            raise FieldError(
                f"more than the limit of {MAX_NODES:,} nodes in a run; choose some with "
                f"topology.nodes (the nodes are {some_ids(self.ids)})"
            )
        if len(self.ids) == limits.MAX_FILE_NODES:
            raise FieldError(f"more than the limit of {limits.MAX_FILE_NODES:,} nodes in a file")


class RowBuffer:
    """A growing table of numbers, at eight bytes each."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // self._width

    def add(self, values: Iterable[float]) -> None:
        """One row, or several end to end."""
        self._values.extend(values)
        if len(self._values) > limits.MAX_NUMBERS:
            raise FieldError(f"more than the limit of {limits.MAX_NUMBERS:,} numbers in a file")

    def table(self) -> Floats:
        """Shape (rows, width). Nothing can be added afterwards."""
        return np.frombuffer(self._values).reshape(-1, self._width)
