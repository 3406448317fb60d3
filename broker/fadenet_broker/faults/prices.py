"""Faults that strike the sum of prices: lies at a sender, and mishaps to single terms."""

from collections.abc import Sequence

import numpy as np

from fadenet_broker.draws import Floats
from fadenet_broker.faults.injector import FaultInjector
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.tones import ToneSignal


class PriceFaults:
    def __init__(self, plan: RunPlan, injector: FaultInjector) -> None:
        self._plan = plan
        self._injector = injector
        self._late: list[tuple[int, int, Floats]] = []
        """Terms that were delayed: the slot that they are due in, the listener, and the power."""

    def as_told(self, origin: int, signals: Sequence[ToneSignal]) -> Sequence[ToneSignal]:
        factor = self._injector.lie_factor(self._plan.ids[origin], "price")
        if factor == 1.0 or not signals:
            return signals
        told_w = factor * np.array([signal.power_w for signal in signals])
        limit_w = self._plan.max_powers_w[origin]
        rows = (told_w * limit_w / np.maximum(told_w.sum(axis=0), limit_w)).tolist()
        return [one._replace(power_w=row) for one, row in zip(signals, rows, strict=True)]

    def strike(
        self, slot: int, signals: Sequence[ToneSignal], listeners: Sequence[int], terms_w: Floats
    ) -> None:
        """A fault on a price acts on that one term of one listener's sum."""
        if not self._injector.threatens("price"):
            return
        ids = self._plan.ids
        for row, signal in enumerate(signals):
            for probe, listener in enumerate(listeners):
                if listener in (signal.origin, signal.sequence):
                    continue
                fate = self._injector.fate("price", ids[signal.origin], ids[listener])
                term_w = terms_w[probe, row]
                term_w *= fate.copies * fate.factor
                if fate.delay_slots:
                    self._late.append((slot + fate.delay_slots, listener, term_w.copy()))
                    term_w[:] = 0.0

    def add_late(self, slot: int, listeners: Sequence[int], sums_w: Floats) -> None:
        probe_of = {listener: probe for probe, listener in enumerate(listeners)}
        still_late = []
        for late in self._late:
            if late[0] <= slot and late[1] in probe_of:
                sums_w[probe_of[late[1]]] += late[2]
            else:
                still_late.append(late)
        self._late = still_late

    def end_frame(self, slot: int) -> None:
        self._late = [late for late in self._late if late[0] > slot]
