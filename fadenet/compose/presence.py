"""Lets a node's container see whether the broker's is alive: the broker locks their volume.

The system drops the lock when the broker ends, however it ends, so no mark can go stale.
"""

import fcntl
import os
import time
from pathlib import Path

_POLL_S = 0.05


def hold_for_life(volume: Path) -> None:
    fcntl.flock(os.open(volume, os.O_RDONLY), fcntl.LOCK_EX)


def is_held(volume: Path) -> bool:
    descriptor = os.open(volume, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def await_holder(volume: Path, timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not is_held(volume):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True


def await_file(file: Path) -> bool:
    """False if the holder of its folder ends without writing it."""
    while not file.exists():
        if not is_held(file.parent):
            return False
        time.sleep(_POLL_S)
    return True


def await_release(volume: Path) -> None:
    while is_held(volume):
        time.sleep(_POLL_S)
