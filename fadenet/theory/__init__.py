"""The centralised side: what could be done with all gains known. See docs/theory.md."""

from fadenet.theory.closed_forms import (
    best_rate,
    goodput,
    log_success_power_curvature,
    log_success_power_gradient,
    log_success_probability,
    log_success_rate_derivative,
    max_goodput,
    sinr_threshold,
    success_probability,
)
from fadenet.theory.medium import NoOptimumError
from fadenet.theory.utility_optimum import Optimum, optimum
from fadenet.theory.yardstick import share_of_optimum

__all__ = [
    "NoOptimumError",
    "Optimum",
    "best_rate",
    "goodput",
    "log_success_power_curvature",
    "log_success_power_gradient",
    "log_success_probability",
    "log_success_rate_derivative",
    "max_goodput",
    "optimum",
    "share_of_optimum",
    "sinr_threshold",
    "success_probability",
]
