"""The `fadenet` command. Each subcommand is a module with `add_arguments` and `execute`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from fadenet.cli.terminal import GuardedOutput, complain, discard_output, show_logged_warnings
from fadenet.errors import FadenetError, InputError
from fadenet.hash_seed import restart_with_fixed_hash_seed
from fadenet.version import __version__

COMMANDS = {
    "run": "emulate a scenario, with one process for each node",
    "live": "emulate in real time, with real programs and IP packets",
    "exec": "run a command, or a shell, in a node of a live run",
    "channel": "show the nodes and gains of a scenario or topology file",
    "optimum": "compute the best flow rates that any algorithm could reach",
    "wifi": "run a scenario as 802.11a ad hoc in an installed ns-3, for comparison",
    "figures": "redraw the paper's figures, with their numbers as CSV",
    "logs": "read the nodes' logs of a run",
    "explain": "tell why a node decided as it did in one frame",
    "check": "verify a run from its files",
    "report": "write one HTML page on a run, or comparing several",
    "compose": "write a Docker Compose project for a scenario",
    "broker": "play the air for nodes that are started elsewhere",
    "node": "attach one node to a broker",
    "sweep": "run a grid of settings and seeds on Dask",
}
INTERRUPTED_STATUS = 130
_RUNS_POLICIES = ("run", "live", "explain", "broker", "node")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and give its exit status: 0 done, 1 failed, 2 bad input."""
    # Small matrices gain nothing from BLAS threads, and many nodes would each start their own.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    show_logged_warnings()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Ids and paths need not fit the terminal's code.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words else None
    if argv is None and command in _RUNS_POLICIES:
        restart_with_fixed_hash_seed()
    try:
        arguments = _parser(command).parse_args(words)
        # `logs` escapes what it prints, and has nothing left to do once its reader has gone.
        with redirect_stdout(sys.stdout if command == "logs" else GuardedOutput(sys.stdout)):
            status: int = arguments.execute(arguments)
            sys.stdout.flush()
    except FadenetError as error:
        complain(error)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("fadenet: interrupted", file=sys.stderr)
        return INTERRUPTED_STATUS
    except BrokenPipeError:
        # The reader, such as `head`, has had enough; keep the exit flush from failing too.
        discard_output(sys.stdout)
        return 0 if command == "logs" else 1
    except ModuleNotFoundError as error:
        complain(f"this needs {error.name}, which is not installed")
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(f"{place}{error.strerror or error}")
        return 1
    return status


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fadenet",
        description="Emulate a fading ad hoc network in which each node knows only what it hears.",
        epilog="Start with `fadenet run`, which needs no file.",
    )
    parser.add_argument("--version", action="version", version=f"fadenet {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        # Only the chosen command is imported, so that none pays for another's libraries.
        if name == chosen:
            module = importlib.import_module(f"fadenet.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser
