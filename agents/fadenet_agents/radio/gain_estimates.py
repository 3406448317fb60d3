"""Mean gains, estimated from the control packets that a node decodes. All are sent at Pmax."""

from functools import lru_cache

import numpy as np

from fadenet_agents.view import Floats
from fadenet_protocol.messages import Meter, Radio
from fadenet_protocol.messages.signalling import METER_ROW

AVERAGED_S = 2.0
AVERAGED_PACKETS = 4, 16
"""A mean spans that long, since nodes move, but no fewer and no more packets than these."""
UPDATES_PER_MEAN = 2
"""Readings are taken in this often within that span. A new neighbour's first counts at once."""
SILENT_FRAMES = 32
"""A neighbour is forgotten after so many frames without a packet: twice the longest layout."""


class GainEstimates:
    """Only the lucky packets of a weak link are decoded, so their plain mean is too high. Each
    reading is therefore held against what a decoded packet should read under the estimate, which
    leads to the likeliest gain under Rayleigh fading."""

    def __init__(self, radio: Radio, bands: int, neighbour_snr_db: float, frame_s: float) -> None:
        least, most = AVERAGED_PACKETS
        self._averaged = min(max(round(AVERAGED_S / frame_s), least), most)
        self._frames_per_update = 1
        self._power_w = radio.max_power_w
        self._luck = _luck(bands)
        self._least_sinr = 10.0 ** (neighbour_snr_db / 10.0)
        self._least_gain = self._least_sinr * radio.noise_w / radio.max_power_w
        self.gains: dict[str, float] = {}
        """Replaced, and never changed in place."""
        self._columns: dict[str, int] = {}
        self._state = np.empty((3, 0))
        """For each neighbour: its gain, the packets in that mean, and its frames of silence."""
        self._heard: list[int] = []
        self._readings = bytearray()
        """What has been measured since the last update; `_heard` has the column of each row."""
        self._frames = 0

    def add(self, meter: Meter) -> None:
        try:
            self._heard += [*map(self._columns.__getitem__, meter.senders)]
        except KeyError:
            self._add_with_strangers(meter)
        else:
            self._readings += meter.readings

    def _add_with_strangers(self, meter: Meter) -> None:
        firsts = []
        for sender, row in zip(meter.senders, METER_ROW.iter_unpack(meter.readings), strict=True):
            if sender in self._columns:
                self._heard.append(self._columns[sender])
                self._readings += METER_ROW.pack(*row)
            else:
                self._columns[sender] = len(self._columns)
                firsts.append(row)
        power_w, interference_w, bits_per_symbol = np.array(firsts).T
        readings = power_w / self._power_w
        errors = readings - self._expected(readings, interference_w, bits_per_symbol)
        gains, ones = self._moved(readings, errors), np.ones(len(firsts))
        self._state = np.hstack([self._state, [gains, ones, 0.0 * ones]])
        self._publish()

    def end_frame(self) -> None:
        self._frames += 1
        if self._frames >= self._frames_per_update and self._columns:
            self._update()

    def _update(self) -> None:
        state = self._state
        gains, counts, silences = state[0], state[1], state[2]
        silences += self._frames
        if self._heard:
            columns = np.fromiter(self._heard, np.intp, len(self._heard))
            rows = np.frombuffer(self._readings, "<f4").astype(float)
            power_w, interference_w, bits_per_symbol = rows[::3], rows[1::3], rows[2::3]
            expected = self._expected(gains[columns], interference_w, bits_per_symbol)
            errors = np.bincount(columns, power_w / self._power_w - expected, len(gains))
            heard = np.bincount(columns, minlength=len(gains))
            # Once an estimate stands, the packets of one frame count as one.
            weights = np.minimum(heard, np.maximum(self._averaged - counts, self._frames))
            np.minimum(counts + weights, self._averaged, out=counts)
            gains[:] = self._moved(gains, errors * weights / (np.maximum(heard, 1) * counts))
            silences[columns] = 0.0
        # Young estimates are brought up to date more often.
        self._frames_per_update = min(2 * self._frames, self._averaged // UPDATES_PER_MEAN)
        self._heard, self._readings, self._frames = [], bytearray(), 0
        if max(silences.tolist()) >= SILENT_FRAMES:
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
