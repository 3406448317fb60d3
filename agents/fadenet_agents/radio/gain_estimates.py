"""Mean gains, estimated from the control packets that a node decodes. All are sent at Pmax."""

from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter

import numpy as np

from fadenet_agents.view import Floats
from fadenet_protocol.messages import Radio

AVERAGED_S = 2.0
AVERAGED_PACKETS = 4, 16
"""A mean spans that long, since nodes move, but no fewer and no more packets than these."""
UPDATES_PER_MEAN = 4
"""Readings are taken in this often within that span. A new neighbour's first counts at once."""
SILENT_FRAMES = 32
"""A neighbour is forgotten after so many frames without a packet: twice the longest layout."""

Reading = tuple[str, float, float, float]
_sender = itemgetter(0)


class GainEstimates:
    """Only the lucky packets of a weak link are decoded, so their plain mean is too high. Each
    reading is therefore held against what a decoded packet should read under the estimate, which
    leads to the likeliest gain under Rayleigh fading."""

    def __init__(self, radio: Radio, bands: int, neighbour_snr_db: float, frame_s: float) -> None:
        least, most = AVERAGED_PACKETS
        self._averaged = min(max(round(AVERAGED_S / frame_s), least), most)
        self._frames_per_update = self._averaged // UPDATES_PER_MEAN
        self._power_w = radio.max_power_w
        self._luck = _luck(bands)
        self._least_sinr = 10.0 ** (neighbour_snr_db / 10.0)
        self._least_gain = self._least_sinr * radio.noise_w / radio.max_power_w
        self.gains: dict[str, float] = {}
        """Replaced, and never changed in place."""
        self._columns: dict[str, int] = {}
        self._state = np.empty((3, 0))
        """For each neighbour: its gain, the packets in that mean, and its frames of silence."""
        self._waiting: list[Reading] = []
        self._frames = 0

    def add(self, packets: Sequence[Reading]) -> None:
        if all(map(self._columns.__contains__, map(_sender, packets))):
            self._waiting += packets
            return
        firsts = []
        for packet in packets:
            if packet[0] in self._columns:
                self._waiting.append(packet)
            else:
                self._columns[packet[0]] = len(self._columns)
                firsts.append(packet)
        _, power_w, *disturbance = zip(*firsts, strict=True)
        readings = np.array(power_w) / self._power_w
        errors = readings - self._expected(readings, *np.array(disturbance))
        gains, ones = self._moved(readings, errors), np.ones(len(firsts))
        self._state = np.hstack([self._state, [gains, ones, 0.0 * ones]])
        self._publish()

    def end_frame(self) -> None:
        self._frames += 1
        if self._frames >= self._frames_per_update and self._columns:
            self._update()

    def _update(self) -> None:
        gains, counts, silences = state = self._state
        silences += self._frames
        if self._waiting:
            senders, *values = zip(*self._waiting, strict=True)
            columns = np.fromiter(map(self._columns.__getitem__, senders), np.intp, len(senders))
            power_w, interference_w, bits_per_symbol = np.array(values)
            expected = self._expected(gains[columns], interference_w, bits_per_symbol)
            errors = np.bincount(columns, power_w / self._power_w - expected, len(gains))
            heard = np.bincount(columns, minlength=len(gains))
            # Once an estimate stands, the packets of one frame count as one.
            weights = np.minimum(heard, np.maximum(self._averaged - counts, self._frames))
            np.minimum(counts + weights, self._averaged, out=counts)
            gains[:] = self._moved(gains, errors * weights / (np.maximum(heard, 1) * counts))
            silences[heard > 0] = 0.0
        self._waiting, self._frames = [], 0
        if silences.max() >= SILENT_FRAMES:
            is_kept = (silences < SILENT_FRAMES).tolist()
            names = [name for name, keep in zip(self._columns, is_kept, strict=True) if keep]
            self._columns = {name: column for column, name in enumerate(names)}
            self._state = state[:, is_kept]
        self._publish()

    def _expected(self, gains: Floats, interference_w: Floats, bits_per_symbol: Floats) -> Floats:
        """What a packet should read, given that it was decoded."""
        needed = np.maximum(np.exp2(bits_per_symbol) - 1.0, self._least_sinr)
        least = needed * interference_w / self._power_w
        expected: Floats = least + gains * np.interp(least / gains, *self._luck)
        return expected

    def _moved(self, gains: Floats, errors: Floats) -> Floats:
        """A gain falls by half at most, and not below what can be detected."""
        floor = np.minimum(np.maximum(0.5 * gains, self._least_gain), gains)
        moved: Floats = np.maximum(gains + errors, floor)
        return moved

    def _publish(self) -> None:
        self.gains = dict(zip(self._columns, self._state[0].tolist(), strict=True))


@lru_cache
def _luck(bands: int) -> tuple[Floats, Floats]:
    """A table of t and E[M − t | M > t], where M is the mean of so many unit exponential fades."""
    thresholds = np.concatenate([[0.0], np.geomspace(0.02, 1e3, 255)])
    term, total = np.ones_like(thresholds), np.zeros_like(thresholds)
    for order in range(1, bands + 1):
        total += term
        term *= bands * thresholds / order
    return thresholds, 1.0 + term / total - thresholds
