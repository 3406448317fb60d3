"""Warns of the files that a run's policies read, and that a repeat of the run would lack."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from fadenet.scenario.listed_files import matching_files
from fadenet.scenario.model import PolicySettings, Scenario
from fadenet.scenario.paths import option_files, split_policy_file
from fadenet.scenario.policy_classes import stands_for_a_class
from fadenet.scenario.policy_files import PolicyFiles
from fadenet_agents.file_watch import UNSTORED
from fadenet_protocol.journal import last_line

_MOST_NAMED = 3


def unstored_file_warnings(scenario: Scenario, folder: Path, logs: Mapping[str, str]) -> list[str]:
    noted: dict[Path, set[str]] = {}
    own_policies = scenario.own_policies
    for node, log in logs.items():
        if parts := split_policy_file(own_policies.get(node, scenario.policy).name):
            noted.setdefault(parts[0], set()).update(_noted_in(folder / log))
    if not any(noted.values()):
        return []
    # A node does not know of the files that were stored but too large to send.
    stored = {str(it) for one in scenario.policy_files or () for it in matching_files(one)}
    stored.update(*map(_files_of, scenario.policies.values()))
    unstored = {policy: sorted(paths - stored) for policy, paths in noted.items()}
    return [_warning(policy, paths) for policy, paths in unstored.items() if paths]


def _noted_in(log: Path) -> list[str]:
    try:
        return list(map(str, json.loads(last_line(log)[0])[UNSTORED]))
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _files_of(policy: PolicySettings) -> list[str]:
    parts = split_policy_file(policy.name)
    named = [holder[place] for holder, place in option_files(policy.model_dump())]
    return [*named, *map(str, PolicyFiles(parts[0]).beside if parts else ())]


def _warning(policy: Path, paths: list[str]) -> str:
    is_class = stands_for_a_class(policy)
    names = [it if is_class else _from_beside(policy, it) for it in paths]
    shown = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown += f" and {len(names) - _MOST_NAMED} more"
    if is_class:
        return (
            f"{policy.stem} read {shown}, of which the run has no copy, so a repeat may differ; "
            "name each file in an option of the policy"
        )
    listing = json.dumps(_patterns(names), ensure_ascii=False)
    cure = f"set policy_files = {listing}"
    if not all(Path(it).is_absolute() for it in paths):
        cure += ", and open them from Path(__file__).parent, not from the working directory"
    if all(it.endswith("/") for it in paths):
        return f"{policy.name} searched {shown}, which is not there; if it was left behind, {cure}"
    return (
        f"{policy.name} read {shown}, and not from the run's copies, so a repeat may differ; {cure}"
    )


def _from_beside(policy: Path, path: str) -> str:
    return os.path.relpath(path, policy.parent)


def _patterns(names: list[str]) -> list[str]:
    if len(names) <= _MOST_NAMED:
        return names
    return sorted({str(Path(it).with_name(f"*{Path(it).suffix}")) for it in names})
