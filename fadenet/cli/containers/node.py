"""What a node's container runs: `fadenet node`, and then a wait until the broker has ended.

With `--exit-code-from`, Compose stops everything when one container exits. So a node outlasts the
broker, even if it has crashed for good.
"""

import contextlib
import os
import signal
import subprocess
import sys

from fadenet.cli import INTERRUPTED_STATUS
from fadenet.cli import main as fadenet
from fadenet.compose import presence
from fadenet.compose.layout import CONNECTION_FILE, KEEPER_SOCKET, LIVE_VARIABLE, OWN_VOLUME
from fadenet.live.namespaces import give_up_capabilities

_BROKER_START_S = 600.0
"""The broker's container starts last, after those of all nodes."""


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    file = OWN_VOLUME / CONNECTION_FILE
    status = INTERRUPTED_STATUS
    with contextlib.suppress(KeyboardInterrupt):
        if not (presence.await_holder(OWN_VOLUME, _BROKER_START_S) and presence.await_file(file)):
            print("fadenet: error: the broker did not start a run; see its log", file=sys.stderr)
            return 1
        if LIVE_VARIABLE in os.environ:
            _start_keeper()
        status = fadenet(["node", str(file)])
        if status != INTERRUPTED_STATUS:
            presence.await_release(OWN_VOLUME)
    return status


def _start_keeper() -> None:
    """It ends with the container. Nothing that starts here later can gain a capability."""
    words = ["-m", "fadenet.live.keeper", str(OWN_VOLUME / KEEPER_SOCKET), sys.executable]
    subprocess.Popen([f"{sys.executable}-net-admin", *words])
    give_up_capabilities()


if __name__ == "__main__":
    sys.exit(main())
