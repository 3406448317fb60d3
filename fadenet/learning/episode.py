"""A run that halts in each frame, at the moment when its learning nodes decide.

The broker has a thread, in which each deciding node is a greenlet. So the ordinary broker and node
play it, all nodes have seen the frame's reports before any has to act, and any thread may step it.
"""

import os
import shutil
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

from greenlet import getcurrent, greenlet

from fadenet.errors import FadenetError
from fadenet.launch.job import Job
from fadenet.runs.folder import AIR_RECORD
from fadenet_agents.learned import TRAINER, Observation
from fadenet_agents.node import Node
from fadenet_broker.broker import Broker
from fadenet_broker.transport.interface import Trouble
from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch


class Question(NamedTuple):
    observation: Observation
    reward: float


class Episode:
    """It is the broker's transport too."""

    def __init__(self, job: Job) -> None:
        self.slot = 0
        self._job = job
        self._pid = os.getpid()
        self._scratch = Path()
        self._nodes: dict[str, Node] = {}
        self._has_halted = self._is_closing = False
        self._actions: SimpleQueue[Mapping[str, int]] = SimpleQueue()
        self._questions: SimpleQueue[dict[str, Question] | BaseException] = SimpleQueue()
        self._broker = threading.Thread(target=self._play, name="fadenet-episode", daemon=True)
        self._broker.start()

    @property
    def is_here(self) -> bool:
        """A forked process inherits no thread."""
        return self._pid == os.getpid()

    def advance(self, actions: Mapping[str, int]) -> dict[str, Question]:
        """Play on to the next frame's decisions. A node that is down there asks nothing."""
        self._actions.put(actions)
        if isinstance(questions := self._questions.get(), BaseException):
            raise questions
        return questions

    def close(self) -> None:
        if self.is_here:
            self._is_closing = True
            self._actions.put({})
            self._broker.join()

    def attach(self, nodes: Sequence[str]) -> dict[str, Hello]:
        for name in nodes:
            log = self._scratch / f"{self._job.plan.ids.index(name)}.jsonl"
            self._nodes[name] = Node(name, log, self._job.policy_file_of(name))
        return {name: self._nodes[name].hello() for name in nodes}

    def exchange(self, prompts: Mapping[str, Batch]) -> dict[str, Batch]:
        if any(prompt.phase == "plan" for prompt in prompts.values()):
            return self._plan(prompts)
        answers = {name: self._handle(name, prompt) for name, prompt in prompts.items()}
        for name, prompt in prompts.items():
            if prompt.phase == "stop":
                self._nodes.pop(name).close()
        return answers

    def settle_logs(self) -> dict[str, Trouble]:
        return {}

    def dismiss(self, node: str, farewell: Batch) -> None:
        if node in self._nodes:
            self.exchange({node: farewell})

    def _play(self) -> None:
        self._actions.get()
        ending: BaseException = FadenetError("the episode is over: call reset first")
        try:
            self._scratch = Path(tempfile.mkdtemp(prefix="fadenet-"))
            try:
                broker = Broker(self._job.plan, self, self._scratch / AIR_RECORD)
                if error := broker.run(self._after_frame, lambda: self._is_closing).error:
                    ending = FadenetError(error)
            finally:
                while self._nodes:
                    self._nodes.popitem()[1].close()
                shutil.rmtree(self._scratch, ignore_errors=True)
        except BaseException as error:
            ending = error
        self._questions.put(ending)

    def _plan(self, prompts: Mapping[str, Batch]) -> dict[str, Batch]:
        deciders = {name: greenlet(self._decide) for name in prompts}
        said = {name: deciders[name].switch(name, prompt) for name, prompt in prompts.items()}
        questions = {name: it for name, it in said.items() if isinstance(it, Question)}
        actions = self._halt(questions)
        return said | {name: deciders[name].switch(actions.get(name, 0)) for name in questions}

    def _decide(self, name: str, prompt: Batch) -> Batch:
        def ask(observation: Observation, reward: float) -> int:
            broker = getcurrent().parent
            assert broker is not None
            action: int = broker.switch(Question(observation, reward))
            return action

        TRAINER.set(ask)  # Each greenlet has a context of its own.
        return self._handle(name, prompt)

    def _handle(self, name: str, prompt: Batch) -> Batch:
        """A failure is raised at once, or a learner would be given a frame without that node."""
        answer = self._nodes[name].handle(prompt)
        if failure := self._nodes[name].failure:
            raise FadenetError(f"node {name} failed in slot {prompt.slot}: {failure}")
        return answer

    def _halt(self, questions: dict[str, Question]) -> Mapping[str, int]:
        self._has_halted = True
        if self._is_closing:
            return {}
        self._questions.put(questions)
        return self._actions.get()

    def _after_frame(self, slots: int) -> None:
        if not self._has_halted:
            self._halt({})  # A frame is a step even if every node is down.
        self.slot, self._has_halted = slots, False
