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
from fadenet_agents.file_watch import MISSING, UNSTORED, noted_in

_MOST_NAMED = 3


def unstored_file_warnings(scenario: Scenario, folder: Path, logs: Mapping[str, str]) -> list[str]:
    logs_by_policy: dict[Path, list[Path]] = {}
    own_policies = scenario.own_policies
    for node, log in logs.items():
        if parts := split_policy_file(own_policies.get(node, scenario.policy).name):
            logs_by_policy.setdefault(parts[0], []).append(folder / log)
    warnings = []
    for policy, its_logs in logs_by_policy.items():
        read, missing = (
            {path for log in its_logs for path in noted_in(log, key)} for key in (UNSTORED, MISSING)
        )
        if read and (unstored := sorted(read - _stored(scenario))):
            warnings.append(_unstored_warning(policy, unstored))
        # Beside the original policy, a file that is not there has not been left behind.
        is_a_copy = any(it.name == "inputs" for it in policy.parents)
        if lacked := sorted(it for it in missing if is_a_copy or os.path.lexists(it)):
            warnings.append(_missing_warning(policy, lacked))
    return warnings


def _stored(scenario: Scenario) -> set[str]:
    """A node does not know of the files that were stored but too large to send."""
    listed = {str(it) for one in scenario.policy_files or () for it in matching_files(one)}
    return listed.union(*map(_files_of, scenario.policies.values()))


def _files_of(policy: PolicySettings) -> list[str]:
    parts = split_policy_file(policy.name)
    named = [holder[place] for holder, place in option_files(policy.model_dump())]
    return [*named, *map(str, PolicyFiles(parts[0]).beside if parts else ())]


def _unstored_warning(policy: Path, paths: list[str]) -> str:
    if stands_for_a_class(policy):
        return (
            f"{policy.stem} read {_some(paths)}, of which the run has no copy, so a repeat may "
            "differ; name each file in an option of the policy"
        )
    names = [os.path.relpath(it, policy.parent) for it in paths]
    cure = _cure(names)
    if not all(Path(it).is_absolute() for it in paths):
        cure += ", and open them from Path(__file__).parent, not from the working directory"
    return (
        f"{policy.name} read {_some(names)}, and not from the run's copies, so a repeat may "
        f"differ; {cure}"
    )


def _missing_warning(policy: Path, paths: list[str]) -> str:
    names = [os.path.relpath(it, policy.parent) for it in paths]
    return (
        f"{policy.name} looked for {_some(names)}, which did not come with it; if that was left "
        f"behind, {_cure(names)}"
    )


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _cure(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = sorted({str(Path(it).parent / f"*{Path(it).suffix}") for it in names})
    return f"set policy_files = {json.dumps(names, ensure_ascii=False)}"
