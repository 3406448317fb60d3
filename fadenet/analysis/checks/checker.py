"""Holds every rule against a run, in one pass over its files."""

from collections.abc import Callable

from fadenet.analysis.checks.acks import NoAckWithoutReception
from fadenet.analysis.checks.agreement import LogsAgree, RecordAgrees
from fadenet.analysis.checks.air_time import AirTime
from fadenet.analysis.checks.checksums import Checksums
from fadenet.analysis.checks.conservation import Conservation
from fadenet.analysis.checks.delivery import Goodput, NoDoubleDelivery
from fadenet.analysis.checks.evidence import Evidence
from fadenet.analysis.checks.fades import ControlFades, Fades
from fadenet.analysis.checks.hearing import DecodedOnly, HalfDuplex
from fadenet.analysis.checks.outages import OutageRates
from fadenet.analysis.checks.packets import Packets
from fadenet.analysis.checks.queue_limits import QueueLimits
from fadenet.analysis.checks.radio import NeighboursOnly, PowerLimits
from fadenet.analysis.checks.rule import DoubtError, OffenceError, Rule
from fadenet.analysis.checks.verdict import Check, Verdict
from fadenet.errors import InputError
from fadenet.runs.files import RunFiles

RULES: tuple[type[Rule], ...] = (
    Conservation,
    Goodput,
    Packets,
    NoDoubleDelivery,
    NoAckWithoutReception,
    QueueLimits,
    PowerLimits,
    NeighboursOnly,
    OutageRates,
    Fades,
    HalfDuplex,
    AirTime,
    ControlFades,
    DecodedOnly,
    LogsAgree,
    RecordAgrees,
    Checksums,
)


def check_run(files: RunFiles, on_slot: Callable[[int], None] = lambda _: None) -> Verdict:
    try:
        evidence = Evidence(files)
    except InputError as error:
        # Every run stores a scenario and inputs that can be read, so this is damage.
        doubts = (
            Check(kind.name, "unknown", str(error)) for kind in RULES if kind is not Checksums
        )
        return Verdict((*doubts, Check(Checksums.name, "invalid", str(error))))
    rules = [kind(evidence) for kind in RULES if kind.applies(evidence.plan)]
    broken: dict[str, Check] = {}
    for moment in evidence.moments():
        on_slot(moment.slot)
        for rule in rules:
            try:
                if rule.name not in broken:
                    rule.see(moment)
            except OffenceError as offence:
                broken[rule.name] = Check(rule.name, "invalid", *offence.finding)
    return Verdict(tuple(broken.get(rule.name) or _conclude(rule) for rule in rules))


def _conclude(rule: Rule) -> Check:
    try:
        return Check(rule.name, "valid", rule.conclude())
    except OffenceError as offence:
        return Check(rule.name, "invalid", *offence.finding)
    except DoubtError as doubt:
        return Check(rule.name, "unknown", *doubt.finding)
