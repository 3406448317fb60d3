"""The PettingZoo environment, and that what is learned in it runs unchanged in a node."""

import copy
import gc
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import supersuit
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import ROOT

import fadenet

AIRS = pytest.mark.parametrize("air", ["ideal", "real"])
FAULTS = [
    {"kind": "crash", "node": "2", "start_slot": 64, "end_slot": 128},
    *({"kind": "pause", "node": it, "start_slot": 192, "end_slot": 224} for it in "1234"),
]


def make(settings=(), **options):
    return fadenet.parallel_env(None, {"slots": 320, **dict(settings)}, **options)


def fastest_on_the_best_link(observation):
    return int(np.flatnonzero(observation["action_mask"][:5])[-1])


def episode(env, seed=None, choose=fastest_on_the_best_link):
    """The observations before each step, and the rewards and infos after it."""
    observations, _ = env.reset(seed=seed)
    steps = []
    while env.agents:
        assert all(env.observation_space(it).contains(observations[it]) for it in env.agents)
        assert env.state_space.contains(env.state())
        before = {name: it["observation"].tolist() for name, it in observations.items()}
        actions = {name: choose(it) for name, it in observations.items()}
        observations, rewards, _, _, infos = env.step(actions)
        steps.append((before, rewards, infos))
    return steps


@AIRS
@pytest.mark.filterwarnings("error")
def test_it_passes_pettingzoos_own_tests(air):
    parallel_api_test(make({"air": air, "faults": FAULTS}), num_cycles=20)
    parallel_seed_test(lambda: make({"air": air}))


def seeds_after(env, seed):
    return [(env.reset(seed=it), env.episode_seed)[1] for it in (seed, None, None)]


def test_a_seed_decides_the_episode_and_all_later_ones():
    env = make()
    first, second = episode(env, 7), episode(env)
    assert second == episode(make({"seed": env.episode_seed})) != first
    assert [first, second] == [episode(env, np.int64(7)), episode(env)]
    assert len(first) == 10


def test_neighbouring_seeds_and_unseeded_copies_share_no_episode():
    env = make()
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(2)]
    seeds = [seeds_after(env, it) for it in (1, 2, 3)] + [seeds_after(it, None) for it in copies]
    assert len({it for three in seeds for it in three}) == 15
    env.np_random = np.random.default_rng(2)
    assert seeds_after(env, None)[:2] == seeds[1][1:]


def test_a_copy_goes_on_from_where_the_original_stood():
    env = make({"air": "real"})
    observations, _ = env.reset(seed=3)
    for _ in range(4):
        observations, *_ = env.step(
            {n: fastest_on_the_best_link(it) for n, it in observations.items()}
        )
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)

    def future(env):
        rewards = env.step(dict.fromkeys(env.agents, 1))[1]
        return rewards, env.state().tolist(), episode(env)

    assert future(env) == future(copies[0]) == future(copies[1])


def test_any_thread_may_step_or_close_it_and_nothing_is_left(tmp_path, monkeypatch):
    env, dropped, threads = make(), make(), threading.active_count()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    env.reset(), dropped.reset()
    with ThreadPoolExecutor(1) as other:
        assert other.submit(env.step, {}).result()[4]["1"]["slot"] == 32
        other.submit(env.close).result()
    del dropped
    gc.collect()
    assert (env.agents, list(tmp_path.iterdir())) == ([], [])
    assert threading.active_count() <= threads


def test_supersuit_makes_a_vector_of_copies_that_differ():
    env = make({"slots": 64})
    env.reset()
    vector = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2)
    vector.reset(seed=1)
    for _ in range(2):
        *_, truncations, _ = vector.step(np.ones(8, int))
    assert truncations.all()
    assert len({it.par_env.episode_seed for it in vector.vec_envs} - {1, 2, 3}) == 2
    vector.close()


@AIRS
def test_a_node_in_its_own_process_sees_what_its_agent_saw(tmp_path, air):
    class Fastest(fadenet.LearnedPolicy):
        def features(self, node):
            features = super().features(node)
            node.log(features=features.astype(np.float32).tolist())
            return features

        def act(self, observation, rng):
            return fastest_on_the_best_link(observation)

    steps = episode(make({"air": air}))
    run = fadenet.run(None, {"slots": 320, "air": air}, policy=Fastest, out=tmp_path)
    for node in "1234":
        seen = [event["values"]["features"] for event in run.events(node, "policy")]
        assert seen == [observations[node] for observations, _, _ in steps]
    assert run.table("transmissions")


