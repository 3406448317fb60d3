import math

import pytest
import tomli_w
from small_networks import faded_link

import fadenet
from fadenet import theory
from fadenet.analysis.optima import Optima
from fadenet.cli import main
from fadenet.scenario.network import Network

NO_RESULTS = {"flows": [{}], "slots": 0}


def line(nodes, **tables):
    return Network(
        fadenet.load_scenario(
            {
                "nodes": [{"id": f"n{i}", "position_m": [100.0 * i, 0]} for i in range(nodes)],
                "flows": [{"source": "n0", "destination": "n1"}],
            }
            | tables
        )
    )


def test_a_small_run_is_held_against_the_best_found_optimum():
    reference = Optima(at_any_size=False).of(NO_RESULTS, line(2))
    best = theory.optimum(line(2), certify=False)
    assert reference.goodputs_nats_per_slot == pytest.approx(best.goodputs_nats_per_slot)


def test_a_large_run_is_told_how_to_ask_for_its_optimum():
    reference = Optima(at_any_size=False).of(NO_RESULTS, line(30))
    assert reference.goodputs_nats_per_slot is None
    assert "--optimum" in reference.why_none


def test_an_optimum_in_the_summary_is_not_computed_again():
    summary = NO_RESULTS | {"optimum": {"goodput_nats_per_slot": [0.25]}}
    assert Optima(at_any_size=False).of(summary, line(30)).goodputs_nats_per_slot == [0.25]


def results(*goodputs, slots=1600, **more):
    flows = [{"goodput_nats_per_slot": goodput} for goodput in goodputs]
    return {"flows": flows, "slots": slots, "measured_from_slot": slots // 2, **more}


def test_a_stored_share_that_ignored_the_weights_is_not_believed():
    flows = [{"source": "n0", "destination": "n1", "weight": weight} for weight in (100, 1)]
    stored = {"goodput_nats_per_slot": [0.6249, 0.0059], "share": 3.106}
    summary = results(0.5512, 0.0643, optimum=stored)
    share = Optima(at_any_size=False).of(summary, line(2, flows=flows)).share
    assert share == pytest.approx((0.5512 / 0.6249) ** (100 / 101) * (0.0643 / 0.0059) ** (1 / 101))


def test_runs_that_differ_in_duplex_or_faults_get_their_own_name_and_notes():
    optima = Optima(at_any_size=False)
    plain, half, jammed = (
        optima.of(results(0.1), line(2, **tables))
        for tables in ({}, {"air": "real"}, {"faults": [{"kind": "jam", "node": "n1"}]})
    )
    assert (plain.name, plain.notes, half.name) == ("optimum", (), "half-duplex optimum")
    assert "Faults are left out" in jammed.notes[0]


@pytest.mark.parametrize(
    ("flow", "near", "far"),
    [
        ({}, math.exp((1 - math.e) / 10), math.exp(1 - math.e)),
        ({"rate_nats_per_slot": 0.5}, 0.5, math.exp(1 - math.e)),
    ],
)
def test_a_moving_run_is_held_against_the_mean_over_its_measured_slots(tmp_path, flow, near, far):
    """Measured from 0.8 to 1.6 s: half at 10 dB, a quarter at 0 dB and a quarter with no link."""
    trace = tmp_path / "links.eel"
    losses_db = {0.0: 80, 0.8: 100, 1.2: 110, 1.4: 200}
    trace.write_text("".join(f"{t} nem:1 pathloss nem:2,{db}\n" for t, db in losses_db.items()))
    tables = {
        "radio": {"rates_nats": [1.0]},
        "topology": {"file": str(trace)},
        "flows": [{"source": "1", "destination": "2", **flow}],
    }
    reference = Optima(at_any_size=False).of(results(0.2), Network(fadenet.load_scenario(tables)))
    assert reference.goodputs_nats_per_slot == pytest.approx([near / 2 + far / 4], rel=1e-3)
    assert reference.share == pytest.approx(0.2 / (near / 2 + far / 4), rel=1e-3)
    assert reference.name == "mean of the optima at 16 instants"
    assert "no path at 4 of the 16" in reference.notes[1]


def test_flows_count_only_while_they_are_on():
    link = {"source": "n0", "destination": "n1"}
    flows = [link, link | {"start_slot": 1000, "size_nats": 100.0}, link | {"end_slot": 700}]
    network = line(
        2, flows=flows, channel={"fading": "none"}, radio={"rates_nats": [1.0], "max_power_dbm": 30}
    )
    summary = results(0.875, 0.125, 0.0)
    summary["flows"][1]["completion_slot"] = 1200
    reference = Optima(at_any_size=False).of(summary, network)
    assert reference.goodputs_nats_per_slot == pytest.approx([0.875, 0.125, 0.0], rel=1e-3)
    assert reference.share == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("goodput", "completion_slot", "share"), [(0.025, 1500, 1.0), (0.0125, None, 0.5**0.5)]
)
def test_a_transfer_counts_up_to_its_size_and_leaves_the_rest(goodput, completion_slot, share):
    link = {"source": "n0", "destination": "n1"}
    radio = {"rates_nats": [1.0], "max_power_dbm": 30}
    flows = [link, link | {"start_slot": 800, "size_nats": 20.0}]
    summary = results(0.975, goodput)
    summary["flows"][1]["completion_slot"] = completion_slot
    network = line(2, flows=flows, channel={"fading": "none"}, radio=radio)
    reference = Optima(at_any_size=False).of(summary, network)
    assert reference.goodputs_nats_per_slot == pytest.approx([0.975, 0.025], rel=1e-3)
    assert reference.share == pytest.approx(share, rel=1e-3)


def test_a_source_offers_nothing_while_it_is_absent(tmp_path):
    """It is there for the last 0.22 s of the 0.8 s measured, which is no whole number of parts."""
    post, car = '<vehicle id="post" x="0" y="0"/>', '<vehicle id="car" x="20" y="0"/>'
    steps = {0: post, 1.38: post + car, 2: post + car}
    text = "".join(f'<timestep time="{at_s}">{nodes}</timestep>' for at_s, nodes in steps.items())
    (tmp_path / "fcd.xml").write_text(f"<fcd-export>{text}</fcd-export>")
    flow = {"source": "car", "destination": "post", "rate_nats_per_slot": 0.5}
    scenario = fadenet.load_scenario({"topology": {"file": tmp_path / "fcd.xml"}, "flows": [flow]})
    reference = Optima(at_any_size=False).of(results(0.1), Network(scenario))
    assert reference.goodputs_nats_per_slot == pytest.approx([0.5 * 0.22 / 0.8], rel=0.01)
    before = theory.optimum(scenario, at_s=0)
    assert before.goodputs_nats_per_slot == [0]
    assert "source is absent" in before.notes[0]


@pytest.mark.parametrize(("queues", "settled"), [({}, False), ({"limit_nats": 100}, True)])
def test_a_load_outside_the_capacity_region_is_warned_of(tmp_path, capsys, queues, settled):
    scenario = faded_link({"rate_nats_per_slot": 1.2}, queues=queues, warmup_slots=400)
    (tmp_path / "link.toml").write_text(tomli_w.dumps(scenario))
    words = [tmp_path / "link.toml", "--transport=inprocess", "--out", tmp_path / "run"]
    assert main(["run", *map(str, words)]) == 0
    warning = (
        "outside the capacity region: of 1.2 nats a slot, the best schedules found carry 0.455"
    )
    assert warning in capsys.readouterr().err
    run = fadenet.open_run(tmp_path / "run")
    assert (run.summary["settled"], run.verdict.status) == (settled, "valid")
