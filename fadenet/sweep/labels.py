"""Short, readable names for a sweep's keys and values."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from fadenet.scenario.genie import GENIE
from fadenet.scenario.paths import split_policy_file
from fadenet.sweep.axes import text_of

_UNITS = {
    "_nats_per_slot": "nats/slot",
    "_bits_per_s": "bit/s",
    "_m_per_s": "m/s",
    "_dbm": "dBm",
    "_db": "dB",
    "_hz": "Hz",
    "_nats": "nats",
    "_bytes": "bytes",
    "_s": "s",
    "_m": "m",
}
_NAMES = {
    "policy.name": "policy",
    "queues.limit_nats": "queue limit",
    "channel.exponent": "path-loss exponent",
    "channel.doppler_hz": "Doppler shift",
    "channel.rician_k": "Rician K",
    "channel.nakagami_m": "Nakagami m",
    "signalling.channel": "signalling",
    "topology.count": "nodes",
    "topology.file": "topology",
    "topology.seed": "layout seed",
}
_WITHOUT_UNIT = {"channel.nakagami_m"}
_NAMED_BY_THEIR_VALUES = {"policy.name", "topology.file"}
_ENTRY = re.compile(r"(flow|fault|node)(?:s|_settings)[.\[]\"?(.+?)\"?\]?\.([a-z_.]+)")
_PREFIXES = (1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, "")
_LONGEST = 32


def axis_label(key: str, unit: str | None = None) -> str:
    name, own_unit = _name_and_unit(key)
    unit = unit or own_unit
    return _shortened(f"{name} ({unit})" if unit else name, 2 * _LONGEST)


def tick_labels(values: Sequence[Any]) -> list[str]:
    """Short forms, unless those would not tell the values apart."""
    for form in (_short, text_of):
        labels = [_shortened(form(value), _LONGEST) for value in values]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{number}: {label}" for number, label in enumerate(labels, 1)]


def legend_labels(key: str, values: Sequence[Any]) -> list[str]:
    name, unit = _name_and_unit(key)
    if key in _NAMED_BY_THEIR_VALUES:
        return tick_labels(values)
    if key in ("air", "radio.duplex", "radio.gains"):
        return [f"{label} {name}" for label in tick_labels(values)]
    if unit == "bit/s":
        return [f"{_shortened(name, _LONGEST)} {cell_text(key, value)}" for value in values]
    return [f"{_shortened(name, _LONGEST)} {label} {unit}".strip() for label in tick_labels(values)]


def cell_text(key: str, value: Any) -> str:
    if not (key.endswith("_bits_per_s") and isinstance(value, int | float)):
        return text_of(value)
    size, prefix = next(it for it in _PREFIXES if value >= it[0] or not it[1])
    return f"{value / size:.12g} {prefix}bit/s"


def relabelled(
    key: str, values: Sequence[Any], labels: Sequence[str], own: Mapping[str, str]
) -> list[str]:
    """The user's own label of a value stands under `key=value`, or under the value alone."""
    return [
        next((own[it] for it in value_names(key, value) if it in own), label)
        for value, label in zip(values, labels, strict=True)
    ]


def value_names(key: str, value: Any) -> list[str]:
    return [f"{key}={text_of(value)}", text_of(value), _short(value)]


def _name_and_unit(key: str) -> tuple[str, str]:
    entry = _ENTRY.fullmatch(key)
    last = key.removesuffix(".name").rpartition(".")[2]
    suffix = next((end for end in _UNITS if last.endswith(end) and key not in _WITHOUT_UNIT), "")
    name = _NAMES.get(key, last.removesuffix(suffix).replace("_", " "))
    if entry:
        kind, which = entry[1], entry[2]
        name = "offered load" if (kind, name) == ("flow", "rate") else name
        name = f"{name} per {kind}" if which == "*" else f"{name} of {kind} {which}"
    return name, _UNITS.get(suffix, "")


def _short(value: Any) -> str:
    if isinstance(value, list):
        separator = " + " if any(isinstance(item, dict) for item in value) else ", "
        return separator.join(map(_short, value)) or "none"
    if isinstance(value, dict):
        return " ".join(map(_short, value.values()))
    if isinstance(value, str):
        if value == GENIE:
            return f"{GENIE}*"  # The plot's footnote explains the star.
        policy = split_policy_file(value)
        return policy[1] if policy else PurePath(value).name or value
    return f"{value:g}" if isinstance(value, float) else text_of(value)


def _shortened(text: str, most: int) -> str:
    text = " ".join(text.encode(errors="replace").decode().split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
