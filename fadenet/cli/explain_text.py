"""The account of one decision, in a screenful."""

import math
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fadenet.analysis.replay import slots_text
from fadenet.cli.log_text import shown
from fadenet.cli.output import print_table
from fadenet.cli.terminal import printable
from fadenet.runs.lines import Entry
from fadenet.units import NO_VALUE, Units, figure_text, w_to_dbm

_MOST_ROWS = 5
_MOST_LETTERS = 240
_LINK_KEYS = ("receiver", "weight", "destinations", "gain", "interference_w")
_FATES = {
    "arrived": "arrived",
    "fade": "faded",
    "collision": "collided",
    "own_sending": "met the receiver sending",
    "unheard": "found it down or out of reach",
}


def print_explanation(told: Entry, units: Units) -> None:
    first, radio = told["slot"], told["radio"]
    time = f" ({units.moment(first)})" if units.are_radio else ""
    slots = f"slots {first} to {first + told['slots'] - 1}{time}"
    print(printable(f"Node {told['node']} in {slots}, policy {told['policy']}"))
    if told["not_replayed"]:
        print(printable(f"From its log only, since {told['not_replayed']}."))
    chosen = {sent["receiver"] for sent in told["transmissions"]}
    links = sorted(told["links"], key=lambda link: link["receiver"] not in chosen)
    served = {to for it in links if it["receiver"] in chosen for to in it.get("destinations", ())}
    queues = sorted(told["queues"], key=lambda queue: queue["destination"] not in served)
    _print_rows([_queue(queue, units) for queue in queues], "queues")
    _print_rows([_link(link) for link in links], "links")
    print()
    if told["price_heard"] is not None:
        _print_item("Price heard", [f"{shown(told['price_heard'])} per watt"])
    _print_lines("Notes", [_note(note, told["node"]) for note in _own_first(told)])
    reasons = dict(told["reasons"])
    if isinstance(reasons.get("rule"), str):
        _print_item("Rule", reasons.pop("rule").split())
    tables = {name: reasons.pop(name) for name in list(reasons) if _is_table(reasons[name])}
    _print_item("Reasons", _reasons(reasons))
    for name, rows in tables.items():
        _print_lines(printable(name), [_reasons(row) for row in rows])
    if told["silent"]:
        _print_item("Silent", told["silent"].split())
    limits = f"{_dbm(radio['min_power_w'])} to {_dbm(radio['max_power_w'])}"
    _print_lines("Chose", [_choice(sent, units, limits) for sent in told["transmissions"]])
    _print_lines("On the air", [_outcome(sent) for sent in told["transmissions"]])
    _print_item("Answers", _listed(map(_answer, told["answers"])))
    _print_item("Packets", _listed(_fates(told["packets"])))


def _queue(queue: Entry, units: Units) -> dict[str, str | None]:
    amount, delay = units.amount, units.delay
    return {
        "queue for": "all" if queue["destination"] is None else queue["destination"],
        f"backlog ({amount.name})": figure_text(amount.of(queue["backlog_nats"])),
        "price": _cell(queue["price"]),
        f"oldest ({delay.name})": _cell(delay.of(queue.get("age_slots"))),
        "packets": _cell(queue.get("packets")),
        "priority": _cell(queue.get("priority")),
        f"next deadline in ({delay.name})": _cell(delay.of(queue.get("deadline_slots"))),
    }


def _link(link: Entry) -> dict[str, str | None]:
    gain, destinations = link.get("gain", 0.0), link.get("destinations")
    return {
        "link to": link["receiver"],
        "weight": _cell(link["weight"]),
        "for": _cell(destinations[0]) if destinations else None,
        "gain (dB)": f"{10.0 * math.log10(gain):.2f}" if _is_positive(gain) else None,
        "interference (dBm)": _dbm(link["interference_w"]),
    } | {name: _cell(value) for name, value in link.items() if name not in _LINK_KEYS}


def _own_first(told: Entry) -> list[Entry]:
    """Those that it sent or that were meant for it, and then what it overheard."""
    return sorted(told["notes"], key=lambda it: told["node"] not in (it["sender"], it["receiver"]))


def _note(note: Entry, node: str) -> list[str]:
    ends = f"{note['sender']} → {note['receiver'] or 'all'}"
    if note["sender"] == node:
        head = f"sent after round {note['round']}," if note["round"] else "sent at the start,"
    else:
        head = f"heard in round {note['round']},"
    fields = note["fields"] if isinstance(note["fields"], dict) else {"fields": note["fields"]}
    return [head, f"{ends}:", *_reasons(fields)]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and {*map(type, value)} == {dict}


def _reasons(values: Entry) -> list[str]:
    return [_reason(name, value) for name, value in values.items()]


