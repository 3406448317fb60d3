import csv
import io
import sys

import pytest
from scipy import stats

import fadenet
from fadenet.cli import main
from fadenet.scenario.loading import load_scenario
from fadenet.sweep.axes import parse_axes
from fadenet.sweep.grid import plan_trials
from fadenet.sweep.packed_files import unpack_files
from fadenet.sweep.store import open_store
from fadenet.sweep.table import as_csv, half_width
from fadenet.sweep.task import Result


@pytest.fixture(autouse=True)
def _leave_signals_alone(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.mark.parametrize(
    ("assignment", "values"),
    [
        ("radio.noise_dbm=-90, -85.5", [-90, -85.5]),
        ("policy.name=aloha,my file.py:Mine", ["aloha", "my file.py:Mine"]),
        ("radio.rates_nats=[1],[0.5, 1,2]", [[1], [0.5, 1, 2]]),
        ("""policy.word="a,b",'c],',d""", ["a,b", "c],", "d"]),
        ("faults=[],[{kind='drop', to='1'}]", [[], [{"kind": "drop", "to": "1"}]]),
        ("flows.0.source=1.10,2", ["1.10", "2"]),
    ],
)
def test_values_are_split_only_at_commas_outside_toml(assignment, values):
    assert list(parse_axes([assignment]).values()) == [values]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--vary", "slots"], "table.key=a,b"),
        (["--vary", "slots=1,,2"], "empty"),
        (["--vary", "slots=5,5"], "repeated"),
        (["--vary", "slots=5", "--vary", "slots=6"], "twice"),
        (["--vary", "flows.0.weight=1,2", "--vary", "flows[0].weight=3"], "twice"),
        (
            ["--flow", "1", "2", "--vary", "flows.0.weight=3", "--vary", "flows.*.weight=1,2"],
            "a narrower key overrides",
        ),
        (["--vary", "slots=5,6", "--baseline", "7"], "baseline: 7"),
        (["--vary", "slots=5,6", "--baseline", "air=real"], "baseline: 'air'"),
        (["--label", "nothing"], "OLD=NEW"),
        (["--vary", "seed=1,2"], "--seeds"),
        (["--vary", "radio.rates_nats=[1,2"], "whole TOML value"),
        (["--vary", "radio.noise_db=-90"], "noise_dbm"),
        (["--vary", "policy.name=aloha,nothing"], "with policy.name=nothing"),
        (["--seeds", "0"], "--seeds 0"),
        (["--seeds", "10000000"], "limit"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_written(words, complaint, tmp_path, capsys):
    assert main(["sweep", *words, "--out", str(tmp_path / "out")]) == 2
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_keys_that_overlap_the_narrower_wins(order, tmp_path):
    words = ["flows.0.rate_nats_per_slot=0.1,0.3", "flows.*.rate_nats_per_slot=0.05"]
    words += ["radio.noise_dbm=-80", "radio={noise_dbm=-70, max_power_dbm=10}"]
    trials = plan_trials(load_scenario(), parse_axes(words[::order]), 1)
    for trial, rate in zip(trials, (0.1, 0.3), strict=True):
        files = trial.point.files
        unpack_files({it.name: it.mode for it in files}, [it.packed for it in files], tmp_path)
        ran = load_scenario(tmp_path)
        assert [flow.rate_nats_per_slot for flow in ran.flows[:2]] == [rate, 0.05]
        assert (ran.radio.noise_dbm, ran.radio.max_power_dbm) == (-80, 10)


def test_without_dask_the_error_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", "--out", str(tmp_path)]) == 2
    assert "fadenet[sweep]" in capsys.readouterr().err


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    assert main(["sweep", "--out", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
    (tmp_path / "mine.py").write_text("import fadenet\nclass Mine(fadenet.Policy): pass\n")

    def plan(slots=(100,), seeds=1, **settings):
        settings["policy.name"] = f"{tmp_path}/mine.py:Mine"
        base = fadenet.load_scenario(tmp_path / "places.csv", settings, flows=[("a", "b")])
        return plan_trials(base, {"slots": slots}, seeds)

    with open_store(tmp_path / "out", plan()) as store:
        store.add(plan()[0], Result({"status": "complete"}))
    return plan


def test_a_sweep_may_grow_but_not_lose_runs(plan, tmp_path):
    grown = plan(slots=(50, 100), seeds=2)
    with open_store(tmp_path / "out", grown) as store:
        assert [store.is_done(trial, keep=False) for trial in grown] == [False, False, True, False]
        with pytest.raises(fadenet.InputError, match="another sweep"):
            open_store(tmp_path / "out", grown).__enter__()
    with pytest.raises(fadenet.InputError, match="slots=100, seed 1"):
        open_store(tmp_path / "out", plan(slots=(50,))).__enter__()


@pytest.mark.parametrize(
    ("file", "more", "settings"),
    [("places.csv", "c,9,9\n", {}), ("mine.py", "Mine.step = 1\n", {}), ("x", "", {"slot_s": 2})],
)
def test_resuming_notices_a_changed_input_policy_or_setting(file, more, settings, plan, tmp_path):
    with (tmp_path / file).open("a") as changed:
        changed.write(more)
    with pytest.raises(fadenet.InputError, match="has changed"):
        open_store(tmp_path / "out", plan(**settings)).__enter__()


def test_a_class_that_a_new_kernel_defines_again_is_no_change_but_an_edit_is():
    def fingerprint(kernel, level):
        cell = f"class Mine(fadenet.Policy):\n  def decide(self, node): self.level = {level}"
        names = {"fadenet": fadenet, "__name__": "__main__"}
        exec(compile(cell, f"/tmp/ipykernel_{kernel}/123.py", "exec"), names)
        (trial,) = plan_trials(load_scenario(), {"policy.name": [names["Mine"]]}, 1)
        return trial.name, trial.point.fingerprint

    assert fingerprint(99, 1) == fingerprint(1000, 1) != fingerprint(99, 2)


def test_cells_hold_no_formulas_and_numbers_stay_numbers():
    row = {"=key": "=1+1", "b": " @x", "c": -90, "d": 'a,"b"\n', "e": [1, 2], "f": None}
    header, cells = csv.reader(io.StringIO(as_csv([row]).decode(), newline=""))
    assert header[0] == "'=key"
    assert cells == ["'=1+1", "' @x", "-90", 'a,"b"\n', "[1, 2]", ""]


def test_the_interval_is_students():
    values = [0.3, 0.5, 0.45, 0.9]
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert half_width(values) == pytest.approx((high - low) / 2)
    assert half_width([0.3]) is None


def test_a_run_folder_without_its_summary_still_holds_the_sweep_to_its_settings(plan, tmp_path):
    (tmp_path / "out" / "runs" / plan()[0].name).mkdir(parents=True)
    (tmp_path / "out" / "summaries" / f"{plan()[0].name}.json").unlink()
    with pytest.raises(fadenet.InputError, match="has changed"):
        open_store(tmp_path / "out", plan(slot_s=2)).__enter__()
