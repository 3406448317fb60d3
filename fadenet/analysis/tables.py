"""Tidy tables of a run: one flat dict a row. `docs/runs.md` lists the columns."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any

from fadenet.analysis.packets import outcomes_by_listener, packet_rows
from fadenet.analysis.replay import bursts_of, positions_of, slots_text
from fadenet.runs.files import RunFiles
from fadenet.runs.summary import flow_of_stream
from fadenet_broker.faults.settings import Partition
from fadenet_protocol.base import UNITS_PER_NAT

Row = dict[str, Any]

_DECISION_KEYS = (
    "slot",
    "node",
    "receiver",
    "power_w",
    "rate_nats",
    "weight",
    "price_heard",
    "rounds",
)
_FAULT_KEYS = ("message", "sender", "receiver", "probability", "delay_slots", "factor", "power_dbm")


def flattened(values: Row) -> Row:
    """The entry `p95` of `delay_slots` becomes `delay_slots_p95`."""
    flat: Row = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= {f"{key}_{name}": it for name, it in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _flows(run: RunFiles) -> Iterator[Row]:
    optimal = dict(enumerate(run.summary.get("optimum", {}).get("goodput_nats_per_slot", ())))
    for number, flow in enumerate(run.summary["flows"]):
        yield {"flow": number, **flattened(flow), "optimum_nats_per_slot": optimal.get(number)}


def _nodes(run: RunFiles) -> Iterator[Row]:
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    energy_w_slots: defaultdict[str, float] = defaultdict(float)
    for row in _transmissions(run):
        totals[row["sender"]].update(sent=row["packets"], arrived=row["packets_arrived"])
        totals[row["receiver"]].update(received=row["packets_arrived"])
        energy_w_slots[row["sender"]] += row["power_w"] * row["packets"]
    failures = {failure["node"]: failure["problem"] for failure in run.summary["failures"]}
    for entry in run.summary["nodes"]:
        node = entry["id"]
        yield {
            "node": node,
            "policy": entry.get("policy", run.summary["policy"]),
            "pid": entry["pid"],
            "restarts": max(len(entry["pids"]) - 1, 0),
            "packets_sent": totals[node]["sent"],
            "packets_arrived": totals[node]["arrived"],
            "packets_received": totals[node]["received"],
            "mean_power_w": energy_w_slots[node] / max(run.summary["slots"], 1),
            "failure": failures.get(node),
        }


def _decisions(run: RunFiles) -> Iterator[Row]:
    """A decision to send is followed by its `send`, which tells how many slots it filled."""
    for entry, after in pairwise(chain(run.sound_events("decision", "send"), [None])):
        if entry is None or entry["event"] != "decision":
            continue
        slots = entry.get("slots")
        if not slots and after and after["event"] == "send" and after["node"] == entry["node"]:
            slots = range(min(after["packets"], run.scenario.frame_slots))
        yield {key: entry.get(key) for key in _DECISION_KEYS} | {
            "slots": slots_text(slots) if slots else None,
            "interference_w": entry["interference_w"].get(entry["receiver"]),
            "backlog_nats": float(sum(entry["backlog_nats"].values())),
        }


def _queues(run: RunFiles) -> Iterator[Row]:
    """A queue that empties, or is lost in a crash, gets one row of zeros."""
    listed: dict[str, list[str]] = {}
    decided_in: dict[str, int] = {}
    for entry in run.sound_events("decision", "stop"):
        node, backlog_nats, price = entry["node"], {}, {}
        if entry["event"] == "decision":
            if decided_in.get(node) == entry["slot"]:
                continue  # Each burst of a frame has a decision, with the same queues.
            decided_in[node] = entry["slot"]
            backlog_nats, price = entry["backlog_nats"], entry["price"]
        elif entry["reason"] not in ("crash", "restart"):
            continue
        before, listed[node] = listed.get(node, []), [*backlog_nats, *price]
        for destination in sorted({*before, *listed[node]}):
            yield {
                "slot": entry["slot"],
                "node": node,
                "destination": destination,
                "backlog_nats": backlog_nats.get(destination, 0.0),
                "price": price.get(destination, 0.0),
            }


def _transmissions(run: RunFiles) -> Iterator[Row]:
    for frame in run.sound_air("frame"):
        for sent in bursts_of(frame):
            outcomes, positions = outcomes_by_listener(sent), positions_of(sent)
            by_slot = zip(*outcomes.values(), strict=False)
            yield {
                "slot": frame["slot"],
                "sender": sent["sender"],
                "receiver": sent.get("receiver"),
                "power_w": sent["power_w"],
                "rate_nats": sent["rate_nats"],
                "slots": slots_text(positions),
                "packets": len(positions),
                "packets_arrived": sum("1" in digits for digits in by_slot),
                "heard": bool(outcomes),
                "nats": sent.get("nats"),
            }


def _admissions(run: RunFiles) -> Iterator[Row]:
    return (row for row, _ in _by_flow(run, "admit"))


def _deliveries(run: RunFiles) -> Iterator[Row]:
    frame_ends = {frame["slot"]: frame["slot"] + frame["slots"] for frame in run.sound_air("frame")}
    for row, born_slot in _by_flow(run, "deliver"):
        end = frame_ends.get(row["slot"])
        yield row | {"delay_slots": None if end is None else end - born_slot}


def _delays(run: RunFiles) -> Iterator[Row]:
    """The fluids' deliveries by their age, so that the rows add up to the true distribution."""
    flows = run.summary["flows"]
    flow_of = flow_of_stream([flow["source"] for flow in flows])
    lengths = {frame["slot"]: frame["slots"] for frame in run.sound_air("frame")}
    for entry in run.sound_events("deliver"):
        units: Counter[tuple[int, int]] = Counter()
        for born_slot, source, _, stream, start, end in entry["data"]:
            flow, length = flow_of(source, stream), lengths.get(entry["slot"])
            if flow is not None and length and "packets" not in flows[flow]:
                units[flow, entry["slot"] + length - born_slot] += end - start
        for (flow, delay_slots), count in sorted(units.items()):
            nats = count / UNITS_PER_NAT
            yield {"slot": entry["slot"], "flow": flow, "delay_slots": delay_slots, "nats": nats}


