"""The default policy. `docs/algorithm.md` has it as one box of pseudocode."""

from fadenet_agents.policies.pricing.routing import Tolls
from fadenet_agents.policies.pricing.scheduler import PricingScheduler


class Pricing(PricingScheduler, Tolls):
    """The policy `pricing`."""
