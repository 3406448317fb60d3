"""What a project has only if its run is live: `fade0` in each node, and its programs' files."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fadenet.compose.image import installed_versions
from fadenet.compose.layout import PROGRAMS_FOLDER
from fadenet.scenario.model import Scenario
from fadenet.scenario.paths import is_file

LIBRARIES = ("dpkt", "pyroute2")
NODE_SETTINGS: dict[str, Any] = {
    "cap_add": ["NET_ADMIN"],
    "devices": ["/dev/net/tun"],
    "sysctls": {
        "net.ipv4.ping_group_range": "0 2147483647",
        "net.ipv4.icmp_echo_ignore_broadcasts": "0",
    },
}
_STEPS = """\
RUN if ! command -v ping && command -v apt-get; then apt-get update \\
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \\
    iputils-ping iperf3 || echo "ping and iperf3 are not installed"; fi
# A copy of ping loses the capability that no container here could give it, and works without.
# A copy of Python gets CAP_NET_ADMIN (bit 12), makes fade0, and then gives it up.
RUN if ping=$(command -v ping) && [ ! -L "$ping" ]; then \\
    cp "$ping" /tmp/ping && rm "$ping" && cp /tmp/ping "$ping" && rm /tmp/ping; fi \\
    && python -c "import os, shutil, struct, sys; \\
    os.setxattr(shutil.copy(sys.executable, sys.executable + '-net-admin'), \\
    'security.capability', struct.pack('<5I', 0x02000001, 1 << 12, 0, 0, 0))"
"""
_IN_THE_IMAGE = frozenset({"python", "sh", "ping", "iperf3"})

_log = logging.getLogger("fadenet")


def dockerfile_steps() -> str:
    """They follow those that all projects share, so that Docker has these at hand."""
    pins = " ".join(f"{name}=={it}" for name, it in installed_versions(LIBRARIES).items())
    return f"RUN python -m pip install --no-cache-dir {pins}\n{_STEPS}"


def copy_program_files(
    scenario: Scenario, home: Path, project: Path, services: Mapping[str, str]
) -> None:
    """Each node gets a folder with the files, from `home` or below, that its commands name."""
    top = project / PROGRAMS_FOLDER.name
    for service in services.values():
        (top / service).mkdir(parents=True)
    for place, program in enumerate(scenario.programs or ()):
        for position, word in enumerate(program.command):
            names_a_file = bool(position or "/" in word) and is_file(home / word)
            if names_a_file and not Path(word).is_absolute() and ".." not in Path(word).parts:
                copy = top / services[program.node] / word
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(home / word, copy)
            elif names_a_file or not (position or word in _IN_THE_IMAGE):
                _log.warning(
                    "programs[%d] needs %s, so the base image must have it (FADENET_BASE_IMAGE)",
                    place,
                    word,
                )
    for path in top.rglob("*"):  # They are mounted, so the container's user has to get in.
        path.chmod(0o755 if path.stat().st_mode & 0o100 else 0o644)
