"""Executes a user's policy file, with the modules and data files that came with it."""

import base64
import builtins
import importlib.util
import linecache
import operator
import shutil
import sys
import tempfile
import types
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fadenet_agents.file_watch import MISSING, UNSTORED, WATCH, FileWatch
from fadenet_protocol.connection import PolicyFile

_USER_MODULE = "fadenet_user_policy"


class PolicyModules:
    """Each instance has modules of its own, so that nodes in one process share no globals."""

    def __init__(self, file: PolicyFile) -> None:
        self._file = file
        self.path, self.has_files = file.path, bool(file.files)
        self._folder = Path(file.path).parent
        self._contents = {Path(name): base64.b64decode(it) for name, it in file.files.items()}
        self._root: Path | None = None
        if not all(map(_is_on_disk, self._contents.items())):
            self._unpack()
        stored = map(self._here, (Path(file.path), *self._contents))
        self._watch = FileWatch(self._here(self._folder), stored)
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._modules = {"": types.ModuleType(_USER_MODULE)}
        self.main = types.ModuleType(_USER_MODULE)
        self._execute(self.main, "", Path(file.path), file.source)
        self._watch_unpickled_classes()

    @property
    def notes(self) -> dict[str, list[str]]:
        """For the node's last log entry."""
        noted = {UNSTORED: self._watch.unstored, MISSING: self._watch.missing}
        return {key: sorted(map(self._at_home, paths)) for key, paths in noted.items() if paths}

    def _watch_unpickled_classes(self) -> None:
        """Their methods have globals that belong to no module."""
        classes = [it for it in vars(self.main).values() if isinstance(it, type)]
        for method in (it for one in classes for base in one.__mro__ for it in vars(base).values()):
            if isinstance(method, types.FunctionType):
                home = sys.modules.get(method.__globals__.get("__name__", ""))
                if getattr(home, "__dict__", None) is not method.__globals__:
                    method.__globals__[WATCH] = self._watch

    def located(self, value: Any) -> Any:
        """An option's value, with each name of a file that came along replaced by its path here."""
        if type(value) in (dict, list, tuple):
            items = list(value.values() if isinstance(value, dict) else value)
            if all(map(operator.is_, located := list(map(self.located, items)), items)):
                return value
            is_table = isinstance(value, dict)
            return dict(zip(value, located, strict=True)) if is_table else type(value)(located)
        if (
            isinstance(value, str | Path)
            and looks_like_a_path(value)
            and (path := self._folder / value) in self._contents
        ):
            return self._here(path) if isinstance(value, Path) else str(self._here(path))
        return value

    def _here(self, path: Path) -> Path:
        """`..` is renamed, or it could lead out of the folder of the copies."""
        if self._root is None:
            return path
        return self._root.joinpath(*("_up_" if it == ".." else it for it in path.parts[1:]))

    def _at_home(self, path: str) -> str:
        """The reverse of `_here`."""
        if self._root is None or not Path(path).is_relative_to(self._root):
            return path
        parts = Path(path).relative_to(self._root).parts
        return str(Path("/", *(".." if it == "_up_" else it for it in parts)))

    def _unpack(self) -> None:
        self._root = root = Path(tempfile.mkdtemp(prefix="fadenet-policy-"))
        self._remove_copies = weakref.finalize(self, shutil.rmtree, root, ignore_errors=True)
        for path, content in self._contents.items():
            self._here(path).parent.mkdir(parents=True, exist_ok=True)
            self._here(path).write_bytes(content)

    def close(self) -> None:
        if self._root:
            self._remove_copies()

    def _execute(self, module: types.ModuleType, package: str, path: Path, source: str) -> None:
        vars(module).update(
            __file__=str(self._here(path)), __builtins__=self._builtins, __own_package__=package
        )
        vars(module)[WATCH] = self._watch
        sys.modules[module.__name__] = module  # Dataclasses and type hints look it up there.
        # The file may not exist on this host, and tracebacks should show its lines all the same.
        linecache.cache[str(path)] = (len(source), None, source.splitlines(True), str(path))
        exec(compile(source, str(path), "exec"), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> types.ModuleType:
        if level:
            name = absolute_name(name, (globals or {}).get("__own_package__", ""), level)
        elif name.partition(".")[0] not in self._file.modules:
            return builtins.__import__(name, globals, locals, fromlist or (), level)
        module = self._load(name)
        wanted = getattr(module, "__all__", ()) if fromlist and "*" in fromlist else fromlist
        for part in wanted or ():
            if not hasattr(module, part) and _joined(name, part) in self._file.modules:
                self._load(_joined(name, part))
        return module if fromlist else self._modules[name.partition(".")[0]]

    def _load(self, name: str) -> types.ModuleType:
        if name in self._modules:
            return self._modules[name]
        package, _, last = name.rpartition(".")
        parent = self._load(package)
        if name in self._modules:  # Its package has imported it.
            return self._modules[name]
        if name not in self._file.modules:
            raise ModuleNotFoundError(f"No module named {name!r} beside {self._file.path}")
        source_file = self._file.modules[name]
        is_main = source_file == self._file.path
        module = self.main if is_main else types.ModuleType(f"{_USER_MODULE}.{name}")
        self._modules[name] = module
        if source_file and not is_main:
            path = Path(source_file)
            source = importlib.util.decode_source(self._contents[path])
            try:
                self._execute(module, name if path.stem == "__init__" else package, path, source)
            except BaseException:
                del self._modules[name]
                raise
        setattr(parent, last, module)
        return module


def looks_like_a_path(value: str | Path) -> bool:
    """A plain word stays a word, even if a file has that name."""
    return bool(Path(value).suffix) or "/" in str(value)


def absolute_name(name: str, package: str, level: int) -> str:
    """Of a relative import. The policy file's folder is the package with the empty name."""
    return _joined(".".join(package.split(".")[: 1 - level or None]), name)


def _joined(package: str, name: str) -> str:
    return ".".join(filter(None, (package, name)))


def _is_on_disk(file: tuple[Path, bytes]) -> bool:
    path, content = file
    try:
        return path.is_file() and path.read_bytes() == content
    except OSError:
        return False
