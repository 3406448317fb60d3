"""Adds to a finished run's summary how close it came to the optimum."""

import logging

from fadenet.runs.run import Run
from fadenet.runs.summary import write_summary
from fadenet.scenario.network import Network
from fadenet.theory import NoOptimumError, Optimum, optimum, share_of_optimum
from fadenet.theory.yardstick import quick_optimum

_log = logging.getLogger("fadenet")


def add_share_of_optimum(run: Run, network: Network, at_any_size: bool) -> None:
    """The summary stays as it is where the theory has no number, or would take long to find it."""
    best = _optimum_on_request(network) if at_any_size else quick_optimum(network)
    if best is None:
        return
    optimal = list(best.goodputs_nats_per_slot)
    goodputs = [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]
    run.summary["optimum"] = {
        "goodput_nats_per_slot": optimal,
        "share": share_of_optimum(goodputs, optimal),
    }
    write_summary(run.folder, run.summary)


def _optimum_on_request(network: Network) -> Optimum | None:
    if not network.is_static:
        _log.warning("a network that moves has no one optimum; see `fadenet optimum --at`")
        return None
    try:
        return optimum(network, certify=False, progress=True)
    except NoOptimumError as error:
        _log.warning("no optimum to compare with: %s", error)
        return None
