"""A frame's slots in up to 32 cells, so that any set of them fits four bytes and a tone.

A set of cells is an integer with a bit for each. In a tone, each sub-band stands for an equal
stretch of the frame: a link radiates in the sub-bands of the stretches that it mostly fills.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from statistics import fmean

from fadenet_agents.view import Floats

MOST_CELLS = 32
GAP_SHARE = 0.15
"""Two sub-bands side by side seldom fade to this share of the mean, so there the air is freer."""


class Cells:
    def __init__(self, frame_slots: int, bands: int) -> None:
        self.count = count = min(frame_slots, MOST_CELLS)
        self.all: int = (1 << count) - 1
        self._slots = [
            range(cell * frame_slots // count, (cell + 1) * frame_slots // count)
            for cell in range(count)
        ]
        self._stretches = [
            range(first := band * count // bands, max((band + 1) * count // bands, first + 1))
            for band in range(bands)
        ]
        self._masks = [cells_of(stretch) for stretch in self._stretches]

    def slots(self, cells: int) -> list[int]:
        return [slot for cell in self.each(cells) for slot in self._slots[cell]]

    def holding(self, slots: Iterable[int] | None) -> int:
        if slots is None:
            return self.all
        wanted = set(slots)
        return cells_of(cell for cell, own in enumerate(self._slots) if not wanted.isdisjoint(own))

    def each(self, cells: int) -> list[int]:
        return [cell for cell in range(self.count) if cells >> cell & 1]

    def bands(self, cells: int) -> list[bool]:
        """Whether these cells are most of each sub-band's stretch."""
        return [2 * (cells & mask).bit_count() > mask.bit_count() for mask in self._masks]

    def levels(self, powers_w: Floats, noise_w: float, known: Iterable[int] = ()) -> list[float]:
        """For each cell, a tone's power ÷ noise. One sub-band is one fade, and says little. So
        those are pooled in which the same `known` sets of cells are in use, but for clear gaps."""
        powers: list[float] = (powers_w / noise_w).tolist()
        pools: dict[tuple[bool, ...], list[int]] = {}
        uses = [self.bands(cells) for cells in known]
        for band in range(len(powers)):
            pools.setdefault(tuple([used[band] for used in uses]), []).append(band)
        levels = [0.0] * self.count
        for pool in pools.values():
            limit = 2.0 * GAP_SHARE * fmean([powers[band] for band in pool])
            pairs = [pair for pair in pairwise(pool) if powers[pair[0]] + powers[pair[1]] < limit]
            gaps = sorted({band for pair in pairs for band in pair})
            for bands in filter(None, (gaps, [band for band in pool if band not in gaps])):
                level = fmean([powers[band] for band in bands])
                for band in bands:
                    for cell in self._stretches[band]:
                        levels[cell] = level
        return levels


frame_cells = lru_cache(maxsize=16)(Cells)


def cells_of(numbers: Iterable[int]) -> int:
    return sum([1 << number for number in numbers])
