import math

import numpy as np
import pytest
from small_networks import clean_link, nats, on_both_airs
from small_runs import assert_sound
from support import ROOT, cli, play

import fadenet
from fadenet_agents.data.sources import OnOff


@on_both_airs
def test_a_flow_brings_its_rate_between_its_start_and_its_end_and_never_early(tmp_path, air):
    flow = {"rate_nats_per_slot": 0.5, "start_slot": 101, "end_slot": 403}
    run = play(tmp_path, clean_link(flow), air=air)
    slots = [row["slot"] for row in run.table("admissions")]
    assert (min(slots), max(slots)) == (104, 400)
    assert nats(run, "admitted") == nats(run, "delivered") == 0.5 * 302
    assert run.summary["flows"][0]["completion_slot"] is None
    assert_sound(run)


@on_both_airs
@pytest.mark.parametrize("kind", [{}, {"rate_nats_per_slot": 0.5, "arrivals": "poisson"}])
def test_a_transfer_finishes_with_the_frame_that_delivers_its_last_unit(tmp_path, air, kind):
    run = play(tmp_path, clean_link({"size_nats": 100.5, **kind}), air=air)
    (flow,) = run.summary["flows"]
    assert nats(run, "admitted") == 100.5
    assert flow["completion_slot"] == run.table("deliveries")[-1]["slot"] + 8 >= 100.5
    assert (flow["delivery_ratio"], run.summary["warnings"]) == (1, [])
    assert_sound(run)


def test_a_transfer_goes_on_after_a_crash_and_does_not_begin_again(tmp_path):
    crash = {"kind": "crash", "node": "a", "start_slot": 80, "end_slot": 160}
    flow = {"size_nats": 100, "rate_nats_per_slot": 0.5}
    run = play(tmp_path, clean_link(flow, faults=[crash]), log__detail="off")
    assert nats(run, "admitted") == 100
    assert run.summary["flows"][0]["completion_slot"] == 280


def test_bits_and_bytes_follow_the_bandwidth(tmp_path):
    flows = {"rate_bits_per_s": 1e6}, {"size_bytes": 250_000}
    run = play(tmp_path, clean_link(*flows), radio__bandwidth_hz=5e6)
    stream, transfer = run.summary["flows"]
    assert stream["admitted_nats_per_slot"] == pytest.approx(0.2 * math.log(2), rel=1e-5)
    assert transfer["goodput_bits_per_s"] * 8 == pytest.approx(250_000 * 8)  # The run lasts 8 s.
    assert run.scenario.flows[0].rate_bits_per_s == 1e6


def test_on_and_off_spells_have_their_means_and_keep_the_mean_rate():
    spells = OnOff(20, 60, np.random.default_rng(1))
    brought = np.array([spells.slots_at_mean_rate(1) for _ in range(200_000)])
    assert brought.mean() == pytest.approx(1, rel=0.05)
    assert brought.max() == pytest.approx(4)
    assert np.count_nonzero(np.diff(brought > 0)) / 2 == pytest.approx(200_000 / 80, rel=0.08)


def test_on_off_arrivals_leave_frames_empty(tmp_path):
    flow = {"rate_nats_per_slot": 0.2, "arrivals": "on-off", "mean_on_slots": 25}
    run = play(tmp_path, clean_link(flow), slots=2400)
    admitted = [row["nats"] for row in run.table("admissions")]
    assert max(admitted) == 8 * 0.2 * 5
    assert len(admitted) < 150
    assert_sound(run)


def test_a_star_sets_a_key_of_every_flow():
    scenario = fadenet.load_scenario(clean_link({}, {}), {"flows.*.rate_nats_per_slot": 0.1})
    assert [flow.rate_nats_per_slot for flow in scenario.flows] == [0.1, 0.1]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"flows.0.start_slot": 9, "flows.0.end_slot": 9}, r"flows\[0\]: end_slot"),
        ({"flows.0.size_nats": 1, "flows.0.size_bytes": 1}, "size_nats or size_bytes"),
        ({"flows.0.rate_nats_per_slot": 1, "flows.0.rate_bits_per_s": 1}, "or rate_bits_per_s"),
        ({"flows.0.rate_bits_per_s": 1e30}, r"flows\[0\].rate_bits_per_s"),
        ({"flows.0.size_bytes": 1e-9}, r"flows\[0\].size_bytes"),
        ({"flows.0.size_nats": 0}, r"flows\[0\].size_nats"),
        ({"flows.0.arrivals": "on-off"}, "arrivals needs rate"),
        ({"flows.0.mean_on_slots": 5}, "mean_on_slots needs"),
        ({"queues.limit_nats": 0}, "queues.limit_nats"),
        ({"arq.max_attempts": 0}, "arq.max_attempts"),
        ({"nodes.1.min_power_dbm": 25}, r"nodes\[1\]: its min_power_dbm"),
        ({"node_settings.z.max_power_dbm": 5}, "node_settings: there is no node 'z'"),
        ({"node_settings.a.policy": "nonesuch"}, "node_settings.a.policy.name"),
        ({"nodes.0.policy": "aloha", "nodes.0.policy.speed": 1}, r"nodes\[0\].policy.speed"),
        ({"faults": [], "faults.*.node": "a"}, r"faults.\*.node: .* no entries"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(tmp_path, settings, named):
    with pytest.raises(fadenet.InputError, match=named):
        fadenet.run(clean_link(), settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@on_both_airs
def test_the_manuals_example_runs_and_draws_no_bar_into_a_pipe(tmp_path, air):
    page = (ROOT / "docs" / "traffic.md").read_text(encoding="utf-8")
    (tmp_path / "it.toml").write_text(page.partition("```toml")[2].partition("```")[0])
    done = cli(
        "run",
        "it.toml",
        "--air",
        air,
        "--no-optimum",
        "--transport",
        "inprocess",
        "--out",
        "run",
        cwd=tmp_path,
    )
    assert (done.returncode, "slot/s" in done.stderr) == (0, False)
    assert "done " in done.stdout
    assert_sound(fadenet.open_run(tmp_path / "run"))


def test_a_trickle_is_not_rounded_away(tmp_path):
    run = play(tmp_path, clean_link({"rate_nats_per_slot": 3e-7}), frame_slots=1, slots=100)
    assert run.summary["ledger"]["delivered"] == 30


@pytest.mark.parametrize(
    "flow", [{"rate_nats_per_slot": 0.25}, {}, {"packet_bytes": 100, "interval_s": 0.05}]
)
def test_an_absent_source_makes_no_data(tmp_path, flow):
    (trace := tmp_path / "late.xml").write_text(
        '<fcd-export><timestep time="0"><vehicle id="b" x="0" y="0"/></timestep>'
        + "".join(
            f'<timestep time="{s}"><vehicle id="b" x="0" y="0"/><vehicle id="a" x="9" y="0"/>'
            "</timestep>"
            for s in (0.8, 2)
        )
        + "</fcd-export>"
    )
    scenario = clean_link(flow, nodes=[], topology={"file": trace, "coordinates": "metres"})
    run = play(tmp_path / "run", scenario, slots=120)
    assert min(it["data"][0][0] for it in run.events("a", "admit")) in range(80, 85)
