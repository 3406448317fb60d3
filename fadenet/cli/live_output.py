"""What a live run prints, on one machine and in containers alike."""

import contextlib
import shlex
import sys
from pathlib import Path

from fadenet.cli.run_summary import show_summary
from fadenet.cli.terminal import printable
from fadenet.live.programs import output_file
from fadenet.runs.summary import Summary
from fadenet.units import Units

_LAST_LINES = 6
_LAST_BYTES = 2**10
_MOST_PROGRAMS = 12


def tell(line: str) -> None:
    with contextlib.suppress(OSError):  # The run goes on when its reader has left.
        print(printable(line), file=sys.stderr, flush=True)


def show_live_summary(summary: Summary, units: Units, as_json: bool) -> int:
    """Gives the command's exit status, which those of the programs do not change."""
    if not as_json and "live" in summary:
        for place, program in enumerate(summary["programs"][:_MOST_PROGRAMS]):
            command = printable(f"{program['node']}$ {shlex.join(program['command']):.200}")
            print(f"\n{command}  ({_ending(program['exit_status'])})")
            for line in _last_lines(Path(summary["folder"], output_file(place))):
                print(f"  {line}")
        live = summary["live"]
        print(
            f"\nLate frames: {live['late_frame_share']:.1%}; most lag: {live['most_lag_s']:.3f} s."
        )
        if drops := [f"{count} for {why}" for why, count in live["interface_drops"].items()]:
            print(f"Packets dropped at the interfaces: {', '.join(drops)}.")
        print()
    return show_summary(summary, units, as_json)


def _ending(status: int | None) -> str:
    if status is None:
        return "no exit status"
    return f"exit status {status}" if status >= 0 else f"stopped by signal {-status}"


def _last_lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _LAST_BYTES, 0))
            text = file.read(_LAST_BYTES).decode(errors="replace")
    except OSError:
        return []
    return [line for line in text.expandtabs().splitlines() if line.strip()][-_LAST_LINES:]
