"""Log entries as lines for people."""

import math
import re
import shlex
from collections.abc import Iterable, Iterator
from typing import Any

from fadenet.analysis.replay import slots_text
from fadenet.cli.terminal import printable
from fadenet.runs.data_ids import packet_id, segment_id
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.shapes import LOG_EVENTS, entry_misfit
from fadenet.runs.summary import flow_of_stream
from fadenet.units import w_to_dbm

_HEAD = ("slot", "node", "event")
_BOOKKEEPING = ("crc32", "delivered", "delivered_packets", "units_left")
_PIECES = ("data", "held")
_LEAST_TEXT = 20
_PLAIN_WORD = re.compile(r"[\w.+-]+")
_LINK_COLUMNS = "{:>8}  {:>9}  {:>9}  {:>10}  {:>16}  {:>7}  {:>9}  {}"


def entry_lines(entries: Iterable[Entry], run: RunFiles, columns: int | None) -> Iterator[str]:
    """Each line keeps to `columns`, with what matters most. None gives every value in full."""
    width = max((len(printable(node)) for node in run.ids), default=0)
    flow_of = flow_of_stream([flow["source"] for flow in run.summary["flows"]])
    for entry in entries:
        packets = []
        if entry["event"] in ("deliver", "broadcast") and not entry_misfit(LOG_EVENTS, entry):
            packets = [(flow_of(*it[:2]), *it[2:]) for it in entry.get("packets", ())]
        head = f"{entry['slot']:>8}  node {printable(entry['node']):<{width}}  {entry['event']:<10}"
        if columns is None:
            yield printable(" ".join([head, *_fields(entry), *_packets(packets)])).rstrip()
        else:
            fields = [*_packets([it[:2] for it in packets], most=3), *_brief_fields(entry)]
            yield _fitted(printable(head), map(printable, fields), columns)


def _packets(packets: list[tuple[Any, ...]], most: int | None = None) -> Iterator[str]:
    names = [
        packet_id(flow, number) + ("(end_slot={},hops={})".format(*more) if more else "")
        for flow, number, *more in packets[:most]
    ]
    if names:
        left = len(packets) - len(names)
        yield f"packets: {' '.join(names)}{f' and {left} more' if left else ''}"


def _fitted(head: str, fields: Iterable[str], columns: int) -> str:
    """Fields go whole or not at all, so that no number or data id is cut. Long text is cut."""
    words = list(fields)
    if len(line := " ".join([head, *words]).rstrip()) <= columns:
        return line
    line = head
    for word in words:
        room = columns - len(line) - len("  …")
        if len(word) <= room:
            line += f" {word}"
        elif word.endswith(("'", '"')) and not word.startswith("data:") and room > _LEAST_TEXT:
            return f"{line} {word[:room]}…"
    return f"{line} …"


def _brief_fields(entry: Entry) -> Iterator[str]:
    """Lists of packets become counts, queues their sum, and data its first piece."""
    if entry["event"] not in LOG_EVENTS or entry_misfit(LOG_EVENTS, entry):
        yield from _fields(entry)
        return
    match entry["event"]:
        case "decision":
            brief = {"to": entry["receiver"] or "nobody", "slots": entry.get("slots")}
            brief["rate"] = entry["rate_nats"]
            brief["dbm"] = round(w_to_dbm(entry["power_w"]), 1) if entry["power_w"] > 0 else None
            brief["backlog"] = math.fsum(entry["backlog_nats"].values())
            brief |= {key: entry.get(key) for key in ("weight", "price_heard", "rounds")}
        case "receive":
            brief = {"sender": entry["sender"], "ack": len(entry["ack"]), "nak": len(entry["nak"])}
        case "round":
            yield from _round_fields(entry)
            return
        case "deliver" | "broadcast":
            brief = {key: entry.get(key) for key in ("nats", "slots", "rate_nats", "power_w")}
        case "decoded":
            brief = {"senders": [sender for sender, *_ in entry["packets"]]}
        case "policy":
            brief = {shown(name): value for name, value in entry["values"].items()}
            yield from (f"{name}={shown(value)}" for name, value in brief.items())
            return
        case _:
            brief = {key: value for key, value in entry.items() if key not in _PIECES}
    yield from _fields(brief | {"event": entry["event"]})
    for key in _PIECES:
        if _has_segments(entry, key) and (pieces := entry[key]):
            more = f" and {len(pieces) - 1} more" if pieces[1:] else ""
            yield f"{key}: {shlex.quote(segment_id(pieces[0]))}{more}"


