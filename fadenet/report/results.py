"""The figures that a report opens with. They are the summary's own, never binned ones."""

from collections.abc import Sequence

from fadenet.analysis.optima import ReferenceOptimum
from fadenet.analysis.results import (
    class_results,
    fate_sentences,
    flow_results,
    mean_by_goodput,
    total_of,
)
from fadenet.runs.fairness import jain_index
from fadenet.runs.summary import Summary
from fadenet.units import Units

_SIGNALLING_COSTS = "rounds", "control_messages", "control_bytes", "sounding_symbols"


class Results:
    """In the page's units. None stands for a figure that the run does not give."""

    def __init__(
        self,
        summary: Summary,
        units: Units,
        are_elastic: Sequence[bool],
        reference: ReferenceOptimum,
    ) -> None:
        self.are_elastic = are_elastic
        self.why_no_optimum = reference.why_none
        self.optimum_name, self.optimum_notes = reference.name, reference.notes
        self.share = reference.share
        self.warnings = list(dict.fromkeys([*summary.get("warnings", ()), *reference.warnings]))
        self.flows = flow_results(summary, units, reference.goodputs_nats_per_slot)
        self.classes = class_results(summary, self.flows)
        self.goodput = total_of(self.flows, "goodput")
        self.optimum = total_of(self.flows, "optimum")
        self.goodput_bits_per_s = total_of(self.flows, "goodput_bits_per_s")
        unnamed = [flow for flow in self.flows if flow.flow_class is None]
        self.delay = mean_by_goodput([*self.classes, *unnamed], "delay")
        self.starved_flows = sum(
            flow.goodput == 0 and (flow.packets is None or flow.packets.sent > 0)
            for flow in self.flows
        )
        self._has_results = summary["slots"] > 0
        self.fates = fate_sentences(summary, units) if self._has_results else []
        # Not the stored index: earlier releases ignored what each flow had asked for.
        self.jain_index = self._measured(jain_index(summary["flows"], are_elastic))
        self.utility = self._measured(summary.get("utility"))
        self.energy_per_bit_j = self._measured(summary.get("energy_per_bit_j"))
        data_j, control_j = (summary.get(f"{use}_energy_j", 0.0) for use in ("data", "control"))
        self.control_energy_share = control_j / (data_j + control_j) if control_j else None
        costs = summary.get("signalling", {})
        self.signalling = {
            name: self._measured(costs.get(f"{name}_per_slot")) for name in _SIGNALLING_COSTS
        }

    def _measured(self, value: object) -> float | None:
        return value if self._has_results and isinstance(value, int | float) else None
