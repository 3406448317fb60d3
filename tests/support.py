"""What many tests share."""

import subprocess
import sys
from pathlib import Path

import pytest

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
