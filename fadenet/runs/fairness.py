"""Jain's index, of what each flow got against what was its due."""

import math
from collections.abc import Sequence
from typing import Any


def jain_index(flows: Sequence[dict[str, Any]], are_elastic: Sequence[bool]) -> float | None:
    """Of a summary's flows. One with a rate is due what it offered, and an elastic one the mean
    goodput of its kind. So a light flow that is served in full counts as fairly treated."""
    pairs = list(zip(flows, are_elastic, strict=True))
    goodputs = [flow["goodput_nats_per_slot"] for flow, is_elastic in pairs if is_elastic]
    total = math.fsum(goodputs)
    shares = [len(goodputs) * goodput / total if total else 0.0 for goodput in goodputs]
    demands = (_served_and_offered(flow) for flow, is_elastic in pairs if not is_elastic)
    shares += [min(served / offered, 1.0) for served, offered in demands if offered]
    squares = math.fsum(share**2 for share in shares)
    return min(math.fsum(shares) ** 2 / (len(shares) * squares), 1.0) if squares else None


def _served_and_offered(flow: dict[str, Any]) -> tuple[float, float]:
    if packets := flow.get("packets"):
        return packets["delivered"], packets["sent"]
    return flow["goodput_nats_per_slot"], flow["admitted_nats_per_slot"]
