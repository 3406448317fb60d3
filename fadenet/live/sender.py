"""Feeds a radio with one pair's packets: enough to keep it busy, and the rest waits in fairness."""

from collections import Counter
from typing import NamedTuple

from fadenet.live.addresses import MTU_BYTES
from fadenet.live.fair_queue import SPARSE_BYTES, FairQueue, Waiting

WINDOW_FRAMES = 6.0
"""The radio holds what it has lately sent in this time: its turn does not come in every frame."""
SPARSE_PRIORITY = 1
_SMOOTHING = 1 / 8
_SPARSE_ROOM_BYTES = 4 * SPARSE_BYTES


class Limits(NamedTuple):
    least_window_bytes: float
    most_bytes: float
    most_packets: int
    """These two in one frame."""


class Sender:
    """It goes by the queue of its own radio, and knows nothing of the rest of the path."""

    def __init__(self, limits: Limits, drops: Counter[str]) -> None:
        self.queue = FairQueue(drops)
        self.unsent_bytes = 0
        """What the radio reported in the last frame."""
        self._limits = limits
        self._expected_bytes = 0
        self._sent_bytes_per_frame = 0.0

    def take(self, now: float, share: float) -> list[tuple[Waiting, int]]:
        """Once a frame: packets with their priorities. `share` is its part of the node's limits."""
        unsent, self.unsent_bytes = self.unsent_bytes, 0
        sent = max(self._expected_bytes - unsent, 0)
        self._sent_bytes_per_frame += _SMOOTHING * (sent - self._sent_bytes_per_frame)
        self._expected_bytes = unsent
        if not self.queue:
            return []
        least, most_bytes, most_packets = self._limits
        window = max(WINDOW_FRAMES * self._sent_bytes_per_frame, least, MTU_BYTES)
        spare = min(2 * window + _SPARSE_ROOM_BYTES - unsent, _SPARSE_ROOM_BYTES)
        taken = [(it, SPARSE_PRIORITY) for it in self.queue.take_sparse(now, spare)]
        room = min(window - unsent, share * most_bytes)
        taken += [(it, 0) for it in self.queue.take(now, room, max(int(share * most_packets), 1))]
        self._expected_bytes += sum([len(it.packet) for it, _ in taken])
        return taken
