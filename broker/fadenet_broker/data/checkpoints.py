"""The running totals at a few evenly spaced slots. Batch means and trends follow from them."""

from typing import NamedTuple

from fadenet_broker.data.ledger import Ledger

BATCHES = 10


class Checkpoint(NamedTuple):
    slot: int
    delivered_units: list[int]
    backlog_units: list[int]
    """These two have an entry for each flow."""
    data_energy_j: float = 0.0
    control_energy_j: float = 0.0


class Checkpoints:
    """The warm-up and the rest are each cut into `BATCHES` parts, at the ends of frames."""

    def __init__(self, warmup_slots: int, slots: int, ledger: Ledger) -> None:
        self._ledger = ledger
        self._due = [
            start + (end - start) * part // BATCHES
            for start, end in ((0, warmup_slots), (warmup_slots, slots))
            for part in range(1, BATCHES + 1)
        ]
        self.taken: list[Checkpoint] = []
        self.take(0, 0.0, 0.0)

    def add_flow(self) -> None:
        for checkpoint in self.taken:
            checkpoint.delivered_units.append(0)
            checkpoint.backlog_units.append(0)

    def is_due(self, slot: int) -> bool:
        return bool(self._due) and slot >= self._due[0]

    def take(self, slot: int, data_energy_j: float, control_energy_j: float) -> None:
        self._due = [due for due in self._due if due > slot]
        self.taken = self.with_one_at(slot, data_energy_j, control_energy_j)

    def with_one_at(
        self, slot: int, data_energy_j: float, control_energy_j: float
    ) -> list[Checkpoint]:
        if self.taken and self.taken[-1].slot == slot:
            return self.taken
        periods = zip(self._ledger.during_warmup, self._ledger.after_warmup, strict=True)
        delivered = [early.delivered_units + late.delivered_units for early, late in periods]
        backlogs = self._ledger.backlogs_units()
        return [*self.taken, Checkpoint(slot, delivered, backlogs, data_energy_j, control_energy_j)]
