"""Writes a scenario with a copy of its inputs, so that it can be run again anywhere."""

import os
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from fadenet.scenario.listed_files import listed_files
from fadenet.scenario.loading import scenario_tables
from fadenet.scenario.model import Scenario
from fadenet.scenario.paths import (
    is_copied,
    node_commands,
    option_files,
    policy_names,
    repeated_live_table,
    replayed_flows,
    split_policy_file,
)
from fadenet.scenario.policy_classes import stands_for_a_class
from fadenet.scenario.policy_files import PolicyFiles
from fadenet.topology import companion_files


def store_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write `scenario.toml` and `inputs/` into the folder. Gives the path of the first."""
    tables = scenario_tables(scenario)
    if scenario.topology and scenario.topology.file:
        file = Path(scenario.topology.file)
        for companion in companion_files(file):
            _copy(companion, folder, "topology")
        tables["topology"]["file"] = _copy(file, folder, "topology")
    copies: dict[str, str] = {}
    for flow in replayed_flows(tables):
        if (original := flow["packets_file"]) not in copies:
            copies[original] = _copy(Path(original), folder, f"packets-{len(copies)}")
        flow["packets_file"] = copies[original]
    if live := repeated_live_table(tables):
        live["entered_file"] = _copy(Path(live["entered_file"]), folder, "live")
    purposes = _store_listed_files(tables, folder)
    data_numbers: dict[Path, int] = {}
    for holder, key in policy_names(tables):
        for options, place in option_files(holder) if key == "name" else ():
            file = Path(options[place])
            number = data_numbers.setdefault(file.parent, len(data_numbers))
            options[place] = _copy(file, folder, f"data-{number}")
        if policy := split_policy_file(holder[key]):
            new = Path(f"policy-{len(purposes)}" if purposes else "policy")
            purpose = purposes.setdefault(policy[0].parent, new)
            for file in PolicyFiles(policy[0]).beside:
                _copy(file, folder, Path(purpose, file.parent.relative_to(policy[0].parent)))
            holder[key] = f"{_copy(policy[0], folder, purpose)}:{policy[1]}"
    numbers: dict[Path, int] = {}  # Files that lay together stay together, and no others.
    for command in node_commands(tables):
        for position, word in enumerate(command):
            if is_copied(word, position):
                file = Path(word)
                number = numbers.setdefault(file.parent, len(numbers))
                command[position] = _copy(file, folder, f"command-{number}")
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def _store_listed_files(tables: dict[str, Any], folder: Path) -> dict[Path, Path]:
    """They keep their places relative to the policy files. Gives where those files' folders go."""
    if not (files := listed_files(tables.get("policy_files"))):
        return {}
    policies = filter(None, (split_policy_file(it[key]) for it, key in policy_names(tables)))
    folders = [it.parent for it in files]
    folders += [file.parent for file, _ in policies if not stands_for_a_class(file)]
    top = os.path.commonpath([os.path.normpath(it) for it in folders])
    places = {it: Path("policy", os.path.relpath(it, top)) for it in folders}
    tables["policy_files"] = [_copy(it, folder, places[it.parent]) for it in files]
    return places


def _copy(file: Path, folder: Path, purpose: str | Path) -> str:
    relative = Path("inputs", purpose, file.name)
    (folder / relative).parent.mkdir(parents=True, exist_ok=True)
    # The copy is never open to more people than the original.
    (folder / relative).touch(mode=0o600 | (file.stat().st_mode & 0o155))
    shutil.copyfile(file, folder / relative)
    return relative.as_posix()
