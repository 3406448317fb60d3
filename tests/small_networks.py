"""Networks whose results can be worked out by hand."""

import pytest
from small_runs import line

on_both_airs = pytest.mark.parametrize("air", ["ideal", "real"])


def clean_link(*flows, **tables):
    """Every packet arrives, and holds up to 1 nat."""
    return {
        "slots": 800,
        "warmup_slots": 0,
        "frame_slots": 8,
        "slot_s": 0.01,
        "radio": {"rates_nats": [1.0]},
        "channel": {"fading": "none"},
        "policy": {"name": "full-power"},
        "nodes": line(0, 10),
        "flows": [{"source": "a", "destination": "b", **flow} for flow in flows or [{}]],
    } | tables


def faded_link(*flows, **tables):
    """The mean SNR is 10⁷ / 80^3.5 = 2.18, so a packet arrives with probability 0.455."""
    return clean_link(*flows, channel={}, nodes=line(0, 80)) | tables


def two_hops(*flows, **tables):
    """The first hop is the better one, and a and c are not neighbours."""
    radio = {"rates_nats": [0.5], "neighbour_snr_db": 0.0}
    flows = [{"destination": "c", **flow} for flow in flows or [{}]]
    policy = {"name": "aloha"}
    return (
        clean_link(*flows, channel={}, radio=radio, policy=policy, nodes=line(0, 20, 110)) | tables
    )


def nats(run, entry):
    return run.summary["ledger"][entry] / run.summary["units_per_nat"]


def packet_link(*flows, **tables):
    """Ten frames of eight slots, each of which brings 750 bytes."""
    radio = {"modes": [{"bits_per_s": 6e6, "sinr_db": 0.3}]}
    scenario = clean_link(*flows, slots=80, slot_s=0.001, radio=radio) | tables
    flows = [{key: it for key, it in flow.items() if it is not None} for flow in scenario["flows"]]
    return scenario | {"flows": flows}


def replay(folder, *packets):
    """The keys of a flow of these (time_s, bytes)."""
    file = folder / f"packets-{len(list(folder.glob('*.csv')))}.csv"
    file.write_text("time_s,bytes\n" + "".join(f"{time_s},{size}\n" for time_s, size in packets))
    return {"packets_file": file}


def rows(run, key):
    """All that the record has under this key, in its entries or their transmissions."""
    holders = [it for entry in run.air() for it in (entry, *entry.get("transmissions", ()))]
    return [row for holder in holders for row in holder.get(key, ())]
