"""A table that is too long to be kept, and is read again whenever it is gone through."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

Row = dict[str, Any]


class StreamedRows(Sequence[Row]):
    """A loop and `len` keep no rows. The first use of an index reads all of them into memory."""

    def __init__(self, read: Callable[[], Iterator[Row]]) -> None:
        self._read = read
        self._rows: list[Row] | None = None
        self._count: int | None = None

    def __iter__(self) -> Iterator[Row]:
        return self._read() if self._rows is None else iter(self._rows)

    def __len__(self) -> int:
        if self._count is None:
            self._count = sum(1 for _ in self)
        return self._count

    def __bool__(self) -> bool:
        return next(iter(self), None) is not None

    def __getitem__(self, index: Any) -> Any:
        if self._rows is None:
            self._rows = list(self._read())
            self._count = len(self._rows)
        return self._rows[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | StreamedRows) and list(iter(self)) == list(iter(other))

    def __repr__(self) -> str:
        return f"<streamed rows, the first of which is {next(iter(self), None)}>"
