"""What many tests share."""

import subprocess
import sys
from pathlib import Path

import pytest

import fadenet

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
FADENET = [sys.executable, "-P", "-m", "fadenet"]

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference scenarios and data are not beside the checkout"
)


def cli(*words, cwd=None, timeout=240):
    """Run the command as a user would, and give the finished process."""
    return subprocess.run(
        [*FADENET, *map(str, words)], capture_output=True, text=True, cwd=cwd, timeout=timeout
    )


def play(folder, scenario=None, **settings):
    """A complete in-process run. Settings are dotted keys with __ for the dot."""
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    run = fadenet.run(scenario, settings, out=folder, transport="inprocess")
    assert run.summary["status"] == "complete", run.summary["error"]
    return run
