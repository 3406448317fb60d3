"""What a sweep's figure and table show: which measures, of which classes, and in which units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypedDict

from fadenet.errors import InputError
from fadenet.sweep.axes import Axes, label_of, plain, text_of
from fadenet.sweep.capacity_limit import load_key
from fadenet.sweep.columns import (
    CLASS_MEASURES,
    MEASURES,
    Row,
    class_column,
    class_names,
    has_unnamed_flows,
)
from fadenet.sweep.labels import legend_labels, relabelled, value_names
from fadenet.sweep.table import is_number

UNITS = {
    "nats/slot": ("_nats_per_slot", 1.0),
    "bit/s": ("_bits_per_s", 1.0),
    "kbit/s": ("_bits_per_s", 1e-3),
    "Mbit/s": ("_bits_per_s", 1e-6),
    "slots": ("_slots", 1.0),
    "ms": ("_s", 1e3),
    "s": ("_s", 1.0),
    "%": ("", 100.0),
}
"""The ending of the columns that each is made from, and the factor."""

_RADIO_UNITS = ("Mbit/s", "ms")
_TITLES = {
    "goodput": "total goodput",
    "geometric_mean_goodput": "geom. mean goodput",
    "share_of_optimum": "share of the optimum",
    "on_time_ratio": "share on time",
    "worst_p95_delay": "95% delay, worst flow",
    "p50_delay": "median delay",
    "p95_delay": "95% delay",
    "p99_delay": "99% delay",
    "jain_index": "Jain's index",
    "energy_per_bit_j": "energy per bit",
    "data_share": "air time left to data",
}
_SHARES = {"share_of_optimum", "delivery_ratio", "on_time_ratio", "jain_index", "data_share"}
_ALIASES = {"delay": "mean_delay", "jitter": "mean_jitter", "on_time": "on_time_ratio"}
_MOST_CLASSES_UNASKED = 6

Names = str | Sequence[str] | None


class Style(TypedDict, total=False):
    flow_class: Names
    unit: Names
    labels: Mapping[Any, str] | None
    baseline: Any
    x: str | None


class Choice(Style, total=False):
    measure: Names


class Measure(NamedTuple):
    name: str
    """Without a class or a unit."""
    flow_class: str | None
    column: str
    unit: str
    factor: float

    @property
    def is_share(self) -> bool:
        return self.name in _SHARES

    @property
    def names(self) -> list[str]:
        """Under which a user may give it a label."""
        aliases = (alias for alias, name in _ALIASES.items() if name == self.name)
        return [self.column, self.name + _split(self.column)[1], self.name, *aliases]

    def of(self, mean: Row) -> tuple[float | None, ...]:
        """The mean, and the half-width of its interval."""
        values = mean[self.column], mean[f"{self.column}_ci95"]
        return tuple(None if it is None else it * self.factor for it in values)


@dataclass(frozen=True)
class View:
    measures: list[Measure]
    x_key: str
    x_unit: str | None
    x_factor: float
    curve_keys: list[str]
    labels: Mapping[str, str]
    baseline: Row

    @property
    def panels_in_a_row(self) -> int:
        count = len(self.measures)
        per_class = count / len({it.flow_class for it in self.measures})
        if per_class in (2, 3):
            return int(per_class)
        return 2 if count == 4 else math.ceil(count / math.ceil(count / 3))

    @property
    def has_classes(self) -> bool:
        return any(it.flow_class is not None for it in self.measures)

    def class_label(self, name: str | None) -> str:
        return "all flows" if name is None else self.labels.get(name, name)

    @property
    def baseline_label(self) -> str:
        return ", ".join(
            relabelled(key, [value], legend_labels(key, [value]), self.labels)[0]
            for key, value in self.baseline.items()
        )

    def title_of(self, measure: Measure) -> str:
        if (own := next((it for it in measure.names if it in self.labels), None)) is not None:
            return self.labels[own]
        title = _TITLES.get(measure.name, measure.name.replace("_", " "))
        title = title.removeprefix("total ") if self.has_classes else title
        return ("Δ " if self.baseline else "") + title + (measure.unit and f" ({measure.unit})")


def view_of(
    axes: Axes, rows: Sequence[Row], has_radio_units: bool, choice: Choice, for_table: bool = False
) -> View:
    if unknown := choice.keys() - Choice.__annotations__.keys():
        raise InputError(f"{min(unknown)}: the choices are {', '.join(Choice.__annotations__)}")
    asked_units = _listed(choice.get("unit"))
    _require_among("unit", asked_units, UNITS)
    units = [*asked_units, *(_RADIO_UNITS if has_radio_units else ())]
    classes = _listed(choice.get("flow_class"))
    if classes == ["*"] and "*" not in (names := class_names(rows)):
        classes = names or classes
    _require_among("class", classes, class_names(rows))
    baseline = checked_baseline(axes, choice.get("baseline"))
    varied = {key: values for key, values in axes.items() if len(values) > 1} or axes
    x_key = choice.get("x") or _x_key(varied)
    _require_among("x", filter(None, [x_key]), axes)
    x_unit = _fitting_unit(x_key, units) if all(map(is_number, axes.get(x_key, ()))) else None

    table = _Columns(rows, axes, units)
    if names := _listed(choice.get("measure")):
        measures = table.named(names, classes)
    elif classes:
        measures = table.of_classes(classes, for_table)
    elif has_radio_units and 0 < len(table.classes) <= _MOST_CLASSES_UNASKED:
        everyone = [None] * has_unnamed_flows(rows)
        measures = table.of_classes([*table.classes, *everyone], for_table)
    else:
        measures = table.named(_usual_measures(axes, rows, for_table), [])
    labels = {text_of(plain(old)): str(new) for old, new in (choice.get("labels") or {}).items()}
    if not for_table:
        _require_among("unit", asked_units, [x_unit or "", *(it.unit for it in measures)])
        values = (name for key in axes for it in axes[key] for name in value_names(key, it))
        known = [*axes, *table.classes, *(name for it in measures for name in it.names), *values]
        _require_among("labels", labels, known)
    x_factor = UNITS[x_unit][1] if x_unit else 1
    curve_keys = [key for key in varied if key != x_key]
    return View(measures, x_key, x_unit, x_factor, curve_keys, labels, baseline)


def checked_baseline(axes: Axes, baseline: Any) -> Row:
    """Given as `{key: value}`, or as a value that only one of the keys has."""
    if baseline is None:
        return {}
    found: Row = {}
    pairs = baseline.items() if isinstance(baseline, Mapping) else [(None, baseline)]
    for key, value in pairs:
        _require_among("baseline", filter(None, [key]), axes)
        fits = [
            (name, it)
            for name in ([key] if key else axes)
            for it in axes[name]
            if it == plain(value) or text_of(plain(value)) in value_names(name, it)
        ]
        if len(fits) != 1 or len(axes[fits[0][0]]) == 1:
            varied = {name: values for name, values in axes.items() if len(values) > 1}
            raise InputError(
                f"baseline: {text_of(plain(value))} is not just one of the varied values "
                f"({label_of(varied) or 'there are none'}); give a key with one of its values"
            )
        found.update(fits)
    return found


class _Columns:
    def __init__(self, rows: Sequence[Row], axes: Axes, units: Sequence[str]) -> None:
        self.classes = class_names(rows)
        self._units = units
        self._filled = {key for row in rows for key, value in row.items() if is_number(value)}
        by_class = (class_column(name, it) for name in self.classes for it in CLASS_MEASURES)
        self._all = {*MEASURES, *by_class, *self._filled} - {*axes, "seed"}

    def named(self, names: Sequence[str], classes: Sequence[str]) -> list[Measure]:
        """A measure that only classes have is shown for each of them."""
        if classes:
            return [self._required(name, it) for it in classes for name in names]
        measures = []
        for name in names:
            if self.classes and not self._find(name, None):
                measures += [self._required(name, it) for it in self.classes]
            else:
                measures.append(self._required(name, None))
        return measures

    def of_classes(self, classes: Sequence[str | None], for_table: bool) -> list[Measure]:
        """None stands for all flows together."""
        measures = []
        for name in classes:
            prefix = "" if name is None else class_column(name, "")
            has_deadline = f"{prefix}on_time_ratio" in self._filled
            shown = ["on_time_ratio"] * has_deadline
            shown += ["delivery_ratio"] * (for_table or not has_deadline)
            shown += ["p95_delay" if f"{prefix}p95_delay_s" in self._filled else "mean_delay"]
            measures += [self._required(it, name) for it in (*shown, "goodput")]
        return measures

    def _required(self, name: str, flow_class: str | None) -> Measure:
        if measure := self._find(name, flow_class):
            return measure
        tables = {"all flows have": MEASURES} | (
            {"a class has": CLASS_MEASURES} if self.classes else {}
        )
        known = (
            f"{whose} {', '.join(dict.fromkeys(_split(it)[0] for it in columns))}"
            for whose, columns in tables.items()
        )
        raise InputError(f"measure: {name!r} does not fit here; {'; '.join(known)}")

    def _find(self, asked: str, flow_class: str | None) -> Measure | None:
        name, own_ending = _split(_ALIASES.get(asked, asked))
        stem = name if flow_class is None else class_column(flow_class, name)
        for unit in (*self._units, *UNITS):
            ending, factor = UNITS[unit]
            if ending and own_ending in ("", ending) and stem + ending in self._all:
                return Measure(name, flow_class, stem + ending, unit, factor)
        if own_ending or stem not in self._all:
            return None
        if name in _SHARES and "%" in self._units:
            return Measure(name, flow_class, stem, "%", UNITS["%"][1])
        return Measure(name, flow_class, stem, "J" if name.endswith("_j") else "", 1.0)


def _usual_measures(axes: Axes, rows: Sequence[Row], for_table: bool) -> list[str]:
    load = load_key(axes)
    goodput = "goodput_bits_per_s" if load and load.endswith("bits_per_s") else "goodput"
    on_time = ["on_time_ratio"] * any(row["on_time_ratio"] is not None for row in rows)
    if for_table:
        return [goodput, *on_time, "delivery_ratio", "mean_delay"]
    if load or on_time:
        return ["mean_delay", *(on_time or ["delivery_ratio"]), "worst_p95_delay", goodput]
    complete = [row for row in rows if row["status"] == "complete"]
    has_shares = all(row["share_of_optimum"] is not None for row in complete)
    pays_for_control = any(row["data_share"] < 1.0 for row in complete)
    return [
        goodput,
        "share_of_optimum" if has_shares else "geometric_mean_goodput",
        "mean_delay",
        "jain_index",
        "energy_per_bit_j",
        "data_share" if pays_for_control else "control_bytes_per_slot",
    ]


def _x_key(varied: Axes) -> str:
    """The load, or else the first key with numbers."""
    numeric = (key for key, values in varied.items() if all(map(is_number, values)))
    return load_key(varied) or next(numeric, next(iter(varied), ""))


def _fitting_unit(key: str, units: Sequence[str]) -> str | None:
    ending = _split(key)[1]
    return next((it for it in units if ending and UNITS[it][0] == ending), None)


def _split(column: str) -> tuple[str, str]:
    """Into its name, and the ending that tells its unit."""
    endings = (it for it, _ in UNITS.values() if it != "_s" or not column.endswith("_per_s"))
    ending = next(filter(column.endswith, endings))
    return column.removesuffix(ending), ending


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names or ())))


def _require_among(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    known = dict.fromkeys(filter(None, known))
    for name in names:
        if name not in known:
            fitting = f"what fits is {', '.join(known):.400}" if known else "nothing does"
            raise InputError(f"{what}: {name!r} does not fit here; {fitting}")
