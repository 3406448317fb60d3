"""The PettingZoo environment: an agent for each learning node, and a step for each frame."""

import math
import operator
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from fadenet.errors import FadenetError, InputError
from fadenet.launch.job import Job, prepare_job
from fadenet.launch.notices import log_warnings
from fadenet.learning.agents import learners_of, with_learners
from fadenet.learning.episode import Episode, Question
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet_agents.learned import Observation
from fadenet_broker.conditions import Timeline

Infos = dict[str, dict[str, Any]]
Step = tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]

_DRAWN_SEEDS = 2**32, 2**53
"""Above those that people choose to test on, and exact in JSON."""


class NetworkEnv(ParallelEnv[str, Observation, int]):  # type: ignore[misc]
    metadata = {"name": "fadenet_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, scenario: Scenario, reward: Literal["local", "team"]) -> None:
        if reward not in ("local", "team"):
            raise InputError(f"reward: {reward!r} is neither 'local' nor 'team'")
        self.scenario = with_learners(scenario)
        self._shares_reward = reward == "team"
        network = Network(self._as_played(scenario.seed))
        self._job = prepare_job(network)
        log_warnings(network)
        learners = learners_of(self._job)
        rates = len(self._job.plan.radio.rates_nats)
        self.possible_agents = list(learners)
        self.agents: list[str] = []
        self._features = {name: it.feature_count() for name, it in learners.items()}
        self._actions = {name: it.action_count(rates) for name, it in learners.items()}
        self.action_spaces = {name: spaces.Discrete(size) for name, size in self._actions.items()}
        self.observation_spaces = {
            name: spaces.Dict(
                observation=_vector_space(self._features[name]),
                action_mask=spaces.Box(0, 1, (self._actions[name],), np.int8),
            )
            for name in learners
        }
        features = sum(self._features.values())
        self.state_space = _vector_space(features + len(network.ids) ** 2)
        self.np_random = np.random.default_rng(scenario.seed)
        """Draws the seed of each episode that is not given one."""
        self.episode_seed: int | None = None
        self._first_seed: int | None = scenario.seed
        self._is_seeded = False
        self._episode: Episode | None = None
        self._end_episode: Callable[[], object] | None = None
        self._history: list[dict[str, int]] = []
        """The actions of this episode, by which a copy gets to the same point."""
        self._observations: dict[str, Observation] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_episode": None, "_end_episode": None, "_history": [*self._history]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Vector wrappers copy an environment that nobody has seeded, and copies must differ."""
        self.__dict__.update(state)
        if not self._is_seeded:
            self._first_seed, self.np_random = None, np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Without a seed, the first episode has the scenario's, and later ones draw theirs."""
        self.close()
        chosen = self._first_seed if seed is None else seed
        if chosen is None:
            chosen = int(self.np_random.integers(*_DRAWN_SEEDS))
        self._job = self._job_with(chosen)
        self._first_seed, self.episode_seed = None, self._job.plan.seed
        if seed is not None:
            self._is_seeded, self.np_random = True, np.random.default_rng(self.episode_seed)
        self._timeline = Timeline(self._job.plan)
        questions = self._advance({})
        self.agents = list(self.possible_agents)
        return self._observations, self._infos(questions)

    def step(self, actions: Mapping[str, Any]) -> Step:
        """An agent without an action, or with a masked one, is silent."""
        if not self.agents:
            raise FadenetError("no episode is under way: call reset first")
        checked = {name: self._checked(name, action) for name, action in actions.items()}
        questions = self._advance(checked)
        rewards = {
            it: float(questions[it].reward) if it in questions else 0.0 for it in self.agents
        }
        if self._shares_reward:
            rewards = dict.fromkeys(rewards, math.fsum(rewards.values()))
        terminations = dict.fromkeys(self.agents, False)
        truncations = dict.fromkeys(self.agents, is_over := self._slot >= self.scenario.slots)
        if is_over:
            self.close()
        return self._observations, rewards, terminations, truncations, self._infos(questions)

    def state(self) -> NDArray[np.float32]:
        """Every agent's features, then ln(1 + mean SNR) from each node to each. No node sees it."""
        if not self._observations:
            raise FadenetError("there is no state yet: call reset first")
        plan = self._job.plan
        snrs = self._timeline.at(self._slot).gains * plan.max_powers_w[:, None] / plan.radio.noise_w
        parts = [it["observation"] for it in self._observations.values()]
        return np.concatenate([*parts, np.log1p(snrs).ravel()], dtype=np.float32)

    def close(self) -> None:
        self._episode, self.agents, self._history = None, [], []
        if self._end_episode:
            self._end_episode()

    def _as_played(self, seed: int) -> Scenario:
        """One frame longer, since the answers to a frame's packets come in the next."""
        frame_slots = self.scenario.frame_slots
        slots = (math.ceil(self.scenario.slots / frame_slots) + 1) * frame_slots
        return load_scenario(self.scenario, {"seed": seed, "slots": slots, "log.detail": "off"})

    def _job_with(self, seed: int) -> Job:
        scenario = self._as_played(seed)
        plan = replace(make_plan(Network(scenario)), layout=self._job.plan.layout)
        return replace(self._job, scenario=scenario, plan=plan)

    def _episode_here(self) -> Episode:
        """Runs repeat exactly, so a copy or a forked process replays the episode so far."""
        if self._episode is None or not self._episode.is_here:
            self._episode = Episode(self._job)
            self._end_episode = weakref.finalize(self, self._episode.close)
            for actions in self._history:
                self._episode.advance(actions)
        return self._episode

    def _advance(self, actions: dict[str, int]) -> dict[str, Question]:
        try:
            episode = self._episode_here()
            questions = episode.advance(actions)
        except BaseException:
            self.close()
            raise
        self._history.append(actions)
        self._slot = episode.slot
        self._observations = {
            name: questions[name].observation if name in questions else self._blank(name)
            for name in self.possible_agents
        }
        for name, observation in self._observations.items():
            if (shape := observation["observation"].shape) != (count := self._features[name],):
                self.close()
                raise InputError(
                    f"policy: features has shape {shape}, and feature_count is {count}"
                )
        return questions

    def _blank(self, agent: str) -> Observation:
        mask = np.zeros(self._actions[agent], np.int8)
        mask[0] = 1
        return {"observation": np.zeros(self._features[agent], np.float32), "action_mask": mask}

    def _infos(self, questions: Mapping[str, Question]) -> Infos:
        return {it: {"slot": self._slot, "awake": it in questions} for it in self.possible_agents}

    def _checked(self, agent: str, action: Any) -> int:
        if agent not in self._actions:
            raise InputError(f"actions: {agent!r} is not one of the agents")
        try:
            if 0 <= (number := operator.index(action)) < self._actions[agent]:
                return number
        except TypeError:
            pass
        raise InputError(
            f"actions: {action!r} for {agent!r} is no integer from 0 to {self._actions[agent] - 1}"
        )


def _vector_space(size: int) -> spaces.Box:
    return spaces.Box(-np.inf, np.inf, (size,), np.float32)