@AIRS
def test_nothing_out_of_a_nodes_range_shows_in_its_observations(air):
    def pair_with_others_at(y_m):
        places = {"a": [0, 0], "b": [40, 0], "c": [10**6, 0], "d": [10**6, y_m]}
        scenario = {
            "nodes": [{"id": name, "position_m": place} for name, place in places.items()],
            "flows": [{"source": "a", "destination": "b"}, {"source": "c", "destination": "d"}],
        }
        env = fadenet.parallel_env(scenario, {"slots": 320, "air": air})
        steps = episode(env)
        return [[it[name] for it, _, _ in steps] for name in "abc"], env.state().tolist()

    (near, near_state), (far, far_state) = pair_with_others_at(30), pair_with_others_at(60)
    assert near[:2] == far[:2]
    assert near[2] != far[2]
    assert near_state != far_state
    assert near[0][-1][5::6] == [1, 0, 0, 0]


def test_a_reward_is_the_weighted_goodput_of_the_frame_just_played():
    scenario = {
        "nodes": [{"id": "a", "position_m": [0, 0]}, {"id": "b", "position_m": [1, 0]}],
        "flows": [{"source": "a", "destination": "b"}],
        "slots": 96,
        "radio": {"rates_nats": [0.5, 1.0, 1.5, 2.0]},
    }
    local, team = (episode(fadenet.parallel_env(scenario, reward=it)) for it in ("local", "team"))
    observations, rewards, _ = local[0]
    assert rewards == {"a": pytest.approx(2.0 * observations["a"][6]), "b": 0}
    assert team[0][1]["b"] == rewards["a"] > 0
    masked = episode(fadenet.parallel_env(scenario), choose=lambda _: 48)
    assert [it for _, it, _ in masked] == [{"a": 0, "b": 0}] * 3


@AIRS
def test_packets_and_modes_play_as_they_do_in_a_run(tmp_path, air):
    class Slowest(fadenet.LearnedPolicy):
        def features(self, node):
            features = super().features(node)
            node.log(features=features.astype(np.float32).tolist())
            return features

        def act(self, observation, rng):
            return 1

    packets = {"packet_bytes": 200, "interval_s": 0.01, "deadline_s": 0.2}
    flows = [
        packets | {"sources": "all", "destination": "3"},
        packets | {"source": "1", "broadcast": "network"},
    ]
    settings = {"slots": 320, "air": air, "radio.modes": "802.11a", "flows": flows}
    env = make(settings)
    steps = episode(env, choose=lambda _: 1)
    assert env.action_space("1").n == 1 + 4 * 3 * 8
    assert any(reward for _, rewards, _ in steps for reward in rewards.values())
    run = fadenet.run(None, settings, policy=Slowest, out=tmp_path, transport="inprocess")
    seen = [event["values"]["features"] for event in run.events("2", "policy")]
    assert seen == [observations["2"] for observations, _, _ in steps]
    assert all(flow["packets"]["sent"] for flow in run.summary["flows"])
    assert any(flow["packets"]["delivered"] for flow in run.summary["flows"][:-1])


def test_a_node_that_is_down_stays_an_agent_and_one_with_another_policy_is_none():
    steps = episode(make({"faults": FAULTS}))
    down = [info["2"]["slot"] for _, _, info in steps if not info["2"]["awake"]]
    assert (len(steps), down) == (10, [64, 96, 192])
    assert make({"node_settings.2.policy": "aloha"}).possible_agents == ["1", "3", "4"]


def test_mistakes_are_explained():
    class Broken(fadenet.LearnedPolicy):
        def features(self, node):
            return 1 / 0

    env = make()
    with pytest.raises(fadenet.FadenetError, match="call reset"):
        env.step({})
    env.reset()
    for actions in ({"1": 10**6}, {"1": 0.5}, {"nobody": 0}):
        with pytest.raises(fadenet.InputError, match="actions: "):
            env.step(actions)
    env.close()
    with pytest.raises(fadenet.InputError, match="no node would learn"):
        make(policy="aloha")
    with pytest.raises(fadenet.InputError, match="each has a policy of its own"):
        make({f"node_settings.{it}.policy": "aloha" for it in "1234"})
    with pytest.raises(fadenet.InputError, match=r"since Plain is no"):
        make(policy=type("Plain", (fadenet.Policy,), {}))
    with pytest.raises(fadenet.FadenetError, match="ZeroDivisionError"):
        make(policy=Broken).reset()


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "fadenet.learning.environment", raising=False)
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(fadenet.FadenetError, match=r"needs pettingzoo.*fadenet\[rl\]"):
        make()


def test_the_example_trains_and_then_runs_with_a_process_for_each_node(tmp_path):
    words = [sys.executable, ROOT / "examples/learning/train.py", "--batches", "8"]
    words += ["--seeds", "1", "--slots", "1920"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    _, learned, aloha = map(float, done.stdout.splitlines()[-1].split())
    assert min(learned, aloha) > 0
    assert np.load(tmp_path / "weights.npz")["w2"].any()


def test_the_manuals_loop_runs(capsys):
    page = (ROOT / "docs" / "learning.md").read_text(encoding="utf-8")
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("{'1': ")
