"""Lines up runs that may differ in their flows, nodes and settings."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fadenet.report.rows import repeat_mark
from fadenet.report.run_report import RunReport


def run_names(folders: Sequence[Path]) -> list[str]:
    """Each folder's name, with as many of its parents as tell it from the others."""
    paths = [folder.resolve().parts for folder in folders]
    names = []
    for parts in paths:
        depth = 1
        while any(other != parts and other[-depth:] == parts[-depth:] for other in paths):
            depth += 1
        names.append(str(Path(*parts[-depth:])))
    return [name + repeat_mark(names[:place].count(name)) for place, name in enumerate(names)]


def settings_table(reports: Sequence[RunReport]) -> dict[str, list[str | None]]:
    """The settings in which the runs differ, or all the settings of a single run."""
    settings = [dict(_settings(report)) for report in reports]
    table = {key: [one.get(key) for one in settings] for keys in settings for key in keys}
    return {key: row for key, row in table.items() if len(row) == 1 or len(set(row)) > 1}


def _settings(report: RunReport) -> Iterator[tuple[str, str]]:
    values = report.scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    # A stored scenario names its own copies of the inputs, whose paths differ for every run.
    values["policy"]["name"] = report.summary["policy"]
    if file := values.get("topology", {}).get("file"):
        values["topology"]["file"] = Path(file).name
    return _flattened("", values)


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}" if key else name, inner)
    elif key in ("nodes", "flows", "faults"):
        for number, table in enumerate(value):
            yield f"{key}[{number}]", ", ".join(f"{k} = {v}" for k, v in _flattened("", table))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
