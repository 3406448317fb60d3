"""A run that is checked and ready to start, whichever way its nodes are started."""

import logging
import resource
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import msgpack
import tomli_w
from pydantic import ValidationError

from fadenet.errors import FadenetError, InputError
from fadenet.genie.policy import Genie
from fadenet.launch.collector import seldom_collecting
from fadenet.launch.layout import fix_layout, warn_of_guests_with_rounds
from fadenet.launch.outlook import DiskOutlook
from fadenet.launch.policy_transfer import read_policy_file
from fadenet.launch.unstored_files import unstored_file_warnings
from fadenet.runs.checksums import folder_checksums
from fadenet.runs.folder import AIR_RECORD, log_files
from fadenet.runs.interim import InterimSummary, abandoned_summary
from fadenet.runs.summary import Summary, reserve_summary, summarise, write_summary
from fadenet.scenario.genie import GENIE
from fadenet.scenario.listed_files import listed_files
from fadenet.scenario.model import PolicySettings, Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet.scenario.problems import describe
from fadenet.scenario.storing import store_scenario
from fadenet_agents.policy import Policy
from fadenet_agents.policy_loader import (
    UnknownPolicyError,
    find_policy,
    make_policy,
    options_model,
    user_traceback,
)
from fadenet_agents.policy_modules import PolicyModules
from fadenet_broker.broker import Broker
from fadenet_broker.data.hosts import Hosts
from fadenet_broker.plan import RunPlan
from fadenet_broker.transport.authentication import Login
from fadenet_broker.transport.interface import Transport
from fadenet_protocol.connection import Connection, PolicyFile

_SPARE_DESCRIPTORS = 128
_FEWEST_SPARE_DESCRIPTORS = 32
_MIN_SILENCE_S = 10.0

_log = logging.getLogger("fadenet")


class LiveSession(Hosts, Protocol):
    """The real programs of a run, and their interfaces."""

    def finish(self, slots: int) -> None:
        """After the last frame, which ends at this slot."""

    def amend(self, summary: Summary) -> None: ...

    def close(self) -> None: ...


