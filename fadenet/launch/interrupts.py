"""Turns Ctrl-C and SIGTERM into a flag, so that a run can end between two frames."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PRESSES_TO_FORCE = 3
_UNHEEDED_S = 10.0


@contextmanager
def catch_interrupts() -> Iterator[Callable[[], bool]]:
    """Gives a test for whether a signal has come.

    The third signal raises KeyboardInterrupt. So does one that nobody asks about for long, as
    when a policy in this process is stuck in a loop.
    """
    caught: list[int] = []
    main_thread = threading.main_thread()

    def force() -> None:
        caught.extend([signal.SIGINT] * _PRESSES_TO_FORCE)
        signal.pthread_kill(main_thread.ident or 0, signal.SIGINT)

    def note(number: int, frame: object) -> None:
        caught.append(number)
        if len(caught) >= _PRESSES_TO_FORCE:
            raise KeyboardInterrupt
        if len(caught) == 1:
            unheeded.start()

    def interrupted() -> bool:
        if not caught:
            return False
        unheeded.cancel()
        return True

    unheeded = threading.Timer(_UNHEEDED_S, force)
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is main_thread else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield interrupted
    finally:
        unheeded.cancel()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
