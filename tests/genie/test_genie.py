"""The centralised yardstick: how good it is, how it is marked, and that it runs alone."""

import csv
import io
import itertools
import json
from types import SimpleNamespace

import numpy as np
import pytest
from small_runs import CHAIN, check, line, play
from support import ROOT

import fadenet
from fadenet.cli import main
from fadenet.errors import InputError
from fadenet.genie.search import MaxWeightSearch
from fadenet.scenario.network import Network
from fadenet.sweep import plot
from fadenet.sweep.grid import plan_trials
from fadenet.sweep.labels import tick_labels
from fadenet.sweep.table import as_csv, mean_rows, result_row
from fadenet.theory import share_of_optimum
from fadenet.theory.problem.medium import Medium
from fadenet.theory.problem.weighted_links import WeightedLinks

SCENARIOS = ROOT / "benchmarks/scenarios"
GENIE = CHAIN | {"policy": {"name": "genie"}}
MARK = "exception to local knowledge"


@pytest.mark.parametrize(
    ("duplex", "optima"), [("full", "optimum.json"), ("half", "optimum-half.json")]
)
def test_it_comes_near_the_optimum(tmp_path, duplex, optima):
    settings = {"radio.duplex": duplex, "log.detail": "off", "slots": 6_000}
    run = fadenet.run(SCENARIOS / "cross-adaptive.toml", settings, policy="genie", out=tmp_path)
    goodputs = [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]
    optimal = json.loads((SCENARIOS / optima).read_text())["cross-adaptive.toml"]
    assert share_of_optimum(goodputs, optimal) > 0.9


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_the_search_matches_brute_force(duplex):
    scenario = fadenet.load_scenario(SCENARIOS / "cross-adaptive.toml", {"radio.duplex": duplex})
    medium, random = Medium.of(Network(scenario), None), np.random.default_rng(5)
    ratios = []
    for _ in range(10):
        weights = random.random(medium.snr.shape) * (random.random(medium.snr.shape) < 0.5)
        links = WeightedLinks.of(medium, weights)
        grid = np.array([*itertools.product([0, 0.03, 0.2, 1], repeat=len(links.senders))])
        found = MaxWeightSearch(random).best(medium, weights)
        ratios.append(found.value(weights) / links.best_links(grid)[0].sum(axis=1).max())
    assert min(ratios) > 0.97


def test_close_neighbours_do_not_pass_data_to_and_fro(tmp_path):
    run = play(tmp_path, GENIE | {"nodes": line(0, 5, 120)}, slots=3200, frame_slots=32)
    assert run.summary["flows"][0]["mean_hops"] < 2.5


@pytest.mark.parametrize("air", ["ideal", "real"])
def test_it_runs_validly_through_faults_and_spares_nodes_that_are_down(tmp_path, air):
    faults = [
        {"kind": "crash", "node": "b", "start_slot": 100, "end_slot": 140},
        {"kind": "pause", "node": "c", "start_slot": 200, "end_slot": 240},
        {"kind": "jam", "node": "b", "start_slot": 280, "end_slot": 300},
        {"kind": "partition", "nodes": ["a"], "start_slot": 320, "end_slot": 340},
    ]
    own = {"a": {"max_power_dbm": 17}}
    run = play(tmp_path, GENIE, *faults, air=air, slots=800, node_settings=own)
    assert {one.status for one in run.verdict.checks} == {"valid"}, run.verdict
    assert run.summary["flows"][0]["goodput_nats_per_slot"] > 0.02
    sent = run.table("transmissions")
    assert not [it for it in sent if it["receiver"] == "b" and 100 <= it["slot"] < 140]
    assert not [it for it in sent if it["receiver"] == "c" and 200 <= it["slot"] < 240]
    if air == "real":
        packets = [packet for entry in run.air() for packet in entry.get("packets", ())]
        assert {kind for packet in packets for kind in packet["holds"]} == {"answer"}
        assert run.summary["air"] == {"duplex": "half", "signalling": "air", "gains": "exact"}
        assert run.summary["signalling"]["data_share"] < 1


def test_it_runs_many_moving_nodes_under_other_fading_and_repeats(tmp_path):
    settings = {"slots": 256, "channel.fading": "rician", "topology.count": 20}
    walkers = ROOT / "examples/walkers.toml"
    runs = [fadenet.run(walkers, settings, policy="genie", out=tmp_path / it) for it in "ab"]
    assert sum(row["packets_arrived"] for row in runs[0].table("transmissions")) > 64
    assert runs[0].summary["digest"] == runs[1].summary["digest"]


def test_a_run_and_its_report_bear_the_mark(tmp_path, capsys):
    for policy in ("genie", "aloha"):
        folder, page = tmp_path / policy, tmp_path / f"{policy}.html"
        words = ["--transport", "inprocess"] * (policy != "genie")
        words += ["--policy", policy, "--slots", "128", "--no-optimum", "--out", str(folder)]
        assert main(["run", *words]) == 0
        assert (MARK in capsys.readouterr().out) == (policy == "genie")
        assert fadenet.open_run(folder).summary["local_knowledge"] == (policy != "genie")
        assert main(["report", str(folder), "--out", str(page)]) == 0
        assert (MARK in page.read_text()) == (policy == "genie")
    path = tmp_path / "genie/summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"local_knowledge": True}))
    assert check(fadenet.open_run(path.parent), "record_agrees").status == "invalid"


def test_a_sweep_bears_the_mark(tmp_path):
    names = ["aloha", "genie"]
    trials = plan_trials(fadenet.load_scenario(CHAIN), {"policy.name": names}, 1)
    summaries = {
        trial.name: play(tmp_path / name, CHAIN, policy__name=name).summary
        for trial, name in zip(trials, names, strict=True)
    }
    results = [result_row(trial, summaries[trial.name]) for trial in trials]
    means = mean_rows({"policy.name": names}, results)
    for rows in (means, results):
        table = csv.DictReader(io.StringIO(as_csv(rows).decode()))
        assert [row["local_knowledge"] for row in table] == ["true", "false"]
    assert tick_labels(names) == ["aloha", "genie*"]
    notes = [plot._footnote(rows, 1, SimpleNamespace(baseline=None)) for rows in (means, means[:1])]
    assert [MARK in note for note in notes] == [True, False]


@pytest.mark.parametrize(
    "changes",
    [
        {"node_settings": {"a": {"policy": "aloha"}}},
        {"launch": {"commands": {"a": ["true"]}}},
        {"policy": {"name": "aloha"}, "node_settings": {"a": {"policy": "genie"}}},
    ],
)
def test_it_shares_a_run_with_no_other_policy(changes):
    with pytest.raises(InputError, match="genie schedules all nodes or none"):
        fadenet.load_scenario(GENIE | changes)


@pytest.mark.parametrize(
    "words", [["run", "--transport", "process"], ["compose"], ["broker", "--listen", "127.0.0.1"]]
)
def test_nodes_that_run_apart_are_refused(tmp_path, capsys, words):
    assert main([*words, "--policy", "genie", "--out", str(tmp_path / "out")]) == 2
    assert "needs them in one process" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
