"""A run that is checked and ready to start, whichever way its nodes are started."""

import resource
import tokenize
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from fadenet.errors import FadenetError, InputError
from fadenet.launch.planning import make_plan
from fadenet.runs.folder import AIR_RECORD
from fadenet.runs.summary import Summary, reserve_summary, summarise, write_summary
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.paths import split_policy_file
from fadenet.scenario.problems import describe
from fadenet.scenario.storing import store_scenario
from fadenet_agents.policy_loader import (
    UnknownPolicyError,
    find_policy,
    options_model,
    user_traceback,
)
from fadenet_broker.broker import Broker
from fadenet_broker.doorman import Login
from fadenet_broker.plan import RunPlan
from fadenet_broker.transport import Transport
from fadenet_protocol.connection import Connection, PolicyFile

_SPARE_DESCRIPTORS = 128
_MIN_SILENCE_S = 10.0


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    plan: RunPlan
    policy_file: PolicyFile | None

    def furnish(self, folder: Path) -> None:
        """Give a new run folder the scenario, its inputs and a provisional summary."""
        try:
            store_scenario(self.scenario, folder)
            reserve_summary(self.plan, folder)
        except OSError as error:
            raise FadenetError(f"cannot write to {folder}: {error.strerror}") from None

    def connection(self, node: str, endpoint: str, login: Login, log_file: str) -> Connection:
        launch = self.scenario.launch
        return Connection(
            node=node,
            endpoint=endpoint,
            login=login,
            log_file=log_file,
            start_timeout_s=launch.start_timeout_s,
            silence_timeout_s=max(launch.reply_timeout_s, _MIN_SILENCE_S),
            policy_file=self.policy_file,
            command=self.scenario.node_commands.get(node),
        )

    def play(
        self,
        folder: Path,
        transport: Transport,
        on_frame: Callable[[int], None],
        interrupted: Callable[[], bool],
    ) -> Summary:
        """Be the broker of this run, and write its summary."""
        outcome = Broker(self.plan, transport, folder / AIR_RECORD).run(on_frame, interrupted)
        summary = summarise(self.plan, outcome, folder)
        try:
            write_summary(folder, summary)
        except OSError as error:
            raise FadenetError(f"cannot write to {folder}: {error.strerror}") from None
        return summary


def prepare_job(network: Network) -> Job:
    """Find all that is wrong with a run before anything is written or started."""
    scenario = network.scenario
    if not scenario.flows:
        raise InputError("flows: there are none; add [[flows]] to the scenario, or --flow SRC DST")
    policy_file = _read_policy_file(scenario.policy.name)
    _check_policy(scenario, policy_file)
    _allow_descriptors(len(network.ids))
    return Job(scenario, make_plan(network), policy_file)


def _read_policy_file(name: str) -> PolicyFile | None:
    parts = split_policy_file(name)
    if parts is None:
        return None
    try:
        with tokenize.open(parts[0]) as file:
            return PolicyFile(path=str(parts[0]), source=file.read())
    except (OSError, SyntaxError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"policy.name: cannot read {parts[0]}: {why}") from None


def _check_policy(scenario: Scenario, file: PolicyFile | None) -> None:
    name = scenario.policy.name
    try:
        model = options_model(find_policy(name, file))
    except UnknownPolicyError as error:
        raise InputError(f"policy.name: {error}") from None
    except (Exception, SystemExit) as error:
        details = user_traceback(error).rstrip()
        raise InputError(f"policy.name: {name} cannot be loaded\n{details}") from None
    try:
        model.model_validate(scenario.policy.options)
    except ValidationError as error:
        known = f"(the options of this policy are {', '.join(model.model_fields)})"
        raise InputError(f"{describe(error, model, ['policy'])}\n  {known}") from None


def _allow_descriptors(nodes: int) -> None:
    """Each node costs the broker one descriptor, and many systems start with only 256."""
    needed = nodes + _SPARE_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        if hard != resource.RLIM_INFINITY and hard < needed:
            raise FadenetError(f"{nodes} nodes need {needed} open files; `ulimit -Hn` is {hard}")
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
