"""Breaks into a node that does not reply, where the node has no process to give up on."""

import ctypes
import signal
import sys
import threading
import traceback
from types import FrameType

_LOOK_S = 0.1
_SIGNAL = signal.SIGUSR2
_DEBUGGERS = ("bdb", "pdb", "_pydevd")


class HangError(BaseException):
    """No Exception, so that a policy's own handlers let it through."""


class Watchdog:
    """Watches the thread that makes it. `prompt` is the prompt under way there, or None."""

    def __init__(self, patience_s: float) -> None:
        self.prompt: object = None
        self._overdue: object = None
        self._patience_s = patience_s
        self._watched = threading.get_ident()
        self._is_main = threading.current_thread() is threading.main_thread()
        if self._is_main:
            self._earlier_handler = signal.signal(_SIGNAL, self._on_signal)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if self._is_main:
            signal.signal(_SIGNAL, self._earlier_handler or signal.SIG_DFL)

    def _watch(self) -> None:
        seen, waited_s = None, 0.0  # Counted in looks, so that time spent suspended is not.
        while not self._closed.wait(_LOOK_S):
            prompt = self.prompt
            is_stuck = prompt is not None and prompt is seen and not self._is_being_debugged()
            seen, waited_s = prompt, waited_s + _LOOK_S if is_stuck else 0.0
            if waited_s >= self._patience_s:
                self._break_in(prompt)

    def _is_being_debugged(self) -> bool:
        stack = traceback.walk_stack(sys._current_frames()[self._watched])
        return any(str(it.f_globals.get("__name__")).startswith(_DEBUGGERS) for it, _ in stack)

    def _break_in(self, prompt: object) -> None:
        """A signal also ends a sleep, but only the main thread can take one."""
        self._overdue = prompt
        if self._is_main:
            signal.pthread_kill(self._watched, _SIGNAL)
        elif self.prompt is prompt:
            thread, error = ctypes.c_ulong(self._watched), ctypes.py_object(HangError)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self.prompt is not None and self.prompt is self._overdue:
            raise HangError


def where_it_hung(error: HangError) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    return "".join(traceback.format_list([it for it in frames if it.filename != __file__][-3:]))
