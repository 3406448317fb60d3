"""Holds emulated time against the wall clock."""

import time


class Clock:
    """A frame is worked out as it begins, and is late if that is not done by its end.

    No more than one frame of lag is made up. To programs, an air that hurries has round trips
    shorter than any real one, and TCP sizes its window by the shortest.
    """

    def __init__(self, frame_s: float) -> None:
        self.most_lag_s = 0.0
        self.frame_s = frame_s
        self._start: float | None = None
        self._lost_s = 0.0
        self._frames = self._late_frames = 0

    @property
    def now_s(self) -> float:
        """Emulated time. It starts when it is first read."""
        if self._start is None:
            self._start = time.monotonic()
        return time.monotonic() - self._start - self._lost_s

    @property
    def late_frame_share(self) -> float:
        """The frames that would have fitted into the time that was lost count as late too."""
        missed = self._lost_s / self.frame_s
        return (self._late_frames + missed) / max(self._frames + missed, 1)

    def frame_is_done(self, end_s: float) -> None:
        self._frames += 1
        if (lag_s := self.now_s - end_s) > 0:
            self._late_frames += 1
            self.most_lag_s = max(self.most_lag_s, self._lost_s + lag_s)
            self._lost_s += max(lag_s - self.frame_s, 0.0)
