"""One node as a plain object: a batch in, a batch out. It has no socket and no clock."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from fadenet_agents.log import NodeLog
from fadenet_agents.policy import Policy, PolicyChoiceError
from fadenet_agents.policy_loader import find_policy, make_policy, user_traceback
from fadenet_agents.policy_modules import PolicyModules
from fadenet_agents.stack import Stack
from fadenet_protocol.codec import first_problem
from fadenet_protocol.connection import PolicyFile
from fadenet_protocol.messages import FEATURES, Failure, Hello, Message, Stop
from fadenet_protocol.phases import Batch, ByType, ProtocolError, check_prompt

_BETWEEN_FRAMES = frozenset({"join", "audit", "stop"})


class Node:
    def __init__(
        self,
        name: str,
        log_path: Path,
        policy_file: PolicyFile | None = None,
        policy: Policy | None = None,
        logs_each_frame: bool = True,
    ) -> None:
        """A `policy` that is given takes the place of the one that the welcome names.

        Without `logs_each_frame`, a frame's lines wait for `flush_log`.
        """
        self.name = name
        self.stopped: Stop | None = None
        self.failure: str | None = None
        self._policy_file = policy_file
        self._policy = policy
        self._logs_each_frame = logs_each_frame
        self._modules: PolicyModules | None = None
        self._stack: Stack | None = None
        self._log = NodeLog(log_path, name)
        self._handlers: dict[str, Callable[[ByType], list[Message]]] = {
            "join": self._join,
            "stop": self._stop,
        }

    def hello(self) -> Hello:
        return Hello(sender=self.name, pid=os.getpid(), real_air=True, understands=FEATURES)

    def handle(self, prompt: Batch) -> Batch:
        """The reply to one prompt. Whatever goes wrong becomes a `failure` message."""
        self._log.slot = prompt.slot
        try:
            messages = self._handlers[prompt.phase](check_prompt(prompt))
            # The log is written before a frame's last reply leaves, so it is never behind the air.
            if prompt.phase in _BETWEEN_FRAMES or (
                self._logs_each_frame and not (self._stack and self._stack.wakes_again)
            ):
                self._log.flush()
        except (Exception, SystemExit) as error:
            return prompt.reply(self._fail(error))
        return Batch(prompt.phase, prompt.slot, prompt.round, tuple(messages))

    def flush_log(self) -> str | None:
        """Gives what went wrong, if anything did."""
        try:
            self._log.flush()
        except OSError as error:
            return self._fail(error).detail
        return None

    def close(self) -> None:
        self._log.close()
        if self._modules:
            self._modules.close()

    def _join(self, prompt: ByType) -> list[Message]:
        (welcome,) = prompt.welcome
        self._log.set_detail(welcome.log_detail)
        self._log.always("start", pid=os.getpid(), policy=welcome.policy, flows=welcome.flows)
        self._modules = modules = PolicyModules(self._policy_file) if self._policy_file else None
        policy = self._policy or make_policy(
            find_policy(welcome.policy, modules), welcome.options, modules
        )
        self._stack = stack = Stack(prompt, policy, self._log)
        self._handlers |= {
            "report": stack.report,
            "plan": stack.plan,
            "sound": stack.sound,
            "revise": stack.wake,
            "sense": stack.wake,
            "receive": stack.receive,
            "audit": stack.audit,
        }
        return []

    def _stop(self, prompt: ByType) -> list[Message]:
        (self.stopped,) = prompt.stop
        try:
            if self._stack and not self.failure:
                self._stack.stop(prompt)
        except (Exception, SystemExit) as error:  # The life is over, and its results stand.
            problem = f"its policy's stop raised an exception\n{user_traceback(error)}"
            sys.stderr.write(f"fadenet: warning: node {self.name}: {problem}")
        if self._modules:
            self._modules.close()  # A node that crashes does not get to close.
        notes = self._modules.notes if self._modules else {}
        self._log.always("stop", reason=self.stopped.reason, detail=self.stopped.detail, **notes)
        return []

    def _fail(self, error: BaseException) -> Failure:
        if isinstance(error, OSError) and error.filename == self._log.path:
            self.failure = f"cannot write its log {error.filename}: {error.strerror}"
        elif isinstance(error, ProtocolError):
            self.failure = f"the broker broke the protocol: {error}"
        elif isinstance(error, PolicyChoiceError):
            self.failure = f"its policy made an impossible choice: {error}"
        else:
            summary = "its policy raised an exception"
            if isinstance(error, ValidationError):
                summary = f"its policy gave a value that cannot be sent ({first_problem(error)})"
            self.failure = f"{summary}\n{user_traceback(error).rstrip()}"
        self.failure = self.failure.encode(errors="backslashreplace").decode()
        try:
            self._log.always("failure", detail=self.failure)
            self._log.flush()
        except OSError:
            pass  # The broker is told all the same.
        return Failure(detail=self.failure)
