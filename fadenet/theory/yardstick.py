"""How close a run came to the optimum."""

import math
from collections.abc import Sequence
from statistics import fmean

from fadenet.errors import InputError
from fadenet.scenario.network import Network
from fadenet.theory.medium import NoOptimumError
from fadenet.theory.utility_optimum import Optimum, optimum

QUICK_NODES = 10
QUICK_FLOWS = 12


def share_of_optimum(goodputs: Sequence[float], optimal: Sequence[float]) -> float | None:
    """The geometric mean over flows of goodput / optimal goodput.

    Flows whose optimum is 0 are left out; the share is None if that leaves none.
    """
    if len(goodputs) != len(optimal):
        raise InputError(f"there are {len(goodputs)} goodputs for {len(optimal)} optimal rates")
    ratios = [got / best for got, best in zip(goodputs, optimal, strict=True) if best > 0]
    if not ratios:
        return None
    return math.exp(fmean(map(math.log, ratios))) if min(ratios) > 0 else 0.0


def quick_optimum(network: Network) -> Optimum | None:
    """The best-found optimum, without a proof, where that takes about a second.

    None for a network that is large or moves, or for which the theory has no number.
    """
    small = len(network.ids) <= QUICK_NODES and len(network.scenario.flows) <= QUICK_FLOWS
    if not (small and network.is_static):
        return None
    try:
        return optimum(network, certify=False)
    except NoOptimumError:
        return None
