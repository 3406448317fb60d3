"""Wi-Fi's best on the studies, in ns-3.

For each class, the best routing and rates are chosen on one seed and then measured on others. A
class with a deadline is judged by its share on time, and any other by its flows' geometric mean.

    python benchmarks/wifi.py [SCENARIO ...] [--seeds 3]
"""

import argparse
from functools import cache
from pathlib import Path
from statistics import fmean, geometric_mean

from tabulate import tabulate
from tqdm import tqdm

import fadenet
from fadenet.scenario.network import Network
from fadenet.wifi.running import run_wifi
from fadenet.wifi.settings import MINSTREL, ROUTINGS, WifiSettings

STUDIES = Path(__file__).parent.parent / "examples" / "studies"
CHOOSING_SEED, FIRST_SEED = 1, 101
BROADCAST_RATES = {MINSTREL: (6, 12, 18), 12: (6, 12, 18), 18: (6, 18), 24: (6, 24)}
CANDIDATES = [
    WifiSettings(routing, rate, broadcast_rate)
    for routing in ROUTINGS
    for rate, broadcast_rates in BROADCAST_RATES.items()
    for broadcast_rate in broadcast_rates
]


@cache
def result_of(file: Path, settings: WifiSettings, seed: int) -> dict:
    return run_wifi(Network(fadenet.load_scenario(file, {"seed": seed})), settings)


def score(result: dict, name: str) -> float:
    packets = result["classes"][name]
    if packets["on_time_ratio"] is not None:
        return packets["on_time_ratio"]
    mbits = [result["flows"][place]["goodput_bits_per_s"] / 1e6 for place in packets["flows"]]
    return geometric_mean(mbits) if all(mbits) else 0.0


def best_settings(file: Path, name: str) -> WifiSettings:
    bar = tqdm(CANDIDATES, file.stem, leave=False, disable=None)
    return max(bar, key=lambda settings: score(result_of(file, settings, CHOOSING_SEED), name))


def row_of(file: Path, name: str, seeds: range) -> dict:
    best = best_settings(file, name)
    results = [result_of(file, best, seed) for seed in seeds]
    scores = [score(result, name) for result in results]
    delays_s = [result["classes"][name]["delay_s"] for result in results]
    unit = "Mbit/s" if results[0]["classes"][name]["on_time_ratio"] is None else "on time"
    return {
        "study": file.stem,
        "class": name,
        "best": f"{fmean(scores):.2f} {unit}",
        "seeds' range": f"{min(scores):.2f} to {max(scores):.2f}",
        **{
            f"{key} (ms)": f"{1e3 * fmean(known):.1f}" if known else "-"
            for key in ("p50", "p95")
            for known in [[it[key] for it in delays_s if it[key] is not None]]
        },
        "settings": best.label,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scenarios", nargs="*", type=Path, default=sorted(STUDIES.glob("*.toml")))
    parser.add_argument("--seeds", type=int, default=3, help="how many to measure on")
    arguments = parser.parse_args()
    seeds, rows = range(FIRST_SEED, FIRST_SEED + arguments.seeds), []
    for file in arguments.scenarios:
        classes = result_of(file, CANDIDATES[0], CHOOSING_SEED)["classes"]
        rows += [row_of(file, name, seeds) for name in classes]
    print(tabulate(rows, "keys", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
