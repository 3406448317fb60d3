"""The Dockerfile, and the versions of the libraries that it installs."""

import string
import sys
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from fadenet.errors import InputError

LIBRARIES = (
    "msgpack",
    "numba",
    "numpy",
    "pydantic",
    "pyproj",
    "python-dateutil",
    "pyzmq",
    "tabulate",
    "tomli-w",
    "tqdm",
)
"""What the broker and the nodes import: no solver, and nothing that draws."""
INNER_PACKAGES = {
    "fadenet_protocol": "protocol",
    "fadenet_agents": "agents",
    "fadenet_broker": "broker",
}
"""Each with the folder that holds it, in a checkout and in a project alike."""
PLUGIN_FOLDER = "plugin"
LOCAL_BASE_IMAGE = f"python:{sys.version_info.major}.{sys.version_info.minor}-slim"


class _Template(string.Template):
    delimiter = "@"  # Dollar signs are Docker's.


def dockerfile(
    base_image: str,
    scenario: str = "scenario",
    more_libraries: Iterable[str] = (),
    has_plugin: bool = False,
    live_steps: str = "",
) -> str:
    """`scenario` is a folder that `store_scenario` filled, or a TOML file that needs no other."""
    template = _Template(Path(__file__).with_name("Dockerfile.template").read_text("utf-8"))
    target = "/scenario/scenario.toml" if scenario.endswith(".toml") else "/scenario"
    return template.substitute(
        base_image=base_image,
        live_steps=live_steps,
        libraries=" ".join(sorted({*LIBRARIES, *more_libraries})),
        sources=" ".join([*INNER_PACKAGES.values(), *([PLUGIN_FOLDER] if has_plugin else [])]),
        scenario=f"{scenario} {target}",
    )


def dockerignore() -> str:
    wanted = ("constraints.txt", "fadenet", *INNER_PACKAGES.values(), PLUGIN_FOLDER, "scenario")
    return "*\n" + "".join(f"!{name}\n" for name in wanted) + "**/__pycache__\n"


def installed_versions(names: Iterable[str]) -> dict[str, str]:
    """The versions here of these libraries, and of all that they need in turn."""
    versions: dict[str, str] = {}
    pending: list[str] = [canonicalize_name(name) for name in names]
    while pending:
        if (name := pending.pop()) not in versions:
            try:
                distribution = metadata.distribution(name)
            except (metadata.PackageNotFoundError, ValueError):
                raise InputError(
                    f"{name!r} is not installed here, and the image takes its versions from here"
                ) from None
            # A local label, as in 2.1+cpu, names a build that an index does not have.
            versions[name] = distribution.version.partition("+")[0]
            pending += needs(distribution)
    return dict(sorted(versions.items()))


def needs(distribution: metadata.Distribution) -> Iterator[str]:
    """fadenet itself is left out: the image has it as source."""
    for requirement in map(Requirement, distribution.requires or ()):
        name = canonicalize_name(requirement.name)
        applies = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
        if applies and name != "fadenet":
            yield name
