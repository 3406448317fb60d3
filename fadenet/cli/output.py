"""How commands print: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from tabulate import tabulate


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are text and stay text: an id such as 1e3 is not read as a number."""
    print(tabulate(rows, headers, disable_numparse=True))


def warn(message: str) -> None:
    print(f"fadenet: warning: {message}", file=sys.stderr)
