"""Keeps Python's collector of cycles from taking a tenth of a run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""A frame makes thousands of objects that soon go by themselves. The default is 700."""


@contextmanager
def seldom_collecting() -> Iterator[None]:
    first, *later = gc.get_threshold()
    gc.set_threshold(first and max(first, OBJECTS_BETWEEN_COLLECTIONS), *later)
    try:
        yield
    finally:
        gc.set_threshold(first, *later)
