"""A run with packets whose fates can be counted by hand."""

import math

from broker.slot_plans import burst, planned, valid

SLOT_BYTES = 500


def packet_run(folder):
    """a - b - c, and a slot holds 500 bytes. Packets are born as frames begin.

    Flow 0 takes three slots on each of its two hops. Flow 1 has no way, and flow 2 is flooded.
    """
    times = folder.with_name("times.csv")
    times.write_text("time_s,bytes\n" + "".join(f"{0.016 * it},1200\n" for it in range(10)))
    replayed = {"packets_file": str(times)}
    flows = {
        "ac": replayed | {"name": "video", "deadline_s": 0.1},
        "ca": replayed | {"name": "stuck", "deadline_s": 0.03},
        "a": {"broadcast": "network", "packet_bytes": 50, "interval_s": 0.04, "start_slot": 40},
    }
    bursts = [burst("ab", 0, 1, 2), burst("bc", 3, 5, 6)]
    settings = {"radio__bandwidth_hz": 8 * SLOT_BYTES * math.log(2) / 0.001, "warmup_slots": 0}
    return valid(planned(folder, [0, 70, 140], flows, bursts, radio__duplex="half", **settings))
