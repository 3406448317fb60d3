"""Decibels, as scenarios give them, and watts, as the model uses them."""

import math


def dbm_to_w(power_dbm: float) -> float:
    return float(10.0 ** (power_dbm / 10.0 - 3.0))


def w_to_dbm(power_w: float) -> float:
    return 10.0 * math.log10(power_w) + 30.0
