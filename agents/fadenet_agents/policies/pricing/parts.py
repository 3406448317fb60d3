"""How `pricing` divides a frame's slots: into cells for light data, and parts for the rest.

Each part has its own sub-bands in every tone, so one tone carries the pilots or prices of all.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from fadenet_agents.view import NodeView, Tone

PARTS = 4
CELLS = 32


class Parts:
    def __init__(self, node: NodeView) -> None:
        slots = node.frame_slots
        self.cells = cells = min(CELLS, slots)
        self.count = count = min(PARTS, node.fades, cells)
        self.slots_each = slots / count
        self._slots_of_cell = [
            range(cell * slots // cells, (cell + 1) * slots // cells) for cell in range(cells)
        ]
        self._cells_of_part = [
            range(part * cells // count, (part + 1) * cells // count) for part in range(count)
        ]
        self._bands = node.fades
        own_bands = np.arange(node.fades) % count == np.arange(count)[:, None]
        self._means = own_bands / own_bands.sum(axis=1, keepdims=True) / node.radio.noise_w
        self.slots = lru_cache(maxsize=8)(self._slots)
        self.sizes = lru_cache(maxsize=8)(self._sizes)

    def slots_of_cells(self, cells: Iterable[int]) -> list[int]:
        return [slot for cell in cells for slot in self._slots_of_cell[cell]]

    def over_bands(self, by_part: Sequence[float]) -> list[float]:
        return [by_part[band % self.count] for band in range(self._bands)]

    def excess(self, tones: dict[int, Tone], numbers: Sequence[int]) -> list[float] | None:
        """In each part, what these tones held beyond the noise, ÷ the noise. None if deaf."""
        heard = [tones[number].rest_w for number in numbers if number in tones]
        if not heard:
            return None
        totals: list[float] = self._means.dot(sum(heard[1:], heard[0])).tolist()
        return [total / len(heard) - 1.0 for total in totals]

    def _slots(self, reserved: int) -> list[list[int]]:
        """Those of each part, without the cells whose bits are set."""
        return [
            self.slots_of_cells([it for it in cells if not reserved >> it & 1])
            for cells in self._cells_of_part
        ]

    def _sizes(self, reserved: int) -> list[float]:
        """The share of each part that those cells leave."""
        return [len(slots) / self.slots_each for slots in self.slots(reserved)]
