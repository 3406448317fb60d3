"""The result of `fadenet wifi`, as a file. Its keys are those of a run's summary."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from fadenet.errors import InputError
from fadenet.runs.shapes import Amount, Count, Text, misfit
from fadenet.topology import limits
from fadenet.topology.text import TextFile

FORMAT = 1
WifiResult = dict[str, Any]


class _Delays(BaseModel):
    mean: Amount | None
    p50: Amount | None
    p95: Amount | None
    p99: Amount | None


class _Packets(BaseModel):
    sent: Count
    delivered: Count
    dropped: Count
    pending: Count
    on_time: Count
    on_time_ratio: Annotated[float, Field(strict=True, ge=0, le=1)] | None
    delay_s: _Delays
    goodput_bits_per_s: Amount
    drops: dict[str, Count]


class _Class(_Packets):
    deadline_s: Amount | None
    flows: list[Count]


class _Flow(BaseModel):
    name: Text | None
    source: Text
    destination: Text
    broadcast: Literal["neighbours", "network"] | None
    deadline_s: Amount | None
    elastic: Annotated[bool, Field(strict=True)] = False
    admitted_nats_per_slot: Amount
    goodput_nats_per_slot: Amount
    goodput_bits_per_s: Amount
    mean_hops: Amount | None
    packets: _Packets
    delay_counts: list[tuple[Amount, Count]]


class _Result(BaseModel):
    kind: Literal["wifi"]
    format: Literal[1]
    versions: dict[str, Text | None]
    policy: Text
    seed: Count
    slots: Count
    slot_s: Amount
    measured_from_slot: Count
    flows: list[_Flow]
    classes: dict[str, _Class]
    not_carried_over: list[Text]


def read_wifi_result(path: str | Path) -> WifiResult:
    """What `fadenet wifi --json` printed, in whatever encoding the shell saved it."""
    file = TextFile(Path(path), max_bytes=limits.MAX_JSON_BYTES)
    try:
        result: WifiResult = json.loads(file.text())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no result of fadenet wifi: {error}") from None
    if problem := misfit(_Result, result):
        raise InputError(f"{path} is no result of fadenet wifi: {problem}")
    if any(
        place >= len(result["flows"]) for it in result["classes"].values() for place in it["flows"]
    ):
        raise InputError(f"{path}: a class names a flow that is not there")
    return result