def _by_flow(run: RunFiles, event: str) -> Iterator[tuple[Row, float]]:
    """A row for each flow that an event's data belongs to, with the mean slot of its birth."""
    flow_of = flow_of_stream([flow["source"] for flow in run.summary["flows"]])
    for entry in run.sound_events(event):
        units: Counter[tuple[int, str, str]] = Counter()
        births: Counter[tuple[int, str, str]] = Counter()
        for born_slot, source, destination, stream, start, end in entry["data"]:
            if (flow := flow_of(source, stream)) is not None and end > start:
                key = flow, source, destination
                units[key] += end - start
                births[key] += (end - start) * born_slot
        for key in sorted(units):
            row = dict(zip(("flow", "source", "destination"), key, strict=True))
            nats = units[key] / UNITS_PER_NAT
            yield {"slot": entry["slot"], **row, "nats": nats}, births[key] / units[key]


def _faults(run: RunFiles) -> Iterator[Row]:
    """One row a fault, and for a partition one for each node that it cuts off."""
    slots = run.summary["slots"] or run.scenario.slots
    for number, fault in enumerate(run.scenario.faults):
        values = vars(fault)
        if fault.kind != "delay":
            values = values | {"delay_slots": None}
        for node in fault.side if isinstance(fault, Partition) else [values.get("node")]:
            yield {
                "fault": number,
                "kind": fault.kind,
                "start_slot": min(fault.start_slot, slots),
                "end_slot": min(fault.end_slot or slots, slots),
                "node": node,
            } | {key: values.get(key) for key in _FAULT_KEYS}


def _strikes(run: RunFiles) -> Iterator[Row]:
    for frame in run.sound_air("frame"):
        for (kind, message, sender, receiver), count in Counter(
            map(tuple, frame["faults"])
        ).items():
            yield {
                "slot": frame["slot"],
                "kind": kind,
                "message": message,
                "sender": sender,
                "receiver": receiver,
                "count": count,
            }


def _policy(run: RunFiles) -> Iterator[Row]:
    for entry in run.sound_events("policy"):
        for name, value in entry["values"].items():
            flat = json.dumps(value) if isinstance(value, list | dict) else value
            yield {"slot": entry["slot"], "node": entry["node"], "name": name, "value": flat}


TABLES: dict[str, Callable[[RunFiles], Iterator[Row]]] = {
    "flows": _flows,
    "nodes": _nodes,
    "decisions": _decisions,
    "queues": _queues,
    "transmissions": _transmissions,
    "admissions": _admissions,
    "deliveries": _deliveries,
    "delays": _delays,
    "packets": packet_rows,
    "faults": _faults,
    "strikes": _strikes,
    "policy": _policy,
}
