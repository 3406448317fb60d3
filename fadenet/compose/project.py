"""Writes a Compose project: the scenario, fadenet's own source, and the files for Docker."""

import logging
import re
import shutil
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

import tomli_w
from packaging.utils import canonicalize_name

from fadenet.compose import image, live, sources
from fadenet.compose.compose_file import compose_file
from fadenet.compose.layout import RUNS_FOLDER, SCENARIO_FOLDER, service_names
from fadenet.errors import InputError
from fadenet.launch.job import Job
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.paths import node_commands
from fadenet.scenario.storing import store_scenario

_log = logging.getLogger("fadenet")


def write_project(
    job: Job, out: Path, libraries: Sequence[str] = (), live_home: Path | None = None
) -> None:
    """`out` must be new or empty. `libraries` are installed ones that the image gets too.

    With a `live_home`, the run is live, and its programs' files come from that folder.
    """
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder, and nothing is overwritten: name another")
    with tempfile.TemporaryDirectory(prefix="fadenet-") as draft:
        _fill(Path(draft), job, libraries, live_home)
        try:
            out.mkdir(parents=True, exist_ok=True)
            for entry in Path(draft).iterdir():
                shutil.move(entry, out)
        except OSError as error:
            raise InputError(f"cannot write to {out}: {error.strerror or error}") from None


def _fill(project: Path, job: Job, libraries: Sequence[str], live_home: Path | None) -> None:
    more: list[str] = [canonicalize_name(name) for name in libraries]
    if "fadenet" in more:
        raise InputError("--with fadenet: every image has it already")
    if job.scenario.channel.fading == "nakagami":
        more.append("scipy")
    if any(flow.packets_file for flow in job.scenario.flows):
        more.append("dpkt")
    if live_home:
        live.copy_program_files(job.scenario, live_home, project, service_names(job.plan.ids))
    files = (job.policy_file_of(node) for node in job.plan.ids)
    if any(file and "fadenet_agents.pickled_class" in file.source for file in files):
        more.append("cloudpickle")
    names = dict.fromkeys(policy.name for policy in job.scenario.policies.values())
    plugins = [plugin for name in names if (plugin := sources.entry_point_of(name))]
    for plugin in plugins:
        assert plugin.dist is not None
        sources.copy_plugin(plugin, project / image.PLUGIN_FOLDER)
        more += image.needs(plugin.dist)
    versions = image.installed_versions([*image.LIBRARIES, *more])
    programs = _store_for_containers(job.scenario, project)
    sources.copy_fadenet(project)
    (project / RUNS_FOLDER.name).mkdir()
    base = image.LOCAL_BASE_IMAGE
    texts = {
        "docker-compose.yml": compose_file(job.plan.ids, base, programs, bool(live_home)),
        "Dockerfile": image.dockerfile(
            base,
            more_libraries=more,
            has_plugin=bool(plugins),
            live_steps=live.dockerfile_steps() if live_home else "",
        ),
        ".dockerignore": image.dockerignore(),
        "constraints.txt": "".join(f"{name}=={version}\n" for name, version in versions.items()),
    }
    for name, text in texts.items():
        (project / name).write_text(text, encoding="utf-8")


def _store_for_containers(scenario: Scenario, project: Path) -> dict[str, str]:
    """Gives the folder of each node that has program files of its own."""
    folder = project / SCENARIO_FOLDER.name
    folder.mkdir()
    path = store_scenario(scenario, folder)
    tables = tomllib.loads(path.read_text("utf-8"))
    for command in node_commands(tables):
        command[0] = _program_in_the_image(command[0])
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    programs = {}
    for node, command in load_scenario(path).node_commands.items():
        for file in (Path(word) for word in command if Path(word).is_relative_to(folder)):
            file.parent.chmod(0o755)  # It is mounted, so the container's user has to get in.
            file.chmod(0o755 if file.stat().st_mode & 0o100 else 0o644)
            programs[node] = file.parent.relative_to(project).as_posix()
    return programs


def _program_in_the_image(program: str) -> str:
    """This machine's path to an interpreter means nothing in a container."""
    path = Path(program)
    if path.parts[:1] == ("inputs",):
        return program
    if re.fullmatch(r"python[\d.]*", path.name):
        return "python"
    _log.warning("a node runs %s, so the base image must have it (FADENET_BASE_IMAGE)", path.name)
    return path.name
