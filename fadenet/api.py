"""What the commands do, for programs: a run, a sweep, a report and a learning environment."""

import logging
import secrets
import time
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from fadenet.analysis.run import Run
from fadenet.errors import FadenetError, InputError
from fadenet.launch.local.launcher import TransportName, launch
from fadenet.runs.folder import DEFAULT_PARENT
from fadenet.scenario.loading import ScenarioSource, load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet_agents.policy import Policy

if TYPE_CHECKING:
    from fadenet.learning.environment import NetworkEnv
    from fadenet.sweep.results import Sweep

_log = logging.getLogger("fadenet")


def run(
    scenario: ScenarioSource = None,
    settings: Mapping[str, Any] | None = None,
    *,
    policy: type[Policy] | str | None = None,
    out: str | Path | None = None,
    transport: TransportName | None = None,
    progress: bool = False,
) -> Run:
    """Emulate a scenario, and open the run folder that this leaves.

    `scenario` and `settings` are as for `load_scenario`, and `policy`, a class or a name, is short
    for the setting `policy.name`. `out` must be a new or empty folder; by default one is made
    under `runs/`. Without a `transport` each node has a process, unless the policy is `genie`.
    A run that fails is returned like any other, with its `summary["status"]` and
    `summary["error"]`. Ctrl-C ends the run in good order, and then raises.
    """
    summary = launch(Network(_load(scenario, settings, policy)), out, transport, progress)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt(f"the interrupted run is in {summary['folder']}")
    if summary["error"]:
        _log.warning("the run in %s failed: %s", summary["folder"], summary["error"])
    for warning in summary["warnings"]:
        _log.warning("%s", warning)
    return Run(summary["folder"])


def run_sweep(
    scenario: ScenarioSource = None,
    settings: Mapping[str, Any] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    policy: type[Policy] | str | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep_runs: bool = False,
    progress: bool = False,
) -> "Sweep":
    """Run each combination of the values in `vary` with several seeds, as `fadenet sweep` does.

    `vary` maps dotted keys to lists; the values of `policy.name` may be classes. `out` is a new or
    empty folder, or that of a sweep to resume; by default one is made under `runs/`. A run that
    fails is a row with its `status` and `error`.
    """
    from fadenet.sweep.axes import checked_axes
    from fadenet.sweep.sweeping import Manner, sweep_into

    for name, count in (("seeds", seeds), ("workers", 1 if workers is None else workers)):
        if not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"{name}: give a count of 1 or more, not {count!r}")
    if workers and scheduler:
        raise InputError("workers: a running cluster has its own; give either it or scheduler")
    if out is None:
        out = DEFAULT_PARENT / f"sweep-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    axes = checked_axes({} if vary is None else vary)
    manner = Manner(scheduler, workers, keep_runs, progress)
    sweep = sweep_into(Path(out), _load(scenario, settings, policy), axes, int(seeds), manner)
    sweep.save_figure()
    for notice in filter(None, (sweep.warning, sweep.error)):
        _log.warning("%s", notice)
    return sweep


def write_report(
    runs: Run | str | Path | Iterable[Run | str | Path],
    out: str | Path | None = None,
    *,
    optimum: bool = False,
    check: bool = True,
    frame: int | None = None,
) -> Path:
    """Write one HTML page on a run, or on several side by side, as `fadenet report` does.

    `out` is the page or a folder for it. With `optimum`, that of a large network is computed too.
    `frame` is a slot whose frame the page should show.
    """
    from fadenet.report.writing import report_on

    given = [runs] if isinstance(runs, Run | str | Path) else list(runs)
    if not given:
        raise InputError("runs: there are none to report on")
    folders = [it.folder if isinstance(it, Run) else Path(it) for it in given]
    place = None if out is None else str(out)
    path, _ = report_on(folders, place, optimum=optimum, check=check, frame=frame, progress=False)
    return path.absolute()


def parallel_env(
    scenario: ScenarioSource = None,
    settings: Mapping[str, Any] | None = None,
    *,
    policy: type[Policy] | str | None = None,
    reward: Literal["local", "team"] = "local",
) -> "NetworkEnv":
    """A PettingZoo `ParallelEnv` with an agent for each node and a step for each frame.

    `policy` is a `LearnedPolicy` whose observations and rewards replace the standard ones. With
    `reward="team"`, each agent gets the sum of all agents' rewards.
    """
    try:
        from fadenet.learning.environment import NetworkEnv
    except ModuleNotFoundError as error:
        raise FadenetError(
            f"parallel_env needs {error.name}: install it with pip install 'fadenet[rl]'"
        ) from None
    return NetworkEnv(_load(scenario, settings, policy), reward)


def _load(
    source: ScenarioSource, settings: Mapping[str, Any] | None, policy: type[Policy] | str | None
) -> Scenario:
    chosen = {} if policy is None else {"policy.name": policy}
    return load_scenario(source, {**(settings or {}), **chosen})
