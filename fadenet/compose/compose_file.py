"""The text of docker-compose.yml. It depends on the nodes, and on nothing else in the scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from fadenet.compose import live
from fadenet.compose.layout import (
    LIVE_VARIABLE,
    NODE_VOLUMES,
    OWN_VOLUME,
    PROGRAMS_FOLDER,
    PROJECT_FILE,
    RUNS_FOLDER,
    service_names,
)

_HEADER = """\
# Written by `fadenet compose`. Each launch leaves a new run folder in runs/.
#   docker compose up --build                            runs the scenario
#   docker compose up --build --exit-code-from broker    also gives the run's exit status
"""


class _MergeKey:
    """YAML's `<<`, which a plain string cannot be: it would be quoted."""


class _Text(str):
    """Always quoted. PyYAML leaves `08`, `1e3` and `y` bare, which other readers convert."""


class _Dumper(yaml.SafeDumper):
    def generate_anchor(self, node: yaml.Node) -> str:
        return "node"  # The settings that all nodes share are the one thing used twice.


_Dumper.add_representer(
    _MergeKey, lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:merge", "<<")
)
_Dumper.add_representer(
    _Text, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style="'")
)


def compose_file(
    ids: Sequence[str],
    base_image: str,
    programs: Mapping[str, str] | None = None,
    is_live: bool = False,
) -> str:
    """`programs` gives, for a node with files of its own, their folder in the project."""
    names = service_names(ids)
    rights = live.NODE_SETTINGS if is_live else {"security_opt": ["no-new-privileges:true"]}
    any_node = _container("node", base_image, is_live) | rights
    services: dict[str, dict[Any, Any]] = {
        "broker": _container("broker", base_image, is_live)
        | {
            "cap_add": ["CHOWN"],
            # So the broker starts last, and is the first to be stopped: it ends the run in order.
            "depends_on": list(names.values()),
            "volumes": [
                f"./{RUNS_FOLDER.name}:{RUNS_FOLDER}:z",
                f"./Dockerfile:{PROJECT_FILE}:ro,z",
                *(f"{name}:{NODE_VOLUMES / name}" for name in names.values()),
            ],
        }
    }
    for node, name in names.items():
        volumes = [f"{name}:{OWN_VOLUME}"]
        if programs and node in programs:
            volumes.append(f"./{programs[node]}:/{programs[node]}:ro,z")
        if is_live:
            volumes.append(f"./{PROGRAMS_FOLDER.name}/{name}:{PROGRAMS_FOLDER}:ro,z")
        labels = {"fadenet.node": _Text(node.replace("$", "$$"))}
        services[name] = {_MergeKey(): any_node, "labels": labels, "volumes": volumes}
    document: dict[str, Any] = {
        "x-node": any_node,
        "services": services,
        "networks": {"default": {"internal": True}},
        "volumes": {name: {} for name in names.values()},
    }
    return _HEADER + yaml.dump(document, Dumper=_Dumper, sort_keys=False)


def _container(target: str, base_image: str, is_live: bool) -> dict[str, Any]:
    arguments = {"BASE_IMAGE": f"${{FADENET_BASE_IMAGE:-{base_image}}}"}
    return {
        "build": {"context": ".", "target": target, "args": arguments},
        "user": "10000:10000",
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        **({"environment": {LIVE_VARIABLE: "1"}} if is_live else {}),
    }
