"""Run a command, or a shell, in a node of a live run. It ends with the run at the latest.

examples:
  fadenet exec runs/mine a ping 198.18.0.4
  fadenet exec runs/mine a
"""

import argparse
import contextlib
import os
import signal
import subprocess
import termios
from pathlib import Path

from fadenet.errors import InputError
from fadenet.live.entering import enter_node

_SIGNALLED = 128


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="the folder of a run that is live")
    parser.add_argument("node", metavar="NODE", help="a node's id")
    command = parser.add_argument(
        "command", nargs=argparse.REMAINDER, metavar="COMMAND", help="its words (default: $SHELL)"
    )
    command.required = False


def execute(arguments: argparse.Namespace) -> int:
    """Gives the command's exit status."""
    command = arguments.command or [os.environ.get("SHELL") or "/bin/sh"]
    enter_node(arguments.run, arguments.node)
    modes = termios.tcgetattr(0) if os.isatty(0) else None
    try:
        child = subprocess.Popen(command)
    except OSError as error:
        why = error.strerror
        raise InputError(f"node {arguments.node} cannot start {command[0]!r}: {why}") from None
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: child.send_signal(number))
    for number in (signal.SIGINT, signal.SIGQUIT):  # The terminal sends these to both.
        signal.signal(number, signal.SIG_IGN)
    status = child.wait()
    if modes and status == -signal.SIGKILL:  # The run has ended under a shell or an editor.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(0, termios.TCSANOW, modes)
    return status if status >= 0 else _SIGNALLED - status
