"""How `pricing` divides a frame's slots: into cells for light data, and parts for the rest.

Each part has its own sub-bands in every tone, so one tone carries the pilots or prices of all.
"""

from collections.abc import Iterable, Sequence

from fadenet_agents.view import NodeView, Tone

PARTS = 4
CELLS = 32


class Parts:
    def __init__(self, node: NodeView) -> None:
        slots = node.frame_slots
        self.cells = cells = min(CELLS, slots)
        self.count = count = min(PARTS, node.fades, cells)
        self.slots_each = slots / count
        self._noise_w = node.radio.noise_w
        self._slots_of_cell = [
            range(cell * slots // cells, (cell + 1) * slots // cells) for cell in range(cells)
        ]
        self._cells_of_part = [
            range(part * cells // count, (part + 1) * cells // count) for part in range(count)
        ]
        # Both tones of a round meet the same fades, so a part has other sub-bands in each.
        self._part_of_band = [
            [(band + odd) % count for band in range(node.fades)] for odd in (0, 1)
        ]
        self._all_slots = [self._slots(part, 0) for part in range(count)]

    def slots_of_cells(self, cells: Iterable[int]) -> list[int]:
        return [slot for cell in cells for slot in self._slots_of_cell[cell]]

    def slots(self, reserved: int) -> list[list[int]]:
        """Those of each part, without the cells whose bits are set."""
        if not reserved:
            return self._all_slots
        return [self._slots(part, reserved) for part in range(self.count)]

    def over_bands(self, by_part: Sequence[float], tone: int) -> list[float]:
        return [by_part[part] for part in self._part_of_band[tone % 2]]

    def excess(self, tones: dict[int, Tone], numbers: Sequence[int]) -> list[float] | None:
        """In each part, what these tones held beyond the noise, ÷ the noise. None if deaf."""
        totals, counts = [0.0] * self.count, [0] * self.count
        for number in numbers:
            if tone := tones.get(number):
                for part, power_w in zip(
                    self._part_of_band[number % 2], tone.rest_w.tolist(), strict=True
                ):
                    totals[part] += power_w
                    counts[part] += 1
        if not counts[0]:
            return None
        return [it / (n * self._noise_w) - 1.0 for it, n in zip(totals, counts, strict=True)]

    def _slots(self, part: int, reserved: int) -> list[int]:
        return self.slots_of_cells(it for it in self._cells_of_part[part] if not reserved >> it & 1)
