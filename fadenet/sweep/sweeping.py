"""Runs what a sweep still lacks, and writes its tables."""

import contextlib
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from fadenet.scenario.model import Scenario
from fadenet.sweep.axes import Axes, plain
from fadenet.sweep.capacity_limit import capacity_limits
from fadenet.sweep.cluster import import_dask, run_trials
from fadenet.sweep.columns import Row
from fadenet.sweep.grid import Trial, plan_trials
from fadenet.sweep.results import RESULTS, Outcome, Sweep, earlier_limits, save_outcome
from fadenet.sweep.store import Store, open_store
from fadenet.sweep.table import as_csv, result_row
from fadenet_protocol.files import replace_file

_REST_PER_WRITE = 20
"""The table is rewritten as results come, but in no more than one part in so many of the time."""


@dataclass(frozen=True)
class Manner:
    """How a sweep is run, which changes none of its results."""

    scheduler: str | None
    workers: int | None
    keep_runs: bool
    progress: bool


def sweep_into(folder: Path, base: Scenario, axes: Axes, seeds: int, manner: Manner) -> Sweep:
    import_dask()
    trials = plan_trials(base, axes, seeds)
    with open_store(folder, trials) as store:
        resumed = _run_missing(store, trials, manner)
        runs = _write_results(store, trials)
        limits = earlier_limits(folder, plain(axes), runs) or capacity_limits(base, axes, seeds)
        outcome = Outcome(
            axes=plain(axes),
            seeds=seeds,
            resumed=resumed,
            has_radio_units=any(trial.point.has_radio_units for trial in trials),
            runs=runs,
            capacity_limits=limits,
        )
        return save_outcome(outcome, folder)


def _run_missing(store: Store, trials: Sequence[Trial], manner: Manner) -> int:
    """Gives the number of runs that were done already."""
    keep = manner.keep_runs
    missing = [trial for trial in trials if not store.is_done(trial, keep)]
    done = len(trials) - len(missing)
    if done:
        print(f"Resuming: {done} of {len(trials)} runs are done already", file=sys.stderr)
    if not missing:
        return done
    next_write, failed = 0.0, 0
    with (
        contextlib.closing(run_trials(missing, manner.scheduler, manner.workers, keep)) as results,
        tqdm(total=len(trials), initial=done, unit="run", disable=not manner.progress) as bar,
    ):
        try:
            for trial, result in results:
                store.add(trial, result)
                if result.summary["status"] != "complete":
                    bar.set_postfix(failed=(failed := failed + 1), refresh=False)
                bar.update()
                if (began := time.monotonic()) >= next_write:
                    _write_results(store, trials)
                    next_write = began + (time.monotonic() - began) * _REST_PER_WRITE
        finally:
            _write_results(store, trials)
    return done


def _write_results(store: Store, trials: Sequence[Trial]) -> list[Row]:
    known = store.summaries
    rows = [result_row(trial, known[trial.name]) for trial in trials if trial.name in known]
    if rows:
        replace_file(store.folder / RESULTS, as_csv(rows))
    return rows
