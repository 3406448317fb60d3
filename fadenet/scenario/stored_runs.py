"""The scenario of a run folder, which may come from anyone, and from an earlier release."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fadenet.errors import InputError
from fadenet.scenario.listed_files import matching_files
from fadenet.scenario.live import ENTERED
from fadenet.scenario.paths import (
    is_copied,
    node_commands,
    policy_names,
    repeated_live_table,
    replayed_flows,
    split_policy_file,
)


def is_of_a_run(path: Path) -> bool:
    marks = (path.with_name(name) for name in ("summary.json", "air.jsonl"))
    return path.name == "scenario.toml" and any(map(os.path.lexists, marks))


def require_own_files(tables: dict[str, Any], path: Path) -> None:
    """Or running it again would copy the reader's other files into the new run."""
    folder = Path(os.path.realpath(path.parent))
    named = (path, *_named_files(tables), *path.with_name("inputs").rglob("*"))
    for file in itertools.chain(named, _listed_files(tables)):
        if "\0" in str(file) or not Path(os.path.realpath(file)).is_relative_to(folder):
            raise InputError(
                f"{path}: {file} is outside the run folder, and a stored run reads only its own; "
                "copy the scenario elsewhere to use other files"
            )


def name_what_entered(tables: dict[str, Any], path: Path) -> None:
    """A live run that is read again has the packets that its programs sent."""
    file = path.absolute().with_name(ENTERED)
    if isinstance(live := tables.get("live"), dict) and os.path.lexists(file):
        live["entered_file"] = str(file)


def drop_idle_keys(tables: dict[str, Any]) -> None:
    """Only a delay has `delay_slots`. The first release stored it with every message fault."""
    faults = tables.get("faults")
    for fault in faults if isinstance(faults, list) else ():
        if isinstance(fault, dict) and fault.get("kind") != "delay":
            fault.pop("delay_slots", None)


def _listed_files(tables: dict[str, Any]) -> Iterator[Path]:
    """One by one, since a pattern may span the whole disk."""
    patterns = tables.get("policy_files")
    for pattern in patterns if isinstance(patterns, list) else ():
        yield from matching_files(pattern) if isinstance(pattern, str) else ()


def _named_files(tables: dict[str, Any]) -> list[Path]:
    topology = tables.get("topology")
    file = topology.get("file") if isinstance(topology, dict) else None
    policies = (split_policy_file(holder[key]) for holder, key in policy_names(tables))
    return [
        *([Path(file)] if isinstance(file, str) else []),
        *(Path(flow["packets_file"]) for flow in replayed_flows(tables)),
        *([Path(live["entered_file"])] if (live := repeated_live_table(tables)) else []),
        *(policy[0] for policy in policies if policy),
        *(
            Path(word)
            for command in node_commands(tables)
            for position, word in enumerate(command)
            if isinstance(word, str) and is_copied(word, position)
        ),
    ]
