"""What a reader must know before trusting a complete run, and which key would help."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

from fadenet.runs.measures import Measures
from fadenet.runs.settling import drifts
from fadenet.runs.stalls import Stalls, has_collapsed, signalling_advice
from fadenet.runs.wording import Finding, Wording
from fadenet.units import percent_text
from fadenet_broker.broker import Outcome
from fadenet_broker.plan import RunPlan
from fadenet_protocol.base import UNITS_PER_NAT


def diagnose(plan: RunPlan, outcome: Outcome, measures: Measures) -> tuple[bool, list[str]]:
    """Whether the run has settled, and its warnings."""
    words = Wording(plan)
    stalls, unsettled = Stalls(plan, outcome, measures).findings(), drifts(plan, measures)
    stalled = {stall.flow for stall in stalls}
    unexplained = [drift for drift in unsettled if drift.flow not in stalled]
    if has_collapsed(outcome):
        advice = "A longer run will not help while signalling fails"
        unexplained = [drift._replace(advice=advice) for drift in unexplained]
    return not unsettled, [
        *_of_signalling(outcome),
        *words.warnings(stalls),
        *words.warnings(unexplained, "the run has not settled: the queues of "),
        *words.warnings(_timing(plan, measures, stalled)),
        *words.warnings(_tight_queues(plan, measures, words)),
        *words.warnings(_loops(measures)),
    ]


def _of_signalling(outcome: Outcome) -> Iterator[str]:
    control = outcome.control
    if control.too_long:
        yield (
            f"{control.too_long:,} control packets were too long for the fastest mode, and were "
            "lost. Raise signalling.mini_slot_symbols"
        )
    if has_collapsed(outcome):
        share = percent_text(control.decoded / control.attempts)
        advice = signalling_advice(outcome)
        yield f"signalling has collapsed: {share} of its packets were decoded. {advice}"


def _timing(plan: RunPlan, measures: Measures, stalled: Collection[int]) -> Iterator[Finding]:
    """Flows that the measured slots miss, and transfers that did not finish."""
    for place, (flow, pattern) in enumerate(zip(measures.flows, plan.patterns, strict=True)):
        end_slot = flow["completion_slot"] or pattern.end_slot or plan.slots
        if pattern.start_slot >= plan.slots:
            yield Finding(
                place, "starts after the run's end", "Raise slots, or lower its start_slot"
            )
        elif end_slot <= measures.first_slot:
            problem = "ended within the warm-up, so its rates and delays are not measured"
            yield Finding(place, problem, "Set warmup_slots = 0")
        elif pattern.size_nats and flow["completion_slot"] is None and place not in stalled:
            yield Finding(
                place, "did not finish its transfer", _transfer_advice(plan, measures, place)
            )


def _transfer_advice(plan: RunPlan, measures: Measures, place: int) -> str:
    periods = measures.periods[place]
    missing = sum(it.admitted_units - it.delivered_units for it in periods)
    if missing > sum(holding.units for holding in measures.holdings[place].values()):
        reasons = sorted({reason for it in periods for reason in it.dropped_units_by_reason})
        fate = f"dropped ({', '.join(reasons)})" if reasons else "lost to a fault"
        return f"Some of it was {fate}, and is not sent again, so a longer run will not help"
    if (plan.patterns[place].end_slot or plan.slots) < plan.slots and not missing:
        return "Raise its end_slot"
    return "It is still under way: raise slots"


def _tight_queues(plan: RunPlan, measures: Measures, words: Wording) -> Iterator[Finding]:
    """A frame's arrivals enter a queue at once, and a packet enters whole."""
    if plan.queue_limit_nats is None:
        return
    arrivals_nats: defaultdict[tuple[str, str], float] = defaultdict(float)
    for source, flow in plan.flows:
        rate = flow.rate_nats_per_slot or 0.0
        arrivals_nats[source, flow.destination] += rate * plan.frame_slots
    for place, (source, flow) in enumerate(plan.flows):
        needs = {}
        if measures.totals[place].dropped_units or measures.totals[place].packets.drops:
            needs["a frame brings to its source"] = arrivals_nats[source, flow.destination]
        if plan.packets and (packets := plan.packet_flow(place)) and packets.packet_bytes:
            units = math.ceil(plan.packets.scale.units(packets.packet_bytes))
            needs["one of its packets takes"] = units / UNITS_PER_NAT
        for what, nats in needs.items():
            if nats > plan.queue_limit_nats:
                problem = (
                    f"cannot get through whole: {what} {words.amount(nats)}, and a queue holds "
                    f"{words.amount(plan.queue_limit_nats)}"
                )
                yield Finding(place, problem, "Raise queues.limit_nats")
                break


def _loops(measures: Measures) -> list[Finding]:
    shares = [(flow["looped_share"] or 0.0, place) for place, flow in enumerate(measures.flows)]
    findings = []
    for share, place in sorted(shares, reverse=True):
        if share:
            (((sender, receiver), _),) = measures.totals[place].looped_units_by_link.most_common(1)
            problem = (
                f"goes round loops: {percent_text(share)} of what its hops carried came back to a "
                f"node that it had passed, most often from {sender} to {receiver}"
            )
            advice = "That costs air time and delay, and lies in the routing of policy.name"
            findings.append(Finding(place, problem, advice))
    return findings
