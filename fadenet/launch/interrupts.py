"""Turns Ctrl-C and SIGTERM into a flag, so that a run can end between two frames."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PRESSES_TO_FORCE = 3


@contextmanager
def catch_interrupts() -> Iterator[Callable[[], bool]]:
    """Gives a test for whether a signal has come. The third one raises KeyboardInterrupt."""
    caught: list[int] = []

    def note(number: int, frame: object) -> None:
        caught.append(number)
        if len(caught) >= _PRESSES_TO_FORCE:
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
