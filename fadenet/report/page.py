"""Fills the templates, and puts styles, scripts and data into the one page."""

import json
import logging
from collections.abc import Sequence
from importlib.resources import files
from operator import methodcaller
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from fadenet.report.air_time import SHOWN_FATES
from fadenet.report.comparison import run_names, settings_table, shared_flows
from fadenet.report.run_report import MOST_BINS, RunReport
from fadenet.units import with_prefix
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
    "timelines",
    "nodes",
    "main",
)
_NO_VALUE = "–"
_log = logging.getLogger("fadenet")


def render_page(reports: Sequence[RunReport]) -> bytes:
    """Time is binned ever more coarsely until the page fits."""
    names = run_names([report.files.folder for report in reports])
    flows = shared_flows(reports)
    ids = list(dict.fromkeys(node for report in reports for node in report.nodes))
    context = {
        "reports": reports,
        "names": names,
        "flows": flows,
        "ids": ids,
        "fates": SHOWN_FATES,
        "settings": settings_table(reports),
        "version": __version__,
        "style": _source("fadenet.report", "assets/report.css"),
        "plotly": _source("plotly", "package_data/plotly.min.js"),
        "scripts": [_source("fadenet.report", f"assets/{name}.js") for name in _SCRIPTS],
    }
    plots = {
        "runs": [
            report.plots | {"name": name} for report, name in zip(reports, names, strict=True)
        ],
        "flows": [{"name": flow.name, "numbers": list(flow.numbers.items())} for flow in flows],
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


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fadenet.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "percent": _percent,
        "whole": _whole,
        "prefixed": _prefixed,
    }
    return environment


def _script_data(plots: dict[str, Any], merged: int) -> Markup:
    detail = methodcaller("as_json", merged)
    return htmlsafe_json_dumps(plots, json.dumps, default=detail, separators=(",", ":"))


def _source(package: str, name: str) -> Markup:
    return Markup(files(package).joinpath(name).read_text(encoding="utf-8"))


def _figure(value: float | None) -> str:
    """Three significant digits, and no exponent at everyday sizes."""
    if value is None:
        return _NO_VALUE
    return f"{value:,.0f}" if value == 0 or 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def _whole(value: int | None) -> str:
    return _NO_VALUE if value is None else f"{value:,}"


def _prefixed(value: float | None, unit: str) -> Markup:
    number, prefix = (_NO_VALUE, "") if value is None else with_prefix(value)
    return Markup("{} <small>{}{}</small>").format(number, prefix, unit)


def _percent(share: float | None) -> str:
    if share is None:
        return _NO_VALUE
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"
