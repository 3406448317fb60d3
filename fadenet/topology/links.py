"""Measured gains as a function of time: each value holds until it is replaced."""

from dataclasses import dataclass

import numpy as np

from fadenet.topology.base import Floats
from fadenet.topology.motion import Integers


@dataclass(frozen=True)
class LinkChanges:
    """From `times_s[k]` on, the linear gain from `senders[k]` to `receivers[k]` is `gains[k]`.

    Any order will do, except that of two changes at one time the later wins.
    """

    times_s: Floats
    senders: Integers
    receivers: Integers
    gains: Floats

    @classmethod
    def of(cls, rows: Floats) -> "LinkChanges":
        """From rows that begin with time, sender, receiver and gain."""
        return cls(rows[:, 0], rows[:, 1].astype(np.int64), rows[:, 2].astype(np.int64), rows[:, 3])

    def renumbered(self, new_index: Integers) -> "LinkChanges":
        """Node n becomes `new_index[n]`, or is left out where that is negative."""
        senders, receivers = new_index[self.senders], new_index[self.receivers]
        kept = (senders >= 0) & (receivers >= 0)
        return LinkChanges(self.times_s[kept], senders[kept], receivers[kept], self.gains[kept])


class LinkHistory:
    """Replays changes from the last time asked for, so that rising times cost little."""

    def __init__(self, changes: LinkChanges, node_count: int) -> None:
        cells = changes.senders * node_count + changes.receivers
        order = _real_changes(changes.times_s, cells, changes.gains)
        self._times_s = changes.times_s[order]
        self._cells = cells[order]
        self._gains = changes.gains[order]
        self._replayed = 0, np.zeros((node_count, node_count))
        self.last_change_s = float(self._times_s.max(initial=0.0))

    def at(self, at_s: float) -> Floats:
        """Shape (N, N), [sender, receiver], read-only."""
        due = int(self._times_s.searchsorted(at_s, side="right"))
        done, gains = self._replayed
        if due != done:
            done, gains = (done, gains.copy()) if due > done else (0, np.zeros_like(gains))
            gains.put(self._cells[done:due], self._gains[done:due])
            self._replayed = due, gains
        gains.flags.writeable = False
        return gains


def group_numbers(*keys: Floats | Integers) -> Integers:
    """A number from 0 for each row, the same for rows that agree in every key."""
    order = np.lexsort(keys)
    is_new = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    groups = np.empty(len(order), np.int64)
    groups[order] = np.cumsum(is_new) - 1
    return groups


def _real_changes(times_s: Floats, cells: Integers, gains: Floats) -> Integers:
    """In order of time, the changes that are not overruled at once and give a new value."""
    order = np.lexsort((times_s, cells))
    overruled = (np.diff(cells[order], append=-1) == 0) & (np.diff(times_s[order], append=0) == 0)
    order = order[~overruled]
    is_first = np.diff(cells[order], prepend=-1) != 0
    order = order[gains[order] != np.where(is_first, 0.0, np.roll(gains[order], 1))]
    by_time: Integers = order[np.argsort(times_s[order], kind="stable")]
    return by_time
