"""What every part of the package needs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def some_ids(ids: Sequence[str], most: int = 8) -> str:
    """The first few, for a message."""
    return ", ".join(ids[:most]) + (", …" if len(ids) > most else "")
