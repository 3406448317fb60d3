"""Puts a connection's packets back in order, since retries and several paths mix them up."""

import heapq
from collections import Counter, defaultdict, deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class InOrder(Generic[Item]):
    """A packet waits for earlier ones of its bucket, but for no longer than `patience`."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._next: Counter[int] = Counter()
        self._held: defaultdict[int, list[tuple[int, Item]]] = defaultdict(list)
        self._deadlines: deque[tuple[float, int, int]] = deque()

    def accept(self, now: float, bucket: int, sequence: int, item: Item) -> list[Item]:
        """Each sequence number at most once. One that was given up goes through at once."""
        heapq.heappush(self._held[bucket], (sequence, item))
        if sequence > self._next[bucket]:
            self._deadlines.append((now + self._patience, bucket, sequence))
        return self._release(bucket, self._next[bucket])

    def overdue(self, now: float) -> list[Item]:
        released = []
        while self._deadlines and self._deadlines[0][0] <= now:
            released += self._release(*self._deadlines.popleft()[1:])
        return released

    def _release(self, bucket: int, through: int) -> list[Item]:
        held, released = self._held[bucket], []
        while held and held[0][0] <= max(through, self._next[bucket]):
            sequence, item = heapq.heappop(held)
            self._next[bucket] = max(self._next[bucket], sequence + 1)
            released.append(item)
        return released
