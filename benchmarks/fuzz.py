"""Runs seeded random schedules of faults, traffic and air on small networks, and checks each.

python benchmarks/fuzz.py [--runs 100000] [--first-seed 0] [--scheduler ADDRESS]

It prints the seed of any that fails, which `--first-seed SEED --runs 1` repeats.
"""

import argparse
import gc
import itertools
import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
SCHEDULES = (
    Path(__file__).resolve().parent.parent / "tests" / "broker" / "faults" / "random_schedules.py"
)
SEEDS_PER_TASK = 25


def problems(seeds: range) -> list[tuple[int, str]]:
    import logging

    from random_schedules import problem_with

    logging.getLogger("fadenet").setLevel(logging.ERROR)
    gc.set_threshold(50_000)  # Or the collector keeps walking the worker's own objects.
    return [(seed, problem) for seed in seeds if (problem := problem_with(seed))]


def main() -> int:
    from distributed import Client, as_completed
    from tqdm import tqdm

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--scheduler", help="of a Dask cluster with one thread a worker")
    parser.add_argument("--minutes", type=float, help="stop after this long")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    tasks = (seeds[at : at + SEEDS_PER_TASK] for at in range(0, len(seeds), SEEDS_PER_TASK))
    local = {"n_workers": arguments.workers, "threads_per_worker": 1, "dashboard_address": None}
    end_s = time.monotonic() + 60 * (arguments.minutes or float("inf"))
    done = failed = 0
    with Client(arguments.scheduler) if arguments.scheduler else Client(**local) as client:
        client.upload_file(str(SCHEDULES))
        first = itertools.islice(tasks, 2 * sum(client.nthreads().values()))
        sizes = {client.submit(problems, task): len(task) for task in first}
        waiting = as_completed(sizes)
        with tqdm(total=len(seeds), unit="run", disable=None) as progress:
            for future in waiting:
                for seed, problem in future.result():
                    failed += 1
                    print(f"seed {seed}: {problem}", flush=True)
                done += (size := sizes.pop(future))
                progress.update(size)
                if time.monotonic() < end_s and (task := next(tasks, None)):
                    sizes[future := client.submit(problems, task)] = len(task)
                    waiting.add(future)
    print(f"{failed} of {done} runs failed, from seed {seeds.start} on")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
