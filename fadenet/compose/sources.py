"""Copies installed Python code into a project, so that the image needs it from no index."""

import importlib.util
import shutil
from importlib import metadata
from pathlib import Path

from fadenet.compose.image import INNER_PACKAGES
from fadenet.scenario.paths import split_policy_file
from fadenet_agents.policy_loader import ENTRY_POINT_GROUP, is_built_in


def copy_fadenet(project: Path) -> None:
    _copy_module("fadenet", project, "examples")
    for package, folder in INNER_PACKAGES.items():
        _copy_module(package, project / folder)


def entry_point_of(policy: str) -> metadata.EntryPoint | None:
    """None for a built-in policy, and for a file, which travels in the connection files."""
    if is_built_in(policy) or split_policy_file(policy):
        return None
    return metadata.entry_points(group=ENTRY_POINT_GROUP)[policy]


def copy_plugin(entry_point: metadata.EntryPoint, folder: Path) -> None:
    """The modules of an installed policy's distribution, and the entry point that finds it."""
    assert entry_point.dist is not None
    name, version = entry_point.dist.name, entry_point.dist.version
    # The record of an editable install lists no modules, so the entry point's own is added.
    files = (file for file in entry_point.dist.files or () if file.suffix == ".py")
    tops = {file.parts[0].removesuffix(".py") for file in files}
    for module in {entry_point.module.partition(".")[0], *tops}:
        is_install_hook = module.startswith(("__editable__", "_editable_"))
        if module.isidentifier() and not is_install_hook and importlib.util.find_spec(module):
            _copy_module(module, folder)
    record = folder / f"{name.replace('-', '_')}-{version}.dist-info"
    record.mkdir(exist_ok=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    points = entry_point.dist.entry_points.select(group=ENTRY_POINT_GROUP)
    entries = "".join(f"{point.name} = {point.value}\n" for point in points)
    (record / "entry_points.txt").write_text(f"[{ENTRY_POINT_GROUP}]\n{entries}", encoding="utf-8")


def _copy_module(name: str, folder: Path, *left_out: str) -> None:
    spec = importlib.util.find_spec(name)
    assert spec is not None
    folder.mkdir(exist_ok=True)
    if spec.submodule_search_locations is None:
        assert spec.origin is not None
        shutil.copy(spec.origin, folder)
    for location in spec.submodule_search_locations or ():
        ignore = shutil.ignore_patterns("__pycache__", *left_out)
        shutil.copytree(location, folder / name, ignore=ignore, dirs_exist_ok=True)
