"""The keys of a scenario that name files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fadenet.scenario.listed_files import anchored_pattern
from fadenet_agents.policy_loader import is_built_in
from fadenet_agents.policy_modules import looks_like_a_path


def split_policy_file(name: str) -> tuple[Path, str] | None:
    """The file and class of a name like `mine.py:Mine`; None for any other name."""
    file, colon, class_name = name.rpartition(":")
    return (Path(file), class_name) if colon and file.endswith(".py") else None


def anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    """Make relative paths absolute, in place. What is malformed is left for the model to name."""
    folder = folder.absolute()
    topology = tables.get("topology")
    if isinstance(topology, dict) and isinstance(topology.get("file"), str):
        topology["file"] = str(folder / topology["file"])
    for flow in replayed_flows(tables):
        flow["packets_file"] = str(folder / flow["packets_file"])
    if live := repeated_live_table(tables):
        live["entered_file"] = str(folder / live["entered_file"])
    homes = [folder]
    for holder, key in policy_names(tables):
        if parts := split_policy_file(holder[key]):
            holder[key] = f"{folder / parts[0]}:{parts[1]}"
            homes.append((folder / parts[0]).parent)
        for home in (folder, *([(folder / parts[0]).parent] if parts else [])):
            for options, place in option_files(holder, home) if key == "name" else ():
                options[place] = str(home / options[place])
    if isinstance(listed := tables.get("policy_files"), str | list):
        tables["policy_files"] = [
            anchored_pattern(it, homes) if it and isinstance(it, str) else it
            for it in ([listed] if isinstance(listed, str) else listed)
        ]
    for command in node_commands(tables):
        for position, word in enumerate(command):
            # A bare program name is for the PATH to find.
            if isinstance(word, str) and (position or "/" in word) and is_file(folder / word):
                command[position] = str(folder / word)


def replayed_flows(tables: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables of the flows that have a `packets_file`."""
    flows = tables.get("flows")
    return [
        flow
        for flow in (flows if isinstance(flows, list) else ())
        if isinstance(flow, dict) and isinstance(file := flow.get("packets_file"), str) and file
    ]


def repeated_live_table(tables: dict[str, Any]) -> dict[str, Any] | None:
    """The table `live`, if it has an `entered_file`."""
    live = tables.get("live")
    has_file = isinstance(live, dict) and isinstance(file := live.get("entered_file"), str) and file
    return live if has_file else None


def is_file(path: Path) -> bool:
    """Also for a word that is too long or too odd to be a path."""
    return os.path.isfile(path)  # noqa: PTH113


def names_a_file(value: object, folder: Path) -> bool:
    return isinstance(value, str | Path) and looks_like_a_path(value) and is_file(folder / value)


def option_files(policy: dict[str, Any], folder: Path = Path("/")) -> list[tuple[Any, Any]]:
    """The table or list, and the key or index, of each option of a policy that names a file."""
    if is_built_in(policy["name"]):
        return []
    places = (it for key in policy if key != "name" for it in _leaves(policy, key))
    return [(holder, key) for holder, key in places if names_a_file(holder[key], folder)]


def _leaves(holder: Any, key: Any) -> Iterator[tuple[Any, Any]]:
    value = holder[key]
    if isinstance(value, dict | list):
        for inner in value if isinstance(value, dict) else range(len(value)):
            yield from _leaves(value, inner)
    else:
        yield holder, key


def is_copied(word: str, position: int) -> bool:
    """Whether a word of a command names a file that is stored with the run."""
    file = Path(word)
    is_installed_program = position == 0 and file.parent.name in ("bin", "sbin")
    return file.is_absolute() and is_file(file) and not is_installed_program


def policy_names(tables: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """The table and the key of each policy's name, the scenario's own first."""
    return [(holder, key) for holder, key in policy_places(tables) if isinstance(holder[key], str)]


def policy_places(tables: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """The same, whatever stands there."""
    nodes, by_id = tables.get("nodes"), tables.get("node_settings")
    owners = [tables, *(nodes if isinstance(nodes, list) else ())]
    owners += by_id.values() if isinstance(by_id, dict) else ()
    places = [
        (owner["policy"], "name") if isinstance(owner.get("policy"), dict) else (owner, "policy")
        for owner in owners
        if isinstance(owner, dict)
    ]
    return [(holder, key) for holder, key in places if key in holder]


def node_commands(tables: dict[str, Any]) -> list[list[Any]]:
    """The command lists themselves, so that the paths in them can be changed in place."""
    nodes, launch = tables.get("nodes"), tables.get("launch")
    commands: list[Any] = []
    if isinstance(nodes, list):
        commands += [node.get("command") for node in nodes if isinstance(node, dict)]
    if isinstance(launch, dict) and isinstance(launch.get("commands"), dict):
        commands += launch["commands"].values()
    return [command for command in commands if isinstance(command, list)]
