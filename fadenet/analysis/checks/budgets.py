"""The fade that each slot of data needed, and the one that the seed gave it.

Only the mean gains and the random draws come from the broker's code. The sums and thresholds are a
second copy on purpose: a replay of the broker's own could not catch a wrong SINR.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.replay import positions_of
from fadenet.runs.lines import Entry
from fadenet.scenario.radio import RadioSettings
from fadenet_broker.draws import Floats

ROUNDING = 1e-9


class Budget(NamedTuple):
    """Of one burst. The arrays have the shape (its listeners, its slots)."""

    sender: str
    positions: Sequence[int]
    decoded: NDArray[np.bool_]
    """As recorded."""
    fades: Floats
    needed_fades: Floats
    """Given all other fades. Infinite where none would do."""

    @property
    def is_close(self) -> NDArray[np.bool_]:
        """Where rounding may have decided."""
        return np.asarray(np.abs(self.fades - self.needed_fades) <= ROUNDING * self.fades)


def needed_sinr(radio: RadioSettings, bits_per_symbol: float) -> float:
    """Straight from the scenario: Shannon's, or that of the slowest mode that will do."""
    if not radio.modes:
        return math.expm1(min(bits_per_symbol * math.log(2.0), 700.0))
    bits_per_s = bits_per_symbol * radio.bandwidth_hz * (1.0 - ROUNDING)
    fitting = [mode.sinr_db for mode in radio.modes_by_rate if mode.bits_per_s >= bits_per_s]
    return math.pow(10.0, min(fitting, default=math.inf) / 10.0)


def budgets(evidence: Evidence, moment: Moment) -> Iterator[Budget]:
    plan, index, sent = evidence.plan, evidence.index, moment.bursts
    if not sent:
        return
    positions, jamming_w = [list(positions_of(it)) for it in sent], moment.conditions.jamming_w
    slots = max(own[-1] for own in positions) + 1
    origins = np.array([*(index[one["sender"]] for one in sent), *jamming_w])
    radiated_w = np.zeros((len(origins), slots))
    for row, one in enumerate(sent):
        radiated_w[row, positions[row]] = one["power_w"]
    radiated_w[len(sent) :] = np.array([*jamming_w.values()])[:, None]
    is_link = np.arange(len(origins)) < len(sent)
    antennas = np.zeros_like(origins)
    for row in range(len(sent)) if plan.max_links > 1 else ():
        overlaps = (origins[:row] == origins[row]) & (radiated_w[:row] @ radiated_w[row] > 0.0)
        antennas[row] = min(set(range(row + 1)) - set(antennas[:row][overlaps].tolist()))
    for row, one in enumerate(sent):
        own, outcomes = positions[row], _outcomes(evidence, moment, one)
        listeners = np.array([index[node] for node in outcomes], np.intp)[:, None]
        sinr = needed_sinr(evidence.files.scenario.radio, one["rate_nats"] / math.log(2.0))
        fades = evidence.replay.fading.over_slots(
            (origins, listeners), moment.slot, slots, antennas
        )
        gains, is_same_node = moment.conditions.gains[origins, listeners], origins == origins[row]
        crosstalk = plan.crosstalks[one["receiver"]] if "receiver" in one else 1.0
        # A node jams from its first antenna, and so through the same fade as the burst on it.
        shares_fade = is_same_node & (antennas == antennas[row])
        shares = np.where(is_link & is_same_node, crosstalk, 1.0) * ~shares_fade
        others_w = ((shares * gains)[..., None] * radiated_w * fades).sum(axis=1)
        power_w = one["power_w"] - sinr * float(radiated_w[shares_fade & ~is_link, 0].sum())
        signal_w = gains[:, row, None] * (power_w if power_w > 0.0 else 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            needed = sinr * (plan.radio.noise_w + others_w) / signal_w
        if plan.half_duplex:
            needed[(origins == listeners) @ (radiated_w > 0.0)] = math.inf
        decoded = np.frombuffer("".join(outcomes.values()).encode(), np.uint8) == ord("1")
        decoded = decoded.reshape(-1, len(own))
        yield Budget(one["sender"], own, decoded, fades[:, row, own], needed[:, own])


def _outcomes(evidence: Evidence, moment: Moment, burst: Entry) -> dict[str, str]:
    """The record of a broadcast leaves out the listeners that decoded none of it."""
    if "receiver" in burst:
        return {burst["receiver"]: burst["decodable"]}
    conditions, ids = moment.conditions, evidence.plan.ids
    near = np.flatnonzero(conditions.in_range[evidence.index[burst["sender"]]]).tolist()
    down = conditions.crashed | conditions.paused
    up = [ids[at] for at in near if not (ids[at] in down or evidence.has_failed(ids[at], moment))]
    return dict.fromkeys(up, "0" * len(burst["slots"])) | dict(burst["decoded"])
