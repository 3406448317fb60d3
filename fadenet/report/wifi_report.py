"""What a report shows of a result of `fadenet wifi`, which has figures but no record."""

from collections import Counter
from pathlib import Path
from typing import Any

from fadenet.analysis.optima import ReferenceOptimum
from fadenet.report.distributions import Delays
from fadenet.report.results import Results
from fadenet.units import Units
from fadenet.wifi.result import WifiResult

_READ_KEYS = "policy", "seed", "slots", "measured_from_slot", "flows", "classes"


class WifiReport:
    verdict = air_time = None

    def __init__(self, path: Path, result: WifiResult) -> None:
        self.path = path
        self.summary = {key: result[key] for key in _READ_KEYS} | {"status": "complete"}
        flows = result["flows"]
        self.units = Units.of_radio(result["slot_s"], bandwidth_hz=20e6)
        are_elastic = [flow.get("elastic", False) for flow in flows]
        self.results = Results(self.summary, self.units, are_elastic, ReferenceOptimum(None))
        self.delays = list(map(_delays, flows))
        differences = "; ".join(result["not_carried_over"])
        self.notice = f"Not carried over to ns-3: {differences}." if differences else None
        self.plots: dict[str, Any] = {}


def _delays(flow: dict[str, Any]) -> Delays:
    arrived = Counter({1e3 * delay_s: count for delay_s, count in flow["delay_counts"]})
    return Delays(arrived, max(flow["packets"]["sent"] - arrived.total(), 0))