GoLive = Callable[["Job", Path, Callable[[], bool]], LiveSession]
"""Called in the broker's process, with the run folder and the test for an interruption."""


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    plan: RunPlan
    policy_file: PolicyFile | None
    own_policy_files: Mapping[str, PolicyFile | None]
    """For each node that has a policy of its own."""
    go_live: GoLive | None = None

    def policy_file_of(self, node: str) -> PolicyFile | None:
        return self.own_policy_files.get(node, self.policy_file)

    def furnish(self, folder: Path) -> None:
        """Give a new run folder the scenario, its inputs and a provisional summary."""
        with _writing_to(folder):
            store_scenario(self.scenario, folder)
            reserve_summary(self.plan, folder)

    def connection(self, node: str, endpoint: str, login: Login, log_file: str) -> Connection:
        launch = self.scenario.launch
        return Connection(
            node=node,
            endpoint=endpoint,
            login=login,
            log_file=log_file,
            start_timeout_s=launch.start_timeout_s,
            silence_timeout_s=max(launch.reply_timeout_s, _MIN_SILENCE_S),
            policy_file=self.policy_file_of(node),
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
        with ExitStack() as stack:
            try:
                live = None
                if self.go_live:
                    live = stack.enter_context(closing(self.go_live(self, folder, interrupted)))
                broker = Broker(self.plan, transport, folder / AIR_RECORD, live)
            except OSError as error:
                return self.give_up(folder, f"cannot write {error.filename}: {error.strerror}")
            except FadenetError as error:
                return self.give_up(folder, str(error))
            return self._play(broker, live, folder, on_frame, interrupted)

    def _play(
        self,
        broker: Broker,
        live: LiveSession | None,
        folder: Path,
        on_frame: Callable[[int], None],
        interrupted: Callable[[], bool],
    ) -> Summary:
        amend = live.amend if live else lambda summary: None
        interim = InterimSummary(self.plan, folder, broker.so_far, amend)
        outlook = DiskOutlook(folder, self.plan.slots, self.plan.frame_slots)

        def after_frame(slots: int) -> None:
            on_frame(slots)
            interim.keep_up()
            outlook.on_frame(slots)

        with seldom_collecting():
            outcome = broker.run(after_frame, interrupted)
        if live:
            live.finish(outcome.slots)
        logs = log_files(self.plan.ids)
        unsealed = [*self.scenario.node_commands, *(failure.node for failure in outcome.failures)]
        checksums = folder_checksums(folder, (logs[node] for node in unsealed))
        summary = summarise(self.plan, outcome, folder, checksums)
        summary["warnings"] += unstored_file_warnings(self.scenario, folder, logs)
        amend(summary)
        with _writing_to(folder):
            write_summary(folder, summary)
        return summary

    def give_up(self, folder: Path, error: str) -> Summary:
        """Write the summary of a failed run whose broker has given no account of it."""
        with _writing_to(folder):
            summary = abandoned_summary(self.plan, folder, error)
            write_summary(folder, summary)
        return summary


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FadenetError(f"cannot write to {folder}: {error.strerror}") from None


def prepare_job(network: Network, is_live: bool = False) -> Job:
    """Find all that is wrong with a run before anything is written or started."""
    scenario = network.scenario
    if not (is_live or network.recording) and (scenario.programs or scenario.live):
        if not scenario.flows:
            raise InputError("flows: there are none; a scenario of programs needs `fadenet live`")
        if scenario.programs:
            _log.warning("programs: only `fadenet live` starts them")
    elif not (scenario.flows or scenario.live):
        raise InputError("flows: there are none; add [[flows]] to the scenario, or --flow SRC DST")
    files: dict[str, PolicyFile | None] = {}
    classes, modules = {}, {}
    for key, settings in scenario.policies.items():
        _check_options_travel(key, settings)
        if (same := repr(settings)) not in files:
            files[same] = read_policy_file(key, settings, listed_files(scenario.policy_files))
        classes[key], modules[key] = _checked_policy(key, settings, files[same])
    _allow_descriptors(len(network.ids))
    plan = make_plan(network)
    if plan.on_air:
        policy = make_policy(classes["policy"], plan.options, modules["policy"])
        plan = replace(plan, layout=fix_layout(policy, plan.timing, plan.signalling))
        warn_of_guests_with_rounds(classes)
    own_files = {node: files[repr(own)] for node, own in scenario.own_policies.items()}
    return Job(scenario, plan, files[repr(scenario.policy)], own_files)


def _checked_policy(
    key: str, settings: PolicySettings, file: PolicyFile | None
) -> tuple[type[Policy], PolicyModules | None]:
    name = settings.name
    try:
        modules = PolicyModules(file) if file else None
        policy_class = Genie if name == GENIE else find_policy(name, modules)
        model = options_model(policy_class)
    except UnknownPolicyError as error:
        also = "" if file else f"; or {GENIE}, the centralised yardstick"
        raise InputError(f"{key}.name: {error}{also}") from None
    except (Exception, SystemExit) as error:
        details = user_traceback(error).rstrip()
        raise InputError(f"{key}.name: {name} cannot be loaded\n{details}") from None
    try:
        model.model_validate(settings.options)
    except ValidationError as error:
        known = f"(the options of this policy are {', '.join(model.model_fields)})"
        raise InputError(f"{describe(error, model, [key])}\n  {known}") from None
    return policy_class, modules


def _check_options_travel(table: str, settings: PolicySettings) -> None:
    """Options go to the nodes in msgpack, and into the run folder in TOML."""
    for key, value in settings.options.items():
        try:
            msgpack.packb(value)
            tomli_w.dumps({key: value})
        except (OverflowError, TypeError, ValueError):
            why = "an option holds no None, no broken text and no integer beyond 64 bits"
            raise InputError(f"{table}.{key}: {why}") from None


def _allow_descriptors(nodes: int) -> None:
    """Each node costs the broker one descriptor, and many systems start with only 256."""
    needed, wanted = nodes + _FEWEST_SPARE_DESCRIPTORS, nodes + _SPARE_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY:
        if hard < needed:
            raise FadenetError(f"{nodes} nodes need {needed} open files; `ulimit -Hn` is {hard}")
        wanted = min(wanted, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
