"""Holds emulated time against the wall clock."""

import time

LATE_SHARE_TO_WARN = 0.02


class Clock:
    """A frame is worked out as it begins, and is late if that is not done by its end."""

    def __init__(self) -> None:
        self.most_lag_s = 0.0
        self._start: float | None = None
        self._frames = self._late_frames = 0

    @property
    def now_s(self) -> float:
        """It starts when it is first read."""
        if self._start is None:
            self._start = time.monotonic()
        return time.monotonic() - self._start

    @property
    def late_frame_share(self) -> float:
        return self._late_frames / max(self._frames, 1)

    def frame_is_done(self, end_s: float) -> float:
        """Gives the lag, or 0 if the frame is on time."""
        lag_s = max(self.now_s - end_s, 0.0)
        self._frames += 1
        self._late_frames += lag_s > 0
        self.most_lag_s = max(self.most_lag_s, lag_s)
        return lag_s
