"""The optimum to hold a run against, or the reason why there is none."""

from dataclasses import dataclass

from fadenet.runs.summary import Summary
from fadenet.scenario.network import Network
from fadenet.theory import NoOptimumError, optimum
from fadenet.theory.yardstick import QUICK_FLOWS, QUICK_NODES, quick_optimum


@dataclass(frozen=True)
class Yardstick:
    goodputs_nats_per_slot: list[float] | None
    why_none: str | None = None


class Optima:
    """Runs that differ only in policy, faults or length share one computation."""

    def __init__(self, at_any_size: bool) -> None:
        self._at_any_size = at_any_size
        self._known: dict[tuple[object, ...], Yardstick] = {}

    def of(self, summary: Summary, network: Network) -> Yardstick:
        stored = (summary.get("optimum") or {}).get("goodput_nats_per_slot")
        if stored and len(stored) == len(summary["flows"]):
            return Yardstick([rate or 0.0 for rate in stored])
        if not network.is_static:
            return Yardstick(
                None,
                "the gains change during the trace, so no one optimum holds; "
                "“fadenet optimum --at SECONDS” gives that of one moment",
            )
        scenario = network.scenario
        settings = scenario.model_dump_json(include={"radio", "channel", "flows"})
        key = settings, network.ids, network.gains(scenario.start_s).tobytes()
        if key not in self._known:
            self._known[key] = self._compute(network)
        return self._known[key]

    def _compute(self, network: Network) -> Yardstick:
        if best := quick_optimum(network):
            return Yardstick(best.goodputs_nats_per_slot)
        is_large = len(network.ids) > QUICK_NODES or len(network.scenario.flows) > QUICK_FLOWS
        if is_large and not self._at_any_size:
            return Yardstick(
                None,
                f"with more than {QUICK_NODES} nodes or {QUICK_FLOWS} flows it can take minutes; "
                "“fadenet report --optimum” computes it",
            )
        try:
            return Yardstick(optimum(network, certify=False, progress=True).goodputs_nats_per_slot)
        except NoOptimumError as error:
            return Yardstick(None, str(error))
