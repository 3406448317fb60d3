"""Agreement on c, which sets the broadcast power of a price: too small clips, too large drowns."""

import math

from fadenet_agents.policies.pricing.hearsay import numbers
from fadenet_agents.view import NodeView

SHARE_OF_BEST_LINK = 0.85
RISE = 0.3
FALL = 0.03
SCALE_KEY = "price scale"
"""Always in this policy's reports, so it also tells them from another policy's."""
_RANGE = 1e-60, 1e60


class PriceScale:
    """Each node takes the geometric mean of its own and its neighbours' values, and pulls it
    towards the weighted goodput of its best link: hard if that is larger, gently if smaller."""

    def __init__(self, fixed: float | None) -> None:
        self.value = fixed
        self._is_fixed = fixed is not None

    def announce(self, node: NodeView) -> None:
        node.announce({SCALE_KEY: (self.value or 0.0,)})

    def update(self, node: NodeView, own_worth: float) -> None:
        if self._is_fixed:
            return
        told = [numbers(report.extra, SCALE_KEY, 1) for report in node.reports.values()]
        logs = [math.log(one[0]) for one in told if one and _RANGE[0] <= one[0] <= _RANGE[1]]
        if self.value:
            logs.append(math.log(self.value))
        agreed = sum(logs) / len(logs) if logs else None
        if own_worth:
            wanted = math.log(min(max(SHARE_OF_BEST_LINK * own_worth, _RANGE[0]), _RANGE[1]))
            agreed = wanted if agreed is None else agreed
            agreed += (RISE if wanted > agreed else FALL) * (wanted - agreed)
        if agreed is not None:
            self.value = math.exp(agreed)
