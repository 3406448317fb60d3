"""Arithmetic on what a radio measures in its sub-bands."""

import math

from fadenet_agents.view import Floats


def mean(fades: Floats) -> float:
    """Several times quicker than numpy's own, for a handful of values."""
    values: list[float] = fades.tolist()
    return math.fsum(values) / len(values)
