"""Makes and writes `summary.json`."""

import json
import platform
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fadenet.runs.checksums import folder_checksums, summary_checksum
from fadenet.runs.diagnosis import diagnose
from fadenet.runs.folder import SUMMARY, log_files
from fadenet.runs.measures import Measures
from fadenet.scenario.genie import GENIE
from fadenet.version import __version__
from fadenet_broker.broker import Outcome
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.plan import STREAMS_PER_LIFE, RunPlan
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.files import draft_of, replace_file

RUN_FORMAT = 1
UNFINISHED = "the run has not ended, or was killed before it could write its results"
Summary = dict[str, Any]


def summarise(
    plan: RunPlan, outcome: Outcome, folder: Path, checksums: Mapping[str, str | None]
) -> Summary:
    slots = outcome.slots
    measures = Measures(plan, outcome)
    is_complete = outcome.status == "complete"
    is_settled, warnings = diagnose(plan, outcome, measures) if is_complete else (False, [])
    per_slot = 1.0 / max(slots, 1)
    control = outcome.control
    logs = log_files(plan.ids)
    return {
        "format": RUN_FORMAT,
        "versions": {
            "fadenet": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
        },
        "status": outcome.status,
        "error": outcome.error,
        "folder": str(folder),
        "policy": plan.policy,
        "local_knowledge": plan.policy != GENIE,
        "air": {
            "duplex": "half" if plan.half_duplex else "full",
            "signalling": plan.signalling.channel,
            "gains": "measured" if plan.measured_gains else "exact",
        },
        "seed": plan.seed,
        "slots": slots,
        "measured_from_slot": measures.first_slot,
        "slots_per_s": slots / outcome.elapsed_s if slots else 0.0,
        "startup_s": outcome.startup_s,
        "digest": outcome.digest,
        "nodes": [
            {
                "id": node,
                "pid": outcome.pids.get(node, [None])[-1],
                "pids": outcome.pids.get(node, []),
                "log": logs[node],
                "policy": plan.own_policies[node].name
                if node in plan.own_policies
                else plan.policy,
            }
            for node in plan.ids
        ],
        "failures": [vars(failure) for failure in outcome.failures],
        "flows": measures.flows,
        "classes": measures.classes(),
        **measures.of_run(),
        "settled": is_settled,
        "warnings": warnings,
        "ledger": outcome.ledger.balance(),
        "units_per_nat": UNITS_PER_NAT,
        "signalling": {
            "rounds_per_slot": outcome.rounds * per_slot,
            "control_messages_per_slot": outcome.control_messages * per_slot,
            "control_bytes_per_slot": outcome.control_bytes * per_slot,
            "sounding_symbols_per_slot": outcome.sounding_symbols * per_slot,
            "data_share": outcome.data_slots / slots if slots else plan.data_share(0),
            "control_bits_per_slot": control.bits * per_slot,
            "control_too_long": control.too_long,
            "control_decoded_share": control.decoded / control.attempts
            if control.attempts
            else None,
        },
        "checksums": dict(checksums),
    }


def reserve_summary(plan: RunPlan, folder: Path) -> None:
    """Leave a summary that is true if all is killed at once, and room for the real one."""
    outcome = Outcome("interrupted", UNFINISHED, Ledger(len(plan.flows), plan.warmup_slots))
    write_summary(folder, summarise(plan, outcome, folder, folder_checksums(folder, ())))
    draft_of(folder / SUMMARY).write_bytes(
        b" " * (2**16 + 768 * len(plan.ids) + 3072 * len(plan.flows))
    )


def write_summary(folder: Path, summary: Summary, is_last: bool = True) -> None:
    """Readers see the old file or the new one. The last gets the reserved room, since the disk may
    be full by then."""
    summary.setdefault("checksums", {})[SUMMARY] = summary_checksum(summary)
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    replace_file(folder / SUMMARY, text.encode(), draft=None if is_last else folder / ".interim")


def flow_of_stream(sources: Sequence[str]) -> Callable[[str, int], int | None]:
    """From each flow's source, the function that gives the flow of a (source, stream)."""
    flows_from: dict[str, list[int]] = {}
    for number, source in enumerate(sources):
        flows_from.setdefault(source, []).append(number)

    def flow_of(source: str, stream: int) -> int | None:
        own = flows_from.get(source)
        return own[stream % STREAMS_PER_LIFE % len(own)] if own else None

    return flow_of
