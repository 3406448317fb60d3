"""Plays a network's mean SNRs and packets to the ns-3 program, and reads what arrived."""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadenet.errors import FadenetError
from fadenet.scenario.network import Network
from fadenet.topology.base import Floats
from fadenet.wifi.settings import MINSTREL, WifiSettings

LEAD_IN_S = 15.0
"""The routing has this long to settle before slot 0."""
DRAIN_S = 2.0
"""What arrives within this time after the last slot was pending, and not dropped."""
WINDOW_PACKETS = 16
STANDARD_ATTEMPTS = 7
TO_NEIGHBOURS, TO_NETWORK = -1, -2
BIRTH = np.dtype([(name, float) for name in ("time_s", "flow", "bytes")])
ARRIVAL = np.dtype([(name, float) for name in ("time_s", "packet", "node", "hops")])
_MESSAGE_CHARACTERS = 1_000


class Offer(NamedTuple):
    """A flow as the program takes it. All times here count from slot 0."""

    source: int
    destination: int
    elastic_bytes: int = 0
    """If not 0, the program makes the flow's packets itself, within the limits below."""
    start_s: float = 0.0
    end_s: float = 0.0
    most_bytes: float = 0.0


class Outcome(NamedTuple):
    births: np.ndarray
    """Of `BIRTH`, in order of time."""
    arrivals: np.ndarray
    """Of `ARRIVAL`, whose `packet` is a place in `births`. Each is the first at its node."""


def simulate(
    program: Path,
    network: Network,
    settings: WifiSettings,
    offers: list[Offer],
    births: np.ndarray,
    on_slot: Callable[[int], None],
) -> Outcome:
    """`births` are those of the flows that are not elastic, in order of time."""
    with tempfile.TemporaryDirectory(prefix="fadenet-wifi-") as scratch:
        files = {name: Path(scratch, name) for name in Outcome._fields}
        options = _options(network, settings) | files | {"flows": len(offers)}
        words = [str(program), *(f"--{key}={value}" for key, value in options.items())]
        _run(words, _rows(network, offers, births, on_slot), Path(scratch, "messages"))
        outcome = Outcome(
            np.fromfile(files["births"], BIRTH), np.fromfile(files["arrivals"], ARRIVAL)
        )
    for events in outcome:
        events["time_s"] = (events["time_s"] - LEAD_IN_S).round(9)
    return outcome


def _run(words: list[str], rows: Iterator[Floats], messages: Path) -> None:
    with messages.open("wb") as output:
        process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=output, stderr=output)
    assert process.stdin
    try:
        with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
            pipe.writelines(row.tobytes() for row in rows)
        status = process.wait()
    finally:
        process.kill()
        process.wait()
    if status:
        said = messages.read_text(errors="replace")[-_MESSAGE_CHARACTERS:].strip()
        raise FadenetError(f"ns-3 ended with status {status}: {said or 'it gave no reason'}")


def _options(network: Network, settings: WifiSettings) -> dict[str, object]:
    scenario, channel = network.scenario, network.scenario.channel
    return {
        "nodes": len(network.ids),
        "attempts": scenario.arq.max_attempts or STANDARD_ATTEMPTS,
        "window": WINDOW_PACKETS,
        "seed": scenario.seed,
        "routing": settings.routing,
        "data_mode": MINSTREL if settings.rate == MINSTREL else f"OfdmRate{settings.rate}Mbps",
        "broadcast_mode": f"OfdmRate{settings.broadcast_mbits}Mbps",
        "slot_s": scenario.slot_s,
        "doppler_hz": -1 if channel.doppler_hz is None else channel.doppler_hz,
        **channel.model_dump(include={"fading", "rician_k", "nakagami_m"}),
    }


def _rows(
    network: Network, offers: list[Offer], births: np.ndarray, on_slot: Callable[[int], None]
) -> Iterator[Floats]:
    """The flows, and then a step for each frame. The program's clock begins with the lead-in."""
    scenario = network.scenario
    for offer in offers:
        later = offer._replace(start_s=offer.start_s + LEAD_IN_S, end_s=offer.end_s + LEAD_IN_S)
        yield np.array(later, float)
    birth_rows = births.view(float).reshape(-1, 3) + np.array([LEAD_IN_S, 0, 0])
    snr_per_gain = network.power_limits_w()[1][:, None] / scenario.radio.noise_w
    last_gains, last_absent, born = None, None, 0
    for slot in range(0, scenario.slots, scenario.frame_slots):
        on_slot(slot)
        until_s = LEAD_IN_S + min(slot + scenario.frame_slots, scenario.slots) * scenario.slot_s
        at_s = network.time_s(slot)
        gains, absent = network.gains(at_s), network.topology.absent(at_s)
        is_new = gains is not last_gains or absent.tobytes() != last_absent
        last_gains, last_absent = gains, absent.tobytes()
        first, born = born, int(np.searchsorted(birth_rows[:, 0], until_s))
        yield np.array([until_s, is_new, born - first], float)
        if is_new:
            yield gains * snr_per_gain
            yield (~absent).astype(float)
        yield birth_rows[first:born]
    yield np.array([until_s + DRAIN_S, False, 0], float)
