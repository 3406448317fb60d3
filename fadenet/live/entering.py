"""Lets another process find the namespaces of a run that is live, and enter a node's."""

import contextlib
import json
import os
import time
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fadenet.errors import FadenetError, InputError
from fadenet.live import namespaces
from fadenet.runs.folder import AIR_RECORD, NODE_LOGS
from fadenet_protocol.journal import Journal, has_writer

NAMESPACES = "namespaces.json"
_START_S = 20.0
_POLL_S = 0.05


@contextlib.contextmanager
def publish_namespaces(folder: Path, by_node: Mapping[str, Any]) -> Iterator[None]:
    """The file is locked while the run lives, so one that a kill leaves behind misleads no one."""
    with contextlib.closing(Journal(folder / NAMESPACES)) as file:
        file.write(dict(by_node))
        file.flush()
        try:
            yield
        finally:
            (folder / NAMESPACES).unlink(missing_ok=True)


def enter_node(folder: Path, node: str) -> None:
    """From now on, this process's children are the node's, and end with the run."""
    by_node = _published(folder)
    if (own := by_node.get(unicodedata.normalize("NFC", node))) is None:
        raise InputError(f"there is no node {node!r} (the nodes are {', '.join(by_node):.300})")
    keeper, here = Path("/proc", str(own["pid"])), Path.cwd()
    paths = [keeper / "ns/pid", *(keeper / "fd" / str(it) for it in own["network"])]
    try:
        if not (keeper / "ns/user").samefile("/proc/self/ns/user"):
            paths.insert(0, keeper / "ns/user")
        namespaces.enter([os.open(path, os.O_RDONLY) for path in paths])
    except OSError as error:
        raise FadenetError(
            f"cannot enter node {node}: {error.strerror}; only the user who started the run can"
        ) from None
    os.chdir(here)


def _published(folder: Path) -> dict[str, Any]:
    if not (folder / NODE_LOGS).is_dir():
        raise InputError(f"{folder} is no run folder")
    deadline = time.monotonic() + _START_S
    while not (folder / AIR_RECORD).exists() and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    file = folder / NAMESPACES
    if not (file.is_file() and has_writer(file)):
        raise InputError(
            f"{folder} is not live: it has ended, or was not started with `fadenet live`"
        )
    by_node: dict[str, Any] = json.loads(file.read_bytes())
    return by_node