def _reason(name: str, value: Any) -> str:
    text = f"{name}={shown(value)}" if name else shown(value)
    if len(text) > _MOST_LETTERS:
        return f"{text[:_MOST_LETTERS].rpartition(',')[0] or text[:_MOST_LETTERS]}…"
    is_power = name.endswith("_w") and not name.endswith("per_w") and _is_positive(value)
    return f"{text} ({_dbm(value)} dBm)" if is_power else text


def _choice(sent: Entry, units: Units, limits: str) -> list[str]:
    return [
        "to all:" if sent["receiver"] is None else f"to {sent['receiver']}:",
        f"{_dbm(sent['power_w'])} dBm (of {limits}),",
        f"{units.rate.text(sent['rate_nats'])},",
        f"slots {slots_text(sent['slots'])}",
    ]


def _outcome(sent: Entry) -> list[str]:
    if sent["receiver"] is None:
        heard = [f"{digits.count('1')} at {node}" for node, digits in sent["decoded"].items()]
        return [f"of {len(sent['slots'])} slots to all, decoded:", *_listed(heard or ["none"])]
    parts = []
    for fate, words in _FATES.items():
        slots = [at for at, own in zip(sent["slots"], sent["fates"], strict=True) if own == fate]
        if fate == "collision" and sent["collided_with"]:
            words += f" with {' and '.join(sent['collided_with'])}"
        parts += [f"{len(slots)} {words} ({slots_text(slots)})"] if slots else []
    if sinrs_db := [it for it in sent["sinr_db"] if it is not None]:
        span = " to ".join(dict.fromkeys(f"{it:.1f}" for it in (min(sinrs_db), max(sinrs_db))))
        parts.append(f"SINR {span} dB, needed {figure_text(sent['sinr_needed_db'], like=10.0)}")
    return [f"to {sent['receiver']}:", *_listed(parts)]


def _answer(answer: Entry) -> str:
    kind = "none" if answer["event"] == "timeout" else answer["event"].upper()
    return f"{kind} for {answer['packets']} from {answer['receiver']} by slot {answer['slot']}"


def _fates(rows: Sequence[Entry]) -> Iterator[str]:
    names = list(dict.fromkeys(row["id"] for row in rows))
    if names:
        more = f" and {len(names) - _MOST_ROWS} more" if names[_MOST_ROWS:] else ""
        yield f"{' '.join(names[:_MOST_ROWS])}{more}"
    if delays_ms := [1e3 * (it["delivered_s"] - it["born_s"]) for it in rows if it["delivered_s"]]:
        times = " to ".join(dict.fromkeys(map(figure_text, (min(delays_ms), max(delays_ms)))))
        yield f"{len(delays_ms)} delivered in the end, {times} ms after birth"
    others = Counter((row["fate"], row["reason"]) for row in rows if not row["delivered_s"])
    for (fate, reason), count in others.items():
        yield f"{count} {fate}" + (f" ({reason})" if reason else "")


def _print_rows(rows: Sequence[dict[str, str | None]], kind: str) -> None:
    """Without the columns that no row has."""
    if rows:
        titles = dict.fromkeys(key for row in rows for key in row)
        kept = [it for it in titles if any(row.get(it) is not None for row in rows[:_MOST_ROWS])]
        print()
        print_table(kept, ([row.get(it) or NO_VALUE for it in kept] for row in rows[:_MOST_ROWS]))
    if rows[_MOST_ROWS:]:
        print(f"and {len(rows) - _MOST_ROWS} more {kind}, which --json has")


def _print_lines(title: str, lines: Sequence[Sequence[str]]) -> None:
    for number, words in enumerate(lines[:_MOST_ROWS]):
        _print_item("" if number else title, words)
    if lines[_MOST_ROWS:]:
        _print_item("", [f"and {len(lines) - _MOST_ROWS} more, which --json has"])


def _print_item(title: str, words: Sequence[str]) -> None:
    """Lines break between words, and in a long list after a comma, so that no value is cut."""
    columns, head = shutil.get_terminal_size((100, 0)).columns, f"{title:<11}"
    line = head
    for word in map(printable, words):
        parts = [word] if len(head) + len(word) < columns else re.split("(?<=,)", word)
        for part in (f" {parts[0]}", *parts[1:]):
            if len(line) + len(part) > columns and len(line) > len(head):
                print(line)
                line, part = " " * len(head), f" {part.lstrip()}"
            line += part
    if words:
        print(line)


def _listed(parts: Iterable[str]) -> list[str]:
    listed = list(parts)
    return [f"{part};" for part in listed[:-1]] + listed[-1:]


def _cell(value: Any) -> str | None:
    return None if value is None else shown(value)


def _dbm(power_w: Any) -> str | None:
    return f"{w_to_dbm(power_w):.2f}" if _is_positive(power_w) else None


def _is_positive(value: Any) -> bool:
    return type(value) in (float, int) and bool(value > 0)
