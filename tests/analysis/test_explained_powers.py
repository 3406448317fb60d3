"""A student can work a power out again from what `fadenet explain` prints."""

import math
import re

import numpy as np
import pytest
from small_runs import line, play

from fadenet.cli import main

# Two short links so far apart that both do best to speak softly at once.
PAIRS = {
    "slots": 960,
    "nodes": line(0, 10, 45, 55),
    "flows": [{"source": "a", "destination": "b"}, {"source": "d", "destination": "c"}],
}


def softened(folder, capsys, policy, **settings):
    """The printed accounts of the last frames in which a price turned a power down."""
    run = play(folder, PAIRS, policy__name=policy, **settings)
    frames = dict.fromkeys(
        (row["sender"], row["slot"])
        for row in run.table("transmissions")
        if 2e-5 < row["power_w"] < 0.09
    )
    assert len(frames) >= 2
    for node, slot in list(frames)[-2:]:
        main(["explain", str(run.folder), "--node", node, "--slot", str(slot)])
        yield capsys.readouterr().out


def numbers(text):
    found = re.findall(r"(\w+)=\[?(-?\d[\d.e+,-]*)", re.sub(r",\s+", ",", text))
    return {name: np.array(values.split(","), float).squeeze() for name, values in found}


def test_the_papers_power_follows_from_the_printed_values(tmp_path, capsys):
    for text in softened(tmp_path, capsys, "paper", policy__start_power="max"):
        it = numbers(text.partition("\nReasons")[2].partition("\nChose")[0])
        needed_w = it["sinr_needed"] * it["interference_w"] / it["gain"]
        benefit_w = np.mean(needed_w * np.exp(-needed_w / it["pilot_power_w"]))
        power_w = math.sqrt(it["weight"] * it["rate_nats"] * benefit_w / it["price_per_w"])
        (dbm,) = re.findall(r"to \w: (\S+) dBm", text)
        assert float(dbm) == pytest.approx(10 * math.log10(power_w) + 30, abs=0.02)


@pytest.mark.parametrize("air", ["ideal", "real"])
def test_the_power_of_pricing_follows_from_the_printed_values(tmp_path, capsys, air):
    for text in softened(tmp_path, capsys, "pricing", air=air):
        it = numbers(text.partition("\nReasons")[2].partition("\nChose")[0])
        assert it["fading_shape"] == 1
        shares = 10 ** (-it["power_step_db"] * np.arange(23)[:, None] / 10)
        load = it["sinr_needed"] / (it["snr"] * shares)
        chances = np.exp(-load) / (1 + load * it["inr"])
        nets = it["weight"] * it["rate_nats"] * chances - it["harm"] * shares
        powers_w = it["max_power_w"] * shares[nets.argmax(axis=0), 0]
        by_slot = dict(zip(np.ravel(it["first_slot"]), 10 * np.log10(powers_w) + 30, strict=True))
        chosen = re.findall(r"to \w: (\S+) dBm .* slots (\d+)", text)
        assert chosen
        for dbm, first_slot in chosen:
            assert float(dbm) == pytest.approx(by_slot[int(first_slot)], abs=0.01)
