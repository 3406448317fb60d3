"""A researcher's own class, through the public interface alone."""

import json
import textwrap

import pytest
from support import ROOT, cli

import fadenet

LOUDEST = f"{ROOT / 'examples' / 'loudest.py'}:Loudest"


def policy_file(folder, body):
    path = folder / "mine.py"
    source = "import fadenet\n\n\nclass Mine(fadenet.Policy):\n" + textwrap.indent(body, "    ")
    path.write_text(source + "\n")
    return f"{path}:Mine"


def play(folder, policy, transport="inprocess", **settings):
    settings = {"slots": 640, "policy.name": policy, **settings}
    return fadenet.run(None, settings, out=folder, transport=transport)


def test_an_own_policy_runs_alike_on_both_transports_and_from_its_run_folder(tmp_path):
    apart = play(tmp_path / "apart", LOUDEST, "process")
    again = fadenet.run(apart.folder, out=tmp_path / "again", transport="inprocess")
    assert apart.summary["digest"] == again.summary["digest"]
    assert apart.summary["ledger"]["delivered"] > 0
    assert {row["name"] for row in apart.table("policy")} == {"claim", "rival"}


def test_its_notes_count_as_signalling_and_faults_strike_them(tmp_path):
    heard = play(tmp_path / "heard", LOUDEST)
    deaf = play(tmp_path / "deaf", LOUDEST, faults=[{"kind": "drop", "message": "note"}])
    quiet = play(tmp_path / "quiet", policy_file(tmp_path, "def decide(self, node): pass"))
    rivals = [
        max(row["value"] for row in run.table("policy") if row["name"] == "rival")
        for run in (heard, deaf)
    ]
    assert rivals[0] > 0 == rivals[1]
    per_frame = [
        32 * run.summary["signalling"]["control_messages_per_slot"] for run in (heard, quiet)
    ]
    assert per_frame[0] > 8
    assert per_frame[1] == 4


def test_it_gets_its_options_from_the_scenario(tmp_path):
    body = "sizes: list[int] = []\ndef decide(self, node):\n    node.log(sizes=self.sizes)"
    run = play(tmp_path / "run", policy_file(tmp_path, body), "process", **{"policy.sizes": [3, 4]})
    assert next(run.events(event="policy"))["values"] == {"sizes": [3, 4]}


@pytest.mark.parametrize(
    ("setting", "named"),
    [("policy.margn=1", "policy.margn: unknown key"), ("policy.margin=wide", "policy.margin: ")],
)
def test_a_wrong_option_is_named_before_the_run(tmp_path, setting, named):
    done = cli("run", "--policy", LOUDEST, "--set", setting, cwd=tmp_path)
    assert (done.returncode, named in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("transport", ["process", "inprocess"])
def test_an_exception_names_node_and_slot_and_shows_the_users_own_lines(tmp_path, transport):
    body = (
        "def decide(self, node):\n    print('thinking')\n    1 / (node.id != '2' or node.slot < 64)"
    )
    flags = "--policy", policy_file(tmp_path, body), "--transport", transport, "--json"
    done = cli("run", *flags, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "failed")
    assert "node 2 failed in slot 64" in done.stderr
    assert 'mine.py", line 7, in decide\n    1 / (node.id' in done.stderr
    assert "fadenet_agents" not in done.stderr


@pytest.mark.parametrize(
    ("choice", "named"),
    [
        ("fadenet.Transmission('2', 5.0, 1.0)", "power_w 5.0 is outside"),
        ("fadenet.Transmission('2', float('nan'), 1.0)", "power_w nan is outside"),
        ("fadenet.Transmission('2', 0.1, 0.7)", "rate_nats 0.7 is not one of"),
        ("fadenet.Transmission('9', 0.1, 1.0)", "'9' is not a neighbour"),
        ("('2', 0.1, 1.0)", "must give a Transmission"),
        ("node.send({'x': float('inf')})", "cannot be sent"),
        ("node.send({'x': 'long' * 2000})", "at most 4096 bytes"),
    ],
)
def test_an_impossible_choice_is_explained(tmp_path, choice, named):
    body = f"def decide(self, node):\n    return {choice} if node.id == '1' else None"
    summary = play(tmp_path / "run", policy_file(tmp_path, body)).summary
    assert (summary["status"], named in summary["error"]) == ("failed", True), summary["error"]


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("nothing", "there is no policy 'nothing'"),
        ("absent.py:Mine", "absent.py"),
        ("mine.py:Other", "has no class 'Other'"),
        ("broken.py:Mine", "SyntaxError"),
    ],
)
def test_a_policy_that_cannot_be_loaded_is_bad_input(tmp_path, monkeypatch, name, named):
    monkeypatch.chdir(tmp_path)
    policy_file(tmp_path, "pass")
    (tmp_path / "broken.py").write_text("class Mine(:\n")
    with pytest.raises(fadenet.InputError, match=named):
        play(tmp_path / "run", name)


def test_a_negotiation_that_never_ends_sends_its_last_pilot(tmp_path):
    body = (
        "def negotiate(self, node):\n    while node.links:\n"
        "        yield fadenet.Round(fadenet.Transmission(node.links[0].receiver, 0.05, 0.5))"
    )
    run = play(tmp_path / "run", policy_file(tmp_path, body), **{"signalling.max_rounds": 3})
    assert {row["power_w"] for row in run.table("transmissions")} == {0.05}
    assert run.summary["signalling"]["rounds_per_slot"] == 3 / 32


def test_a_policy_is_found_through_an_installed_entry_point(tmp_path, monkeypatch):
    policy_file(tmp_path, "def decide(self, node):\n    node.log(installed=True)")
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[fadenet.policies]\nmy-own = mine:Mine\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = cli("run", "--policy", "my-own", "--slots", 64, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert fadenet.open_run(tmp_path / "run").table("policy")[0]["name"] == "installed"


def test_a_node_with_an_own_policy_loads_neither_scenario_nor_theory(tmp_path):
    body = "def start(self, node):\n    import sys\n    node.log(modules=list(sys.modules))"
    body += "\ndef decide(self, node): pass"
    run = play(tmp_path / "run", policy_file(tmp_path, body), "process", slots=1)
    modules = set(next(run.events(event="policy"))["values"]["modules"])
    assert "fadenet" in modules
    assert not modules & {"fadenet.scenario", "fadenet.theory", "fadenet_broker", "scipy"}


@pytest.mark.parametrize("transport", ["process", "inprocess"])
def test_stop_ends_each_life_and_its_exception_leaves_the_run_standing(tmp_path, capfd, transport):
    body = "def decide(self, node):\n    for link in node.links:\n"
    body += "        return fadenet.Transmission(link.receiver, 0.1, 0.5)\n"
    body += "def stop(self, node):\n    node.log(end=node.slot)\n"
    body += "    1 / (node.id != '3')"
    crash = {"kind": "crash", "node": "2", "start_slot": 32, "end_slot": 64}
    run = play(tmp_path / "run", policy_file(tmp_path, body), transport, slots=192, faults=[crash])
    ends = [[it["values"]["end"] for it in run.events(node, "policy")] for node in "123"]
    assert ends == [[192], [32, 192], [192]]
    assert (run.summary["status"], run.verdict.status) == ("complete", "valid")
    assert "node 3: its policy's stop raised an exception" in capfd.readouterr().err
