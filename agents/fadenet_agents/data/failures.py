"""How often a node has sent in vain each unit that it still holds, for `arq.max_attempts`."""

from collections import defaultdict
from collections.abc import Iterable

from fadenet_protocol.packets import Item
from fadenet_protocol.range_counts import RangeCounts
from fadenet_protocol.segments import StreamKey


class FailureCounts:
    """Units and bytes are counted, not loads, since data is packed anew for each attempt."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._failed: defaultdict[StreamKey, RangeCounts] = defaultdict(RangeCounts)

    def fail(self, items: Iterable[Item]) -> tuple[list[Item], list[Item]]:
        """Count a failed attempt. Gives the data to try again, and the data to give up."""
        again: list[Item] = []
        given_up: list[Item] = []
        for item in items:
            failed = self._failed[item.stream_key]
            for start, end, count in failed.runs(item.start, item.end):
                is_last = count + 1 >= self._limit
                failed.assign(start, end, 0 if is_last else count + 1)
                (given_up if is_last else again).append(item.part(start, end))
        return again, given_up

    def forget(self, items: Iterable[Item]) -> None:
        for item in items:
            self._failed[item.stream_key].assign(item.start, item.end, 0)
