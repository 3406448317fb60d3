"""Runs the genie: the nodes of one process, all joined to one planner."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from fadenet.genie.planner import Planner
from fadenet.genie.policy import Genie
from fadenet.launch.job import Job
from fadenet.launch.local.inprocess import InProcess
from fadenet.runs.folder import log_files
from fadenet.runs.summary import Summary
from fadenet.scenario.network import Network
from fadenet_agents.node import Node
from fadenet_agents.policy_loader import make_policy


def genie_maker(network: Network, job: Job) -> Callable[[], Genie]:
    planner = Planner(network, job.plan)

    def make_genie() -> Genie:
        genie = make_policy(Genie, job.plan.options)
        assert isinstance(genie, Genie)
        genie.serve(planner)
        return genie

    return make_genie


def run_with_genie(
    network: Network,
    job: Job,
    folder: Path,
    on_frame: Callable[[int], None],
    interrupted: Callable[[], bool],
) -> Summary:
    logs, make_genie = log_files(job.plan.ids), genie_maker(network, job)

    def make_node(name: str) -> Node:
        return Node(name, folder / logs[name], policy=make_genie())

    with closing(InProcess(make_node, job.scenario.launch.reply_timeout_s)) as transport:
        return job.play(folder, transport, on_frame, interrupted)
