"""A base image made of this machine's own Python, for machines that can pull none.

Like the ordinary Python image it has a shell, Python and pip, and none of fadenet's libraries.
They lie ready as wheels, so that the real Dockerfile installs them without a network.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

TOOLS = ("sh", "cat", "chmod", "chown", "cp", "env", "mkdir", "rm", "ping")
RUNTIME_LIBRARIES = ("libstdc++.so.6", "libgcc_s.so.1", "libz.so.1", "libpthread.so.0")
RUNTIME_LIBRARIES += ("libdl.so.2", "librt.so.1", "libutil.so.1")
NOT_NEEDED = re.compile(r"/(site-packages|dist-packages|test|idlelib|config-[^/]*)$|\.opt-\d\.pyc$")


def docker(*words):
    return subprocess.check_output(["docker", *words], text=True)


def make_stand_in(tag, label, versions, scratch):
    wheels = scratch / "wheels"
    pins = [f"{name}=={version}" for name, version in versions.items()]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
    subprocess.run([*download, "--dest", wheels, *pins], check=True)
    changes = [
        f"LABEL {label}",
        "ENV PATH=/usr/local/bin:/bin PYTHONHOME=/usr/local",
        "ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PIP_BREAK_SYSTEM_PACKAGES=1",
    ]
    command = ["docker", "import", *(f"--change={change}" for change in changes), "-", tag]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as importer:
        with tarfile.open(fileobj=importer.stdin, mode="w|", dereference=True) as tar:
            for target, source in _contents(wheels, scratch).items():
                tar.add(source, target, filter=_wanted)
        importer.stdin.close()
    assert importer.returncode == 0


def _contents(wheels, scratch):
    import pip

    python = Path(sys.executable).resolve()
    stdlib = Path(sysconfig.get_path("stdlib"))
    home = f"usr/local/lib/{stdlib.name}"
    tools = {f"bin/{name}": shutil.which(name) for name in TOOLS if shutil.which(name)}
    (scratch / "tmp").mkdir()
    (scratch / "tmp").chmod(0o1777)
    (scratch / "passwd").write_text("root:x:0:0:root:/root:/bin/sh\n")  # BuildKit reads both.
    (scratch / "group").write_text("root:x:0:\n")
    return {
        "etc/passwd": scratch / "passwd",
        "etc/group": scratch / "group",
        "usr/local/bin/python": python,
        home: stdlib,
        f"{home}/site-packages/pip": Path(pip.__file__).parent,
        "wheels": wheels,
        "tmp": scratch / "tmp",
        **tools,
        **_shared_libraries([python, *tools.values(), *stdlib.glob("lib-dynload/*.so")]),
    }


def _shared_libraries(programs):
    listing = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
    found = {Path(path) for path in re.findall(r"=> (/\S+) \(", listing)}
    system = next(path.parent for path in found if path.name.startswith("libc.so"))
    found |= {system / name for name in RUNTIME_LIBRARIES if (system / name).exists()}
    loaders = re.findall(r"^\s+(/\S+) \(", listing, re.MULTILINE)
    return {str(system / path.name): path for path in found} | {path: path for path in loaders}


def _wanted(member):
    return None if NOT_NEEDED.search(member.name) else member
