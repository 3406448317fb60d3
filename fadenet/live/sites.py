"""Where the nodes' programs run, as the broker sees it: a channel to each one's keeper."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from fadenet.errors import FadenetError
from fadenet.live import channel

_EXIT_S = 10.0


class Site(NamedTuple):
    keeper: socket.socket
    folder: str
    """The working directory of its programs."""


Sites = Callable[[Sequence[str]], AbstractContextManager[Mapping[str, Site]]]
"""From the ids, each node's site."""


def require_namespaces() -> None:
    """Say what to change, if the system does not allow them."""
    if sys.platform != "linux":
        raise FadenetError("a live run needs Linux; elsewhere, use `fadenet compose --live`")
    trial = subprocess.run(_module("namespaces"), capture_output=True, text=True, check=False)
    if trial.returncode:
        raise FadenetError(trial.stderr.strip())


@contextlib.contextmanager
def on_this_machine(folder: Path, ids: Sequence[str]) -> Iterator[dict[str, Site]]:
    own, theirs = socket.socketpair(socket.AF_UNIX, channel.KIND)
    with theirs:
        keeper = subprocess.Popen(
            _module("keeper"),
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
    try:
        yield dict.fromkeys(ids, Site(own, str(folder)))
    finally:
        own.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            keeper.wait(_EXIT_S)
        keeper.kill()
        keeper.wait()


@contextlib.contextmanager
def in_containers(
    sockets: Mapping[str, Path], folder: Path, timeout_s: float, ids: Sequence[str]
) -> Iterator[dict[str, Site]]:
    """`sockets` has, for each node, the path at which its container's keeper calls."""
    with contextlib.ExitStack() as stack:
        listeners = {node: stack.enter_context(_listening(sockets[node])) for node in ids}
        sites = {}
        for node, listener in listeners.items():
            listener.settimeout(timeout_s)
            try:
                sites[node] = Site(stack.enter_context(listener.accept()[0]), str(folder))
            except TimeoutError:
                raise FadenetError(f"node {node} made no interface; see its log") from None
        yield sites


@contextlib.contextmanager
def _listening(path: Path) -> Iterator[socket.socket]:
    path.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, channel.KIND) as listener:
        listener.bind(os.fspath(path))
        listener.listen(1)
        try:
            yield listener
        finally:
            path.unlink(missing_ok=True)


def _module(name: str) -> list[str]:
    return [sys.executable, "-P", "-m", f"fadenet.live.{name}"]
