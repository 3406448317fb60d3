"""A sweep's figure, table and differences, from runs that are played here and not on Dask."""

import csv
import json
import math

import pytest
from scipy import stats
from small_networks import clean_link

import fadenet
from fadenet.cli import main
from fadenet.sweep.packed_files import unpack_files
from fadenet.sweep.task import Result

ALL_RATES = "flows.*.rate_nats_per_slot"
POLICIES = {"policy.name": ["full-power", "aloha"], "radio.noise_dbm": [-90, -85]}


@pytest.fixture(scope="module", autouse=True)
def _in_this_process(tmp_path_factory):
    def run_trials(trials, *_):
        for trial in trials:
            folder, files = tmp_path_factory.mktemp("trial"), trial.point.files
            unpack_files({it.name: it.mode for it in files}, [it.packed for it in files], folder)
            settings = {"seed": trial.seed}
            run = fadenet.run(folder, settings, out=folder / "run", transport="inprocess")
            yield trial, Result(run.summary)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fadenet.sweep.sweeping.run_trials", run_trials)
        patch.setattr("signal.signal", lambda *_: None)
        patch.setattr("fadenet.sweep.plot.PrintFigure.as_bytes", lambda *_, **__: b"")
        yield


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    scenario = fadenet.load_scenario(
        None, {"slots": 320, "slot_s": 0.002}, flows=[("1", "2"), ("4", "3")]
    )
    return fadenet.run_sweep(scenario, vary=POLICIES, seeds=3, out=tmp_path_factory.mktemp("out"))


def ys(panel, curve=0):
    return list(panel.containers[curve].lines[0].get_ydata())


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_load_plot_marks_the_limit_and_the_points_that_have_not_settled(tmp_path, monkeypatch):
    sweep = fadenet.run_sweep(clean_link(slots=400), vary={ALL_RATES: [0.5, 2.0]}, out=tmp_path)
    assert [mean["delivery_ratio"] for mean in sweep.means] == pytest.approx([1.0, 0.5])
    monkeypatch.setattr("fadenet.sweep.sweeping.capacity_limits", None)  # It is not sought again.
    fadenet.run_sweep(clean_link(slots=400), vary=sweep.axes, out=tmp_path)
    delay, ratio, *_, goodput = fadenet.open_sweep(tmp_path).figure().axes
    assert (delay.get_ylabel(), ratio.get_ylabel()) == ("mean delay (slots)", "delivery ratio")
    assert goodput.get_xlabel() == "offered load per flow (nats/slot)"
    assert list(ratio.lines[-1].get_xdata()) == [1.0, 1.0]
    are_hollow = [tuple(face) == (1, 1, 1, 1) for face in delay.collections[-1].get_facecolor()]
    assert are_hollow == [False, True]


def test_modes_bring_megabits_and_milliseconds(tmp_path):
    vary = {"flows.0.rate_bits_per_s": [2e6, 4e6], "policy.name": ["full-power"]}
    scenario = clean_link(slots=320, radio={"modes": "802.11a"})
    sweep = fadenet.run_sweep(scenario, vary=vary, out=tmp_path)
    headers, rows, notes = sweep.text_table()
    assert headers[3:] == ["total goodput (Mbit/s)", "delivery ratio", "mean delay (ms)"]
    assert (rows[0][0], float(rows[0][3])) == ("2 Mbit/s", pytest.approx(2, rel=0.15))
    assert notes == ["The capacity limit lies at a load of 54 Mbit/s."]
    delay, *_, goodput = sweep.figure().axes
    assert delay.get_ylabel() == "mean delay (ms)"
    assert goodput.get_xlabel() == "offered load of flow 0 (Mbit/s)"
    assert list(goodput.lines[-1].get_xdata()) == pytest.approx([54, 54])
    assert "capacity limit" not in legend(sweep.figure(x="policy.name"))


def test_a_figure_has_the_measures_units_and_labels_that_are_asked_for(sweep):
    labels = {"aloha": "$ALOHA", "radio.noise_dbm": "N", "delay": "waiting"}
    figure = sweep.figure(["goodput", "delay"], unit=["Mbit/s", "ms"], labels=labels)
    goodput, delay = figure.axes
    assert (goodput.get_ylabel(), delay.get_ylabel()) == ("total goodput (Mbit/s)", "waiting")
    assert (goodput.get_xlabel(), legend(figure)[:2]) == ("N", ["full-power", "$ALOHA"])
    means = sweep.means[:2]
    assert ys(goodput) == pytest.approx(
        [20 / math.log(2) * it["goodput_nats_per_slot"] for it in means]
    )
    assert ys(delay) == pytest.approx([2 * it["mean_delay_slots"] for it in means])
    (hops,) = sweep.figure("flow0_mean_hops", x="policy.name").axes
    assert [it.get_text() for it in hops.get_xticklabels()] == POLICIES["policy.name"]
    assert min(ys(hops)) >= 1


