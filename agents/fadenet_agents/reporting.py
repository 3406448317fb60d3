"""A node's backlog reports, and whether the last one may stand for the next frame too."""

from collections.abc import Mapping
from types import FunctionType
from typing import NamedTuple

from fadenet_agents.parts import Scheduling
from fadenet_agents.policy import Policy
from fadenet_agents.view import NodeView, collect_extra, has_announced
from fadenet_protocol.base import checker_of, from_fields
from fadenet_protocol.layout import Timing
from fadenet_protocol.messages import Backlog

_make_report = checker_of(Backlog)
_REPORTING_HOOKS = frozenset({"price_queues", "review_frame", "before_report"})


class Reporter:
    def __init__(self, view: NodeView, policy: Policy) -> None:
        self._view = view
        self._policy = policy
        self._last: Backlog | None = None
        self._follows_queues = _reports_only_its_queues(policy) and (
            view.layout is None or _places_by_seat(policy, view)
        )
        self._settings: object = None

    def report(self) -> Backlog:
        """One that says nothing new keeps the last one's values, so nobody looks at them again."""
        node, last = self._view, self._last
        backlog_nats = node.backlog_nats
        prices: Mapping[str, float]
        node.prices = prices = dict(self._policy.price_queues(node))
        extra = collect_extra(node)
        if (names := node.reported) is not None:
            prices = {name: prices[name] for name in sorted(names)}
            backlog_nats = {name: backlog_nats[name] for name in prices if name in backlog_nats}
        if last and last.says(backlog_nats, prices, extra):
            report = from_fields(Backlog, {**vars(last), "slot": node.slot})
        else:
            fields = {"backlog_nats": backlog_nats, "price": prices, "extra": extra}
            report = _make_report({"sender": node.id, "slot": node.slot, **fields})
        self._last = report
        if self._follows_queues:
            self._settings = None if extra else (self._policy.step, "constant", None, dict(prices))
        return report

    def stands(self) -> bool:
        """Whether the next report would be the last one, as long as no data comes or goes."""
        node, policy = self._view, self._policy
        return not has_announced(node) and (
            node.report_stands
            or (
                self._follows_queues
                and self._settings == (policy.step, policy.step_rule, node.reported, node.prices)
            )
        )


def _reports_only_its_queues(policy: Policy) -> bool:
    """Whether none of the policy's own code runs as a report is made."""
    own = [vars(kind) for kind in type(policy).__mro__ if kind not in (Policy, Scheduling)]
    return all(map(_REPORTING_HOOKS.isdisjoint, [vars(policy), *own])) and not any(
        hasattr(members.get("step"), "__get__") for members in own
    )


class _Seat(NamedTuple):
    """What of a node's view never changes."""

    id: str
    ordinal: int | None
    seat: tuple[int, int]
    timing: Timing | None


def _places_by_seat(policy: Policy, node: NodeView) -> bool:
    """Whether `place` manages with no policy, no globals and only the node's seat. It then has
    nothing that could change, and the trial can disturb nothing."""
    try:
        alone = FunctionType(policy.place.__code__, {"__builtins__": {}})
        mini_slots = alone(None, _Seat(node.id, node.ordinal, node.seat, node.timing), "backlog")
    except Exception:
        return False
    # One that catches errors may have hidden what it missed.
    return isinstance(mini_slots, list | tuple | None) and not alone.__code__.co_exceptiontable
