"""Reads a scenario from a TOML file, a bare topology file or plain Python values."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fadenet.errors import InputError
from fadenet.scenario.model import AIR_DEFAULTS, Scenario
from fadenet.scenario.overrides import apply_overrides
from fadenet.scenario.paths import anchor_paths
from fadenet.scenario.policy_classes import name_policy_classes
from fadenet.scenario.problems import describe
from fadenet.scenario.radio import default_bandwidth_hz
from fadenet.scenario.stored_runs import (
    drop_idle_keys,
    is_of_a_run,
    name_what_entered,
    require_own_files,
)
from fadenet.scenario.toml_file import read_scenario_file

EXAMPLE = Path(__file__).parent.parent / "examples" / "four-nodes.toml"

ScenarioSource = Scenario | Mapping[str, Any] | str | Path | None


def load_scenario(
    source: ScenarioSource = None,
    settings: Mapping[str, Any] | None = None,
    *,
    flows: Sequence[tuple[str, str]] = (),
) -> Scenario:
    """A checked scenario, with absolute paths.

    `source` is a scenario file, a topology file, a run folder, a dict shaped like the TOML, a
    `Scenario`, or None for the built-in example. `settings` changes dotted keys, as in
    `{"radio.noise_dbm": -95}`. `flows`, if given, replaces the flows with these pairs of ids.
    """
    if isinstance(source, Scenario):
        tables, origin = scenario_tables(source), "scenario"
        if "bandwidth_hz" not in source.radio.model_fields_set:
            _leave_bandwidth_to_the_modes(tables)
    elif isinstance(source, Mapping):
        tables, origin = _as_toml_values(source), "scenario"
    else:
        path = EXAMPLE if source is None else Path(source)
        if path.is_dir():
            path /= "scenario.toml"
        tables, origin = _read_tables(path), str(path)
        anchor_paths(tables, path.parent)
        if is_of_a_run(path):
            name_what_entered(tables, path)
            require_own_files(tables, path)
            drop_idle_keys(tables)
            _leave_bandwidth_to_the_modes(tables)
    if flows:
        tables["flows"] = [{"source": pair[0], "destination": pair[1]} for pair in flows]
    apply_overrides(tables, _as_toml_values(settings or {}))
    name_policy_classes(tables)
    anchor_paths(tables, Path.cwd())
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{origin}: {describe(error, Scenario)}") from None


def scenario_tables(scenario: Scenario) -> dict[str, Any]:
    """The scenario as TOML-shaped values, with its defaults written out.

    What `air` implies is left to it, so that a later change of `air` still has its effect.
    """
    tables = scenario.model_dump(by_alias=True, exclude_none=True)
    for (name, key), defaults in AIR_DEFAULTS.items():
        if tables[name][key] == defaults[scenario.air]:
            del tables[name][key]
    drop_idle_keys(tables)
    return tables


def _leave_bandwidth_to_the_modes(tables: dict[str, Any]) -> None:
    """A default that was written out must not outlast a change of `radio.modes`."""
    radio = tables.get("radio")
    if isinstance(radio, dict) and radio.get("bandwidth_hz") == default_bandwidth_hz(
        radio.get("modes")
    ):
        del radio["bandwidth_hz"]


def _as_toml_values(value: Any) -> Any:
    """Scripts hand in tuples, paths and numpy values where TOML has lists, text and numbers."""
    if isinstance(value, Mapping):
        return {key: _as_toml_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml_values(item) for item in value]
    if isinstance(value, type):
        return value
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else copy.copy(value)


def _read_tables(path: Path) -> dict[str, Any]:
    tables = read_scenario_file(path)
    return {"topology": {"file": path.name}} if tables is None else tables
