"""Fills the templates, and puts styles, scripts and data into the one page."""

import json
import logging
from collections.abc import Sequence
from functools import partial
from importlib.resources import files
from operator import methodcaller
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from fadenet.analysis.result_columns import Column, delay_columns, rate_columns
from fadenet.report.air_time import SHOWN_FATES
from fadenet.report.charts import Charts
from fadenet.report.comparison import run_names, settings_table
from fadenet.report.rows import ARROW, Row, Rows, results_in
from fadenet.report.run_report import MOST_BINS, RunReport
from fadenet.report.wifi_report import WifiReport
from fadenet.units import NO_VALUE, Units, figure_text, percent_text, with_prefix
from fadenet.version import __version__

MOST_BYTES = 14_000_000
_SCRIPTS = (
    "drawing",
    "series",
    "results",
    "distributions",
    "spacing",
    "map",
    "network",
    "frames",
    "timelines",
    "nodes",
    "main",
)
_log = logging.getLogger("fadenet")


def render_page(runs: Sequence[RunReport], others: Sequence[WifiReport] = ()) -> bytes:
    """Time is binned ever more coarsely until the page fits."""
    reports: list[RunReport | WifiReport] = [*runs, *others]
    names = run_names([report.path for report in reports])
    results = [report.results for report in reports]
    rows, units = Rows(results), reports[0].units
    ids = list(dict.fromkeys(node for run in runs for node in run.nodes))
    context = {
        "reports": reports,
        "runs": runs,
        "names": names,
        "rows": rows,
        "columns_of": partial(_columns, units),
        "units": units,
        "ids": ids,
        "fates": SHOWN_FATES,
        "settings": settings_table(runs),
        "version": __version__,
        "style": _source("fadenet.report", "assets/report.css"),
        "plotly": _source("plotly", "package_data/plotly.min.js"),
        "scripts": [_source("fadenet.report", f"assets/{name}.js") for name in _SCRIPTS],
    }
    plots = {
        "runs": [
            report.plots | {"name": name} for report, name in zip(reports, names, strict=True)
        ],
        "flows": list(map(_members, rows.flows)),
        "lines": list(map(_members, rows.coloured)),
        "charts": Charts(rows, results, [report.delays for report in reports]).as_json(),
        "units": {kind: unit.name for kind, unit in units._asdict().items()},
        "fates": SHOWN_FATES,
        "ids": ids,
    }
    template = _environment().get_template("page.html")
    merged = 1
    while True:
        html = template.render(context, plots=_script_data(plots, merged))
        page = html.encode(errors="backslashreplace")
        if len(page) <= MOST_BYTES:
            return page
        if merged >= MOST_BINS:
            _log.warning("the report has %.0f MB; compare fewer runs at once", len(page) / 1e6)
            return page
        merged *= 2


def _members(row: Row) -> dict[str, Any]:
    places = [(run, result.places) for run, result in row.results.items()]
    return {"name": row.name, "colour": row.colour, "places": places}


def _columns(units: Units, rows: Sequence[Row]) -> list[Column]:
    results = results_in(rows)
    rates = rate_columns(results, units)
    if "optimum" in (titles := [column.title for column in rates]):
        shares = [percent_text(result.share_of_optimum) for result in results]
        rates.insert(titles.index("optimum") + 1, Column("share", shares))
    return [*rates, *delay_columns(results, units, ARROW)]


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fadenet.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure_text,
        "percent": percent_text,
        "whole": _whole,
        "prefixed": _prefixed,
    }
    return environment


def _script_data(plots: dict[str, Any], merged: int) -> Markup:
    detail = methodcaller("as_json", merged)
    return htmlsafe_json_dumps(plots, json.dumps, default=detail, separators=(",", ":"))


def _source(package: str, name: str) -> Markup:
    return Markup(files(package).joinpath(name).read_text(encoding="utf-8"))


def _whole(value: int | None) -> str:
    return NO_VALUE if value is None else f"{value:,}"


def _prefixed(value: float | None, unit: str) -> Markup:
    if value is None:
        return Markup(NO_VALUE)
    return Markup("{} <small>{}{}</small>").format(*with_prefix(value), unit)
