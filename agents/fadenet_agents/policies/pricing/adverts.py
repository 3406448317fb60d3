"""What nodes tell each other about each destination, beside its price, and how that is read."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fadenet_agents.policies.pricing.hearsay import numbers
from fadenet_agents.policies.pricing.price_scale import SCALE_KEY
from fadenet_agents.policies.pricing.tolls import LEVEL_RANGE
from fadenet_protocol.messages import Backlog

KEY_PREFIX = "to "
"""Under this and a destination, a report's `extra` holds (level, news slot, reach)."""

IDLE_DISCOUNT = 0.73
"""An idle node undercuts its busy neighbours, so that its routes get tried."""
NEAR_REACH = 2.0
FARTHEST_REACH = 1_000.0


class Survey(NamedTuple):
    ambient: float | None
    """The level at which an idle node here offers its time."""
    news_slot: float
    """When the destination last spoke, as far as the neighbours know."""
    reach: float
    """How many steps uphill from here the destination still matters."""


def survey(
    reports: Mapping[str, Backlog], destination: str, own_price: float | None, slot: int
) -> Survey:
    key = KEY_PREFIX + destination
    busy: list[float] = []
    idle: list[float] = []
    news_slot, reach = -1.0, 0.0
    lowest, highest = LEVEL_RANGE
    for neighbour, report in reports.items():
        advert = numbers(report.extra, key, 3)
        if advert is None:
            if neighbour == destination or SCALE_KEY not in report.extra:
                news_slot = max(news_slot, float(report.slot))
            continue
        level, their_news_slot, their_reach = advert
        if lowest <= level <= highest:
            (busy if destination in report.backlog_nats else idle).append(level)
        if news_slot < their_news_slot <= slot and destination in report.price:
            news_slot = their_news_slot
        if their_reach > reach:
            if own_price is not None and own_price < report.price.get(destination, 0.0):
                reach = max(reach, min(their_reach, NEAR_REACH))
            reach = max(reach, their_reach - 1.0)
    ambient = None
    if levels := busy or idle:
        mean_log = sum(map(math.log, levels)) / len(levels)
        ambient = math.exp(mean_log) * (IDLE_DISCOUNT if busy else 1.0)
    return Survey(ambient, news_slot, min(reach, FARTHEST_REACH))
