"""Notices the files that a policy reads and that did not come with it, by Python's audit events."""

import contextlib
import functools
import glob
import importlib.util
import json
import os
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FrameType
from typing import Any

from fadenet_protocol.journal import last_line

WATCH = "__file_watch__"
"""The global under which a policy's code has its `FileWatch`."""
UNSTORED, MISSING = "unstored_files", "missing_files"
"""The keys under which a node's last log entry lists those that it found, and did not find."""

_MOST_FILES = 1000
_SYSTEM = ("/dev", "/etc", "/proc", "/run", "/sys", "/usr", "/System", "/Library")
_PATTERNS: dict[str, Callable[..., tuple[Any, str]]] = {
    "glob.glob/2": lambda pattern, _, root, __: (root or "", os.fsdecode(pattern)),
    "pathlib.Path.glob": lambda folder, pattern: (folder, str(pattern)),
    "pathlib.Path.rglob": lambda folder, pattern: (folder, f"**/{pattern}"),
    "os.listdir": lambda folder: (folder or "", "*"),
    "os.scandir": lambda folder: (folder or "", "*"),
}
_EVENTS = frozenset({"open", "sqlite3.connect", *_PATTERNS})
_thread = threading.local()


class FileWatch:
    def __init__(self, folder: Path, stored: Iterable[Path]) -> None:
        self.unstored: set[str] = set()
        """Paths as the policy gave them."""
        self.missing: set[str] = set()
        """The files and folders, in or below its own, that it looked for in vain."""
        self._folder = _real(folder)
        self._stored = set(map(_real, stored))
        self._written: set[Path] = set()
        _listen()

    def on_open(self, path: Path, flags: int, by_import: bool) -> None:
        if by_import and path.parent.name == "__pycache__":
            path = Path(importlib.util.source_from_cache(str(path)))
        if flags & (os.O_WRONLY | os.O_CREAT):
            self._written.add(_real(path))
        elif not by_import:
            self._on_read(path)
            self._note_if_missing(path)
        elif _real(path).is_relative_to(self._folder):
            self._on_read(path)

    def on_search(self, folder: Path, pattern: str) -> None:
        for match in glob.iglob(pattern, root_dir=folder, recursive=True):  # noqa: PTH207
            self._on_read(folder / match)
        fixed = next(it for it in (folder / pattern).parents if not glob.has_magic(str(it)))
        self._note_if_missing(fixed)

    def _note_if_missing(self, path: Path) -> None:
        is_its_own = path.is_absolute() and _real(path).is_relative_to(self._folder)
        if is_its_own and not path.exists() and len(self.missing) < _MOST_FILES:
            self.missing.add(str(path))

    def _on_read(self, path: Path) -> None:
        real = _real(path)
        # A relative path starts at the working directory, so it misses the stored copy.
        is_stored = real in self._stored and path.is_absolute()
        if is_stored or real in self._written or len(self.unstored) >= _MOST_FILES:
            return
        if real.is_file() and not self._is_of_the_host(real):
            self.unstored.add(str(path))

    def _is_of_the_host(self, file: Path) -> bool:
        """Libraries read their own code, data, settings and caches."""
        if "site-packages" in file.parts or any(map(file.is_relative_to, _own_packages())):
            return True
        if file.is_relative_to(self._folder):
            return False
        is_hidden = any(it.startswith(".") for it in file.parts)
        return is_hidden or any(map(file.is_relative_to, (*_SYSTEM, sys.base_prefix, sys.prefix)))


def noted_in(log: Path, key: str) -> list[str]:
    """The log may be absent, or that of anyone's program."""
    try:
        return list(map(str, json.loads(last_line(log)[0])[key]))
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _own_packages() -> list[Path]:
    loaded = map(sys.modules.get, ("fadenet", "fadenet_agents", "fadenet_protocol"))
    return [_real(Path(it.__file__).parent) for it in loaded if it and it.__file__]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


@functools.cache
def _listen() -> None:
    """Once, since an audit hook cannot be removed."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or getattr(_thread, "is_looking", False):
        return
    _thread.is_looking = True
    try:
        with contextlib.suppress(OSError, TypeError, ValueError):  # As for a file descriptor.
            _tell_the_watch(event, arguments, sys._getframe().f_back)
    finally:
        _thread.is_looking = False


def _tell_the_watch(event: str, arguments: tuple[Any, ...], frame: FrameType | None) -> None:
    by_import = by_glob = False
    while frame and WATCH not in frame.f_globals:
        module = str(frame.f_globals.get("__name__"))
        by_import |= module.startswith(("importlib._bootstrap", "_frozen_importlib"))
        by_glob |= module == "glob" or frame.f_code.co_name in ("glob", "rglob")
        frame = frame.f_back
    if frame is None:
        return
    watch: FileWatch = frame.f_globals[WATCH]
    if event not in _PATTERNS:
        flags = arguments[2] if event == "open" else os.O_RDONLY
        watch.on_open(Path(os.fsdecode(arguments[0])), flags, by_import)
    elif not by_import and not (by_glob and event.startswith("os.")):
        folder, pattern = _PATTERNS[event](*arguments)
        watch.on_search(Path(os.fsdecode(folder)), pattern)
