"""Plays a stored run again in this process, up to one frame, and looks into one node there."""

import sys
from collections.abc import Callable, Mapping
from contextlib import closing, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from fadenet.launch.job import prepare_job
from fadenet.launch.local.inprocess import InProcess
from fadenet.runs.folder import AIR_RECORD, log_files
from fadenet.scenario.network import Network
from fadenet_agents.node import Node
from fadenet_agents.policy import Policy
from fadenet_agents.view import NodeView
from fadenet_broker.broker import Broker
from fadenet_protocol.phases import Batch, check_prompt

Watcher = Callable[[NodeView, Policy, Batch, Batch], None]
"""It is given the node's view and policy after each prompt, with that prompt and the reply."""


class _Understudy(Node):
    watcher: Watcher | None = None
    frame_slot = 0

    def handle(self, prompt: Batch) -> Batch:
        if any(
            it.type == "stop" and it.reason not in ("crash", "restart") for it in prompt.messages
        ):
            return (
                prompt.reply()
            )  # A policy's `stop` may save what it has learnt over the real one.
        if not (self.watcher and prompt.slot == self.frame_slot and (stack := self._stack)):
            return super().handle(prompt)
        if prompt.phase == "plan" and (said := check_prompt(prompt)).frame:
            # Its report has stood. The watcher still sees the queues before data leaves them.
            stack.begin_frame(said)
            opening = Batch("report", prompt.slot, 0, (*said.frame, *said.meter))
            self.watcher(*stack.insides, opening, opening.reply())
            prompt = prompt.reply(*[it for it in prompt.messages if it not in opening.messages])
        reply = super().handle(prompt)
        self.watcher(*stack.insides, prompt, reply)
        return reply


def rehearse(
    network: Network,
    folder: Path,
    frame_slot: int,
    watchers: Mapping[str, Watcher],
    on_frame: Callable[[int], None],
) -> None:
    """Leaves the record of all frames up to that one in `folder`, which is empty."""
    job = prepare_job(network)
    logs, slots_done = log_files(job.plan.ids), 0
    make_policy: Callable[[], Any] = type(None)
    if network.scenario.has_genie:
        from fadenet.launch.local.genie import genie_maker  # It loads the theory.

        make_policy = genie_maker(network, job)

    def make_node(name: str) -> Node:
        (path := folder / logs[name]).parent.mkdir(exist_ok=True)
        node = _Understudy(
            name, path, job.policy_file_of(name), make_policy(), logs_each_frame=False
        )
        node.watcher, node.frame_slot = watchers.get(name), frame_slot
        return node

    def after_frame(slots: int) -> None:
        nonlocal slots_done
        on_frame(slots_done := slots)

    transport = InProcess(make_node, job.scenario.launch.reply_timeout_s)
    with closing(transport), redirect_stdout(sys.stderr):
        broker = Broker(replace(job.plan, log_detail="off"), transport, folder / AIR_RECORD)
        broker.run(after_frame, lambda: slots_done > frame_slot)
