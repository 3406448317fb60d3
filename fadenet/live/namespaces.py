"""Makes and enters Linux namespaces. As a program, it tries whether the system allows them.

Each function changes the calling process, which must have a single thread.
"""

import contextlib
import ctypes
import fcntl
import os
import signal
import struct
import sys
from collections.abc import Iterable
from pathlib import Path

from fadenet.live.addresses import INTERFACE

_MOUNTS, _USERS, _PIDS, _NETWORK = 0x20000, 0x10000000, 0x20000000, 0x40000000
_MS_NOSUID_NODEV_NOEXEC, _MS_REC_SLAVE = 0xE, 0x84000
_PR_SET_PDEATHSIG, _PR_SET_NO_NEW_PRIVS = 1, 38
_CAPABILITY_VERSION = 0x20080522
_TUN_DEVICE = "/dev/net/tun"
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001

_NAMESPACE_ADVICE = """\
A live run needs root, or else user namespaces. As root, one of these allows them:
  sysctl kernel.apparmor_restrict_unprivileged_userns=0    (Ubuntu 23.10 and later)
  sysctl kernel.unprivileged_userns_clone=1                (older Debian)
  sysctl user.max_user_namespaces=10000 user.max_net_namespaces=10000
A container needs `--cap-add SYS_ADMIN --cap-add NET_ADMIN --device /dev/net/tun`.
`fadenet compose --live` needs only Docker."""
_TUN_ADVICE = f"""\
A live run needs TUN interfaces. As root, run `modprobe tun` and `chmod 666 {_TUN_DEVICE}`.
A container needs `--device {_TUN_DEVICE}`."""


def isolate() -> int:
    """Go on as the first process of a new PID namespace, whose end takes all others in it along.

    The calling process only waits for that. Gives the new one's pid as it is seen from outside.
    """
    try:
        _call("unshare", _PIDS | _MOUNTS)
    except PermissionError:
        _become_root_of_a_user_namespace()
        _call("unshare", _PIDS | _MOUNTS)
    if child := os.fork():
        os._exit(1 if os.waitpid(child, 0)[1] else 0)
    _call("prctl", _PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    pid = int(Path("/proc/self").readlink().name)
    _call("mount", None, b"/", None, _MS_REC_SLAVE, None)
    _mount_anew("proc", "/proc")
    return pid


def new_network() -> list[int]:
    """Move into an empty network namespace, with a /sys that shows it. Gives what `enter` takes."""
    _call("unshare", _NETWORK | _MOUNTS)
    _mount_anew("sysfs", "/sys")
    return [descriptor_of("net"), descriptor_of("mnt")]


def descriptor_of(kind: str) -> int:
    return os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)


def enter(descriptors: Iterable[int]) -> None:
    """It leaves the working directory at the root."""
    for descriptor in descriptors:
        _call("setns", descriptor, 0)


def open_tun() -> int:
    """The interface lasts as long as this descriptor."""
    descriptor = os.open(_TUN_DEVICE, os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", INTERFACE.encode(), _IFF_TUN_NO_PI))
    return descriptor


def give_up_capabilities() -> None:
    """For good, and for all that this process starts."""
    _call("capset", struct.pack("Ii", _CAPABILITY_VERSION, 0), bytes(24))
    _call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)


def advice(error: OSError) -> str:
    if error.filename == _TUN_DEVICE:
        return f"cannot open {_TUN_DEVICE}: {error.strerror}\n{_TUN_ADVICE}"
    return f"cannot make a network namespace: {error.strerror}\n{_NAMESPACE_ADVICE}"


def _become_root_of_a_user_namespace() -> None:
    user, group = os.geteuid(), os.getegid()
    _call("unshare", _USERS)
    maps = {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}
    for name, text in maps.items():
        Path("/proc/self", name).write_text(text)


def _mount_anew(kind: str, place: str) -> None:
    """Some containers forbid it. Programs then see the outer processes or interfaces there."""
    with contextlib.suppress(OSError):
        _call("mount", kind.encode(), place.encode(), kind.encode(), _MS_NOSUID_NODEV_NOEXEC, None)


def _call(name: str, *arguments: int | bytes | None) -> None:
    words = [ctypes.c_ulong(it) if isinstance(it, int) else it for it in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*words):
        raise OSError(number := ctypes.get_errno(), os.strerror(number))


if __name__ == "__main__":
    try:
        isolate()
        new_network()
        open_tun()
    except OSError as refusal:
        sys.exit(advice(refusal))