def test_differences_are_paired_by_seed(sweep):
    def goodputs(policy):
        rows = (
            it for it in sweep.runs if (it["policy.name"], it["radio.noise_dbm"]) == (policy, -85)
        )
        return [row["goodput_nats_per_slot"] for row in rows]

    low, high = stats.ttest_rel(goodputs("full-power"), goodputs("aloha")).confidence_interval()
    _, mean = sweep.differences("aloha")
    assert mean["goodput_nats_per_slot"] == pytest.approx((low + high) / 2)
    assert mean["goodput_nats_per_slot_ci95"] == pytest.approx((high - low) / 2)
    (panel,) = sweep.figure("goodput", baseline={"policy.name": "aloha"}).axes
    assert (panel.get_ylabel()[0], len(panel.containers)) == ("Δ", 1)
    assert ys(panel)[1] == mean["goodput_nats_per_slot"] != 0


def test_a_run_whose_partner_failed_gives_no_difference(sweep, tmp_path):
    outcome = json.loads((sweep.folder / "results.json").read_bytes())
    outcome["runs"][-1]["status"] = "failed"
    (tmp_path / "results.json").write_text(json.dumps(outcome))
    differences = fadenet.open_sweep(tmp_path).differences("aloha")
    assert [it["complete_runs"] for it in differences] == [3, 2]


@pytest.mark.parametrize(
    ("choice", "complaint"),
    [
        ({"measure": "speed"}, "measure: 'speed' .* goodput"),
        ({"measure": "goodput", "unit": "ms"}, "unit: 'ms'"),
        ({"unit": "mbit"}, "unit: 'mbit' .* Mbit/s"),
        ({"flow_class": "voice"}, "class: 'voice'"),
        ({"labels": {"aloah": "A"}}, "labels: 'aloah'"),
        ({"baseline": "csma"}, "baseline: csma"),
        ({"x": "air"}, "x: 'air'"),
        ({"colour": "red"}, "colour: the choices"),
    ],
)
def test_a_choice_that_does_not_fit_is_named(sweep, choice, complaint):
    with pytest.raises(fadenet.InputError, match=complaint):
        sweep.figure(**choice)


@pytest.mark.parametrize(
    "options",
    [{"vary": {"slots": 5}}, {"vary": {"air": "real"}}, {"vary": {"slots": []}}, {"seeds": 0}],
)
def test_a_bad_grid_from_python_is_refused(options, tmp_path):
    with pytest.raises(fadenet.InputError, match=next(iter(options))):
        fadenet.run_sweep(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_command_takes_the_same_choices(tmp_path, capsys):
    words = [
        "sweep",
        "--slots",
        "64",
        "--vary",
        "policy.name=full-power,aloha",
        "--out",
        str(tmp_path),
    ]
    assert main([*words, "--measure", "speed"]) == 2
    assert "The runs are kept" in capsys.readouterr().err
    choice = ["--measure", "goodput", "--unit", "kbit/s", "--baseline", "policy.name=aloha"]
    assert main([*words, *choice, "--label", "policy.name=aloha=p=1/n"]) == 0
    shown = capsys.readouterr()
    assert "Resuming: 2 of 2" in shown.err
    assert "Δ total goodput (kbit/s)" in shown.out
    assert "difference from p=1/n" in shown.out
    with (tmp_path / "differences.csv").open() as file:
        assert [row["policy.name"] for row in csv.DictReader(file)] == ["full-power"]


VOICE = {"name": "$voice", "packet_bytes": 60, "interval_s": 0.02, "deadline_s": 0.2}


def test_packets_are_told_by_class_and_unnamed_flows_are_not_left_out(tmp_path):
    flows = VOICE, {"name": "bulk", "rate_bits_per_s": 1e6}, {"rate_bits_per_s": 1e5}
    scenario = clean_link(*flows, slots=640, warmup_slots=128)
    vary = {"flows.0.interval_s": [0.02, 0.01]}
    sweep = fadenet.run_sweep(scenario, vary=vary, out=tmp_path / "sweep")
    run = fadenet.run(scenario, out=tmp_path / "run", transport="inprocess")
    voice = run.summary["classes"]["$voice"]

    headers, rows, _ = sweep.text_table()
    cells = dict(zip(headers, rows[0], strict=True))
    assert [row[2] for row in rows[:3]] == ["$voice", "bulk", "all flows"]
    assert float(cells["share on time"]) == sweep.means[0]["on_time_ratio"] == 1
    assert float(cells["goodput (Mbit/s)"]) == pytest.approx(0.024, rel=0.15)
    assert sweep.means[0]["class_bulk_p95_delay_s"] == pytest.approx(
        run.summary["flows"][1]["delay_slots"]["p95"] * scenario["slot_s"]
    )
    _, delay, *others = sweep.figure().axes
    assert (delay.get_title(), delay.get_ylabel(), len(others)) == ("$voice", "95% delay (ms)", 7)
    assert ys(delay)[1] == pytest.approx(1e3 * voice["delay_s"]["p95"])
    assert [200, 200] in [list(line.get_ydata()) for line in delay.lines]
    assert others[-1].get_xlabel() == "interval of flow 0 (ms)"
    assert [it.get_title() for it in sweep.figure("goodput", flow_class="*").axes] == [
        "$voice",
        "bulk",
    ]
