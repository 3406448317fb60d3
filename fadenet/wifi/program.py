"""Finds an installed ns-3, and compiles `adhoc.cc` against it once."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from fadenet.errors import FadenetError

SOURCE = Path(__file__).with_name("adhoc.cc")
PREFIX_VARIABLE = "FADENET_NS3"
_MODULES = ("aodv", "olsr", "internet", "wifi", "propagation", "mobility", "network", "core")
_CORE_LIBRARY = re.compile(r"lib(ns3[\d.]*)-core(-\w+)?\.(?:so|dylib)")
_LINES_SHOWN = 10
_HOW_TO_INSTALL = (
    "On Debian or Ubuntu: apt install g++ libns3-dev. With conda: install ns-3 and cxx-compiler "
    f"from conda-forge. For an ns-3 elsewhere, set {PREFIX_VARIABLE} to the folder that holds its "
    "include and lib"
)


class Ns3(NamedTuple):
    headers: Path
    libraries: tuple[Path, ...]

    @property
    def version(self) -> str | None:
        found = re.search(r"ns3\.(\d+)|\.so\.(\d+)", self.libraries[-1].resolve().name)
        return f"3.{found[1] or found[2]}" if found else None


def find_ns3() -> Ns3 | None:
    chosen = os.environ.get(PREFIX_VARIABLE)
    usual = (os.environ.get("CONDA_PREFIX"), sys.prefix, "/usr/local", "/opt/homebrew", "/usr")
    for prefix in (Path(it).absolute() for it in ([chosen] if chosen else usual) if it):
        headers = [
            *prefix.glob("include/ns3/wifi-helper.h"),
            *prefix.glob("include/ns3*/ns3/wifi-helper.h"),
        ]
        cores = [*prefix.glob("lib*/libns3*-core*"), *prefix.glob("lib/*/libns3*-core*")]
        for core in sorted(cores):
            if headers and (name := _CORE_LIBRARY.fullmatch(core.name)):
                files = (f"lib{name[1]}-{it}{name[2] or ''}{core.suffix}" for it in _MODULES)
                return Ns3(headers[0].parent.parent, tuple(map(core.with_name, files)))
    return None


def require_ns3() -> Ns3:
    if ns3 := find_ns3():
        return ns3
    where = f" in {chosen}" if (chosen := os.environ.get(PREFIX_VARIABLE)) else ""
    raise FadenetError(f"this needs ns-3 3.37 or later, and found none{where}. {_HOW_TO_INSTALL}")


def compiled_program(ns3: Ns3) -> Path:
    """From the user's cache. A change of the source, the compiler or ns-3 makes a new one."""
    command = [*shlex.split(os.environ.get("CXX") or "c++"), "-std=c++20", "-O1"]
    command += ["-I", str(ns3.headers), str(SOURCE), *map(str, ns3.libraries)]
    command += [f"-Wl,-rpath,{ns3.libraries[0].parent}"]
    inputs = [word for word in command if word != str(SOURCE)], ns3.libraries[-1].stat().st_mtime
    key = hashlib.sha256(SOURCE.read_bytes() + repr(inputs).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fadenet")
    program = cache / f"adhoc-{key}"
    if not program.exists():
        _compile(command, program)
    return program


def _compile(command: list[str], program: Path) -> None:
    if not shutil.which(command[0]):
        raise FadenetError(
            f"this needs a C++ compiler, and found no {command[0]}. {_HOW_TO_INSTALL}"
        )
    program.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=program.parent) as scratch:
        draft = Path(scratch, program.name)  # Another run may be compiling it too.
        done = subprocess.run(
            [*command, "-o", str(draft)], capture_output=True, text=True, errors="replace"
        )
        if done.returncode:
            lines = done.stderr.splitlines()
            errors = "\n".join(([it for it in lines if "error" in it] or lines)[:_LINES_SHOWN])
            raise FadenetError(
                f"the ns-3 program does not compile:\n{shlex.join(command)}\n{errors}"
            )
        draft.replace(program)