def _round_fields(entry: Entry) -> Iterator[str]:
    """The notes field by field, and of what was measured in each fade, the mean."""
    yield f"round={shown(entry.get('round'))}"
    for note in entry["notes"]:
        yield f"from={shown(note['sender'])}"
        values = note.get("values")
        for name, value in values.items() if isinstance(values, dict) else ():
            yield f"{shown(name)}={shown(value)}"
    if isinstance(pilot := entry.get("pilot"), dict):
        yield f"to={shown(pilot.get('receiver'))}"
        yield from _mean_dbm("dbm", [pilot.get("power_w")])
    if (price := _mean(entry.get("price_heard"))) is not None:
        yield f"price={price:.3g}"
    for name, fades_w in entry["interference_w"].items():
        yield from _mean_dbm(f"interference_dbm[{shown(name)}]", fades_w)
    tones = entry.get("tones")
    for number, tone in tones.items() if isinstance(tones, dict) else ():
        for part in ("own", "rest") if isinstance(tone, dict) else ():
            yield from _mean_dbm(f"{part}_dbm[{number}]", tone.get(f"{part}_w"))


def _mean(values: object) -> float | None:
    if isinstance(values, list) and {*map(type, values)} == {float}:
        return math.fsum([value / len(values) for value in values])
    return None


def _mean_dbm(name: str, values_w: object) -> Iterator[str]:
    if (mean_w := _mean(values_w)) is not None:
        yield f"{name}={_decibels(mean_w * 1e3)}"


def link_lines(rows: Iterable[Entry]) -> Iterator[str]:
    yield _LINK_COLUMNS.format(
        "slot", "power_dbm", "rate_nats", "signal_dbm", "interference_dbm", "sinr_db", "needed_db",
        "arrived",
    )  # fmt: skip
    for row in rows:
        yield _LINK_COLUMNS.format(
            row["slot"],
            _decibels(row["power_w"] * 1e3),
            f"{row['rate_nats']:g}",
            _decibels(row["signal_w"] * 1e3),
            _decibels(row["interference_w"] * 1e3),
            _decibels(row["sinr"]),
            _decibels(row["sinr_needed"]),
            "yes" if row["arrived"] else "no",
        )


def _fields(entry: Entry) -> Iterator[str]:
    event = entry["event"]
    for key, value in entry.items():
        if key in _HEAD or value in (None, "", [], {}) or (event == "stop" and key in _BOOKKEEPING):
            continue
        if key == "packets" and event in ("deliver", "broadcast") and _has_segments(entry, key):
            continue
        if key in _PIECES and _has_segments(entry, key):
            yield f"{key}: {' '.join(shlex.quote(segment_id(segment)) for segment in value)}"
        elif key == "slots" and isinstance(value, list) and {*map(type, value)} == {int}:
            yield f"slots={slots_text(value)}"
        else:
            yield f"{key}={shown(value)}"


def _has_segments(entry: Entry, key: str) -> bool:
    shape = LOG_EVENTS.get(entry["event"])
    return shape is not None and key in shape.model_fields and not entry_misfit(LOG_EVENTS, entry)


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, str):
        return value if _PLAIN_WORD.fullmatch(value) else repr(value)
    if isinstance(value, list):
        if value[3:] and {*map(type, value)} == {int} and 0 <= value[0] < min(value[1:]):
            return f"[{slots_text(value)}]"
        return f"[{','.join(map(shown, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{shown(key)}: {shown(item)}' for key, item in value.items())}}}"
    return str(value).lower()


def _decibels(ratio: float) -> str:
    return f"{10.0 * math.log10(ratio):.1f}" if ratio > 0.0 else "-inf"
