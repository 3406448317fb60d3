"""Build a scenario in Python, run it at three noise levels, and read the results with pandas."""

import pandas as pd

import fadenet

scenario = {
    "slots": 2000,
    "topology": {"layout": "line", "count": 4, "spacing_m": 60},
    "flows": [{"source": "1", "destination": "4"}],
}

tables = []
for noise_dbm in (-95, -90, -85):
    run = fadenet.run(scenario, {"radio.noise_dbm": noise_dbm}, transport="inprocess")
    tables.append(pd.DataFrame(run.table("flows")).assign(noise_dbm=noise_dbm))

print(pd.concat(tables)[["noise_dbm", "goodput_nats_per_slot", "mean_delay_slots"]])
