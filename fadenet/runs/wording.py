"""How a run's warnings name flows, rates and times."""

from collections.abc import Iterable
from typing import NamedTuple

from fadenet.units import Units
from fadenet_broker.plan import RunPlan


class Finding(NamedTuple):
    flow: int
    problem: str
    """It follows the flow's name."""
    advice: str
    """Findings with the same advice make one warning, which tells of the first."""


class Wording:
    """In Mbit/s and seconds where the scenario has modes or packets."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self._units = Units()
        if plan.packets or plan.timing.mode_bits_per_symbol:
            self._units = Units.of_radio(plan.slot_s, plan.timing.bandwidth_hz)

    def flow(self, place: int) -> str:
        (source, flow), name = self._plan.flows[place], self._plan.names.get(place)
        ends = f"{source} → {'all' if self._plan.is_broadcast(place) else flow.destination}"
        return f"flow {ends} ({name})" if name else f"flow {ends}"

    def rate(self, nats_per_slot: float) -> str:
        if self._units.are_radio:
            return self._units.rate.text(nats_per_slot)
        return f"{nats_per_slot:.3g} nats a slot"

    def amount(self, nats: float) -> str:
        in_nats = f"{nats:.3g} nats"
        return f"{self._units.amount.text(nats)} ({in_nats})" if self._units.are_radio else in_nats

    def moment(self, slot: int) -> str:
        in_slots = f"slot {slot}"
        return f"{self._units.moment(slot)} ({in_slots})" if self._units.are_radio else in_slots

    def warnings(self, findings: Iterable[Finding], opening: str = "") -> list[str]:
        alike: dict[str, list[Finding]] = {}
        for finding in findings:
            alike.setdefault(finding.advice, []).append(finding)
        return [
            f"{opening}{self.flow(first.flow)} {first.problem}{_and_more(len(others))}. {advice}"
            for advice, (first, *others) in alike.items()
        ]


def _and_more(count: int) -> str:
    return f", like {count} more flow{'s' * (count > 1)}" if count else ""
