"""The queue between an interface and its radio, after fq_codel (RFC 8290, and 8289 for CoDel).

A radio takes packets once a frame, so its times are in frames.
"""

import math
from collections import Counter, deque
from typing import NamedTuple

from fadenet.live.addresses import MTU_BYTES

TARGET_FRAMES = 3.0
INTERVAL_FRAMES = 16.0
LIMIT_PACKETS = 1_024
SPARSE_BYTES = 2 * MTU_BYTES
"""A connection is sparse while it has no more than this waiting, and sends a packet a frame."""
_MOST_DROPS_AT_ONCE = 64


class Waiting(NamedTuple):
    since: float
    bucket: int
    packet: bytes


class _Connection:
    def __init__(self) -> None:
        self.packets: deque[Waiting] = deque()
        self.bytes = self.deficit = 0
        self._recent_bytes = self._recent_at = 0.0
        self._is_dropping = False
        self._next_drop: float | None = None
        self._last_drop = -math.inf
        self._drops = 0

    def is_sparse(self, now: float) -> bool:
        return self.bytes + self._recent(now) <= SPARSE_BYTES

    def pop(self) -> Waiting:
        waiting = self.packets.popleft()
        self.bytes -= len(waiting.packet)
        return waiting

    def send(self, now: float) -> Waiting:
        waiting = self.pop()
        self._recent_bytes = min(self._recent(now) + len(waiting.packet), 2 * SPARSE_BYTES)
        self._recent_at = now
        return waiting

    def must_drop(self, now: float) -> bool:
        """CoDel: once packets have waited too long for an interval, drop them ever more often."""
        if now - self.packets[0].since < TARGET_FRAMES or self.bytes <= MTU_BYTES:
            self._is_dropping, self._next_drop = False, None
        elif self._next_drop is None:
            self._next_drop = now + INTERVAL_FRAMES
        elif now >= self._next_drop:
            if self._is_dropping:
                self._drops += 1
            else:
                is_recent = now - self._last_drop < 8 * INTERVAL_FRAMES
                self._drops = max(self._drops - 2, 1) if is_recent else 1
                self._is_dropping, self._next_drop = True, now
            self._next_drop += INTERVAL_FRAMES / math.sqrt(self._drops)
            self._last_drop = now
            return True
        return False

    def _recent(self, now: float) -> float:
        return max(self._recent_bytes - MTU_BYTES * (now - self._recent_at), 0.0)


class FairQueue:
    def __init__(self, drops: Counter[str]) -> None:
        self._drops = drops
        self._connections: dict[int, _Connection] = {}
        self._turns: deque[_Connection] = deque()
        """Those that have packets."""
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, waiting: Waiting) -> None:
        if (connection := self._connections.get(waiting.bucket)) is None:
            connection = self._connections[waiting.bucket] = _Connection()
        if not connection.packets:
            connection.deficit = MTU_BYTES
            self._turns.append(connection)
        connection.packets.append(waiting)
        connection.bytes += len(waiting.packet)
        self._count += 1
        if self._count > LIMIT_PACKETS:
            self._thin_out()

    def take_sparse(self, now: float, room_bytes: float) -> list[Waiting]:
        taken = []
        for connection in self._turns:
            if connection.bytes <= room_bytes and connection.is_sparse(now):
                room_bytes -= connection.bytes
                taken += [connection.send(now) for _ in range(len(connection.packets))]
        if taken:
            self._count -= len(taken)
            self._turns = deque(it for it in self._turns if it.packets)
        return taken

    def take(self, now: float, room_bytes: float, most_packets: int) -> list[Waiting]:
        """By deficit round robin."""
        taken: list[Waiting] = []
        while self._turns and room_bytes > 0 and len(taken) < most_packets:
            connection = self._turns[0]
            if connection.deficit <= 0:
                connection.deficit += MTU_BYTES
                self._turns.rotate(-1)
                continue
            if connection.must_drop(now):
                connection.pop()
                self._drops["codel"] += 1
            else:
                taken.append(waiting := connection.send(now))
                connection.deficit -= len(waiting.packet)
                room_bytes -= len(waiting.packet)
            self._count -= 1
            if not connection.packets:
                self._turns.popleft()
        return taken

    def drop_older(self, than: float, reason: str) -> None:
        count = self._count
        for connection in self._turns:
            while connection.packets and connection.packets[0].since < than:
                connection.pop()
                self._count -= 1
        if self._count < count:
            self._drops[reason] += count - self._count
            self._turns = deque(it for it in self._turns if it.packets)

    def _thin_out(self) -> None:
        """The longest queue loses its oldest packets."""
        longest = max(self._turns, key=lambda it: len(it.packets))
        count = min(math.ceil(len(longest.packets) / 2), _MOST_DROPS_AT_ONCE)
        for _ in range(count):
            longest.pop()
        if not longest.packets:
            self._turns.remove(longest)
        self._count -= count
        self._drops["overflow"] += count
