import itertools
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report.line_runs import line_run, planned_run, plots_in, report, text_of

import fadenet
from fadenet.analysis.optima import Optima
from fadenet.report import page
from fadenet.report.comparison import run_names
from fadenet.report.places import layout_by_gain
from fadenet.report.run_report import RunReport
from fadenet.report.series import Bins, Series, rounded
from fadenet.runs.files import RunFiles
from fadenet.units import Units


@pytest.fixture(scope="module")
def plotted(faulty_run, tmp_path_factory):
    return plots_in(report(faulty_run, out=tmp_path_factory.mktemp("page") / "r.html"))["runs"][0]


def total(run, values, start=0):
    spans = zip(itertools.pairwise(run["edges"]), values, strict=True)
    return sum(value * (end - begin) for (begin, end), value in spans if begin >= start)


def test_plotted_rates_and_delay_add_up_to_the_summary_though_acks_were_lost(faulty_run, plotted):
    run = fadenet.open_run(faulty_run)
    assert any(entry["reason"] == "duplicate" for entry in run.events(event="drop"))
    flow, stated = plotted["flows"][0], run.summary["flows"][0]
    measured = [total(plotted, flow[key], 320) for key in ("delivered", "admissions", "waited")]
    assert measured[0] / 320 == pytest.approx(stated["goodput_nats_per_slot"], rel=1e-3)
    assert measured[1] / 320 == pytest.approx(stated["admitted_nats_per_slot"], rel=1e-3)
    assert measured[2] / measured[0] == pytest.approx(stated["mean_delay_slots"], rel=1e-3)
    delivered_nats = run.summary["ledger"]["delivered"] / run.summary["units_per_nat"]
    assert total(plotted, flow["delivered"]) == pytest.approx(delivered_nats, rel=1e-3)


def test_links_carry_what_the_record_says(faulty_run, plotted):
    rows = fadenet.open_run(faulty_run).table("transmissions")
    for picture in [*plotted["traffic"]["steps"], plotted["traffic"]["measured"]]:
        slots = range(picture["start"], picture["end"])
        sent = [row for row in rows if row["slot"] in slots]
        drawn = {("abc"[a], "abc"[b]): rate for a, b, rate, _ in picture["links"]}
        assert set(drawn) == {(row["sender"], row["receiver"]) for row in sent}
        for link, rate in drawn.items():
            nats = sum(row["nats"] for row in sent if (row["sender"], row["receiver"]) == link)
            assert rate == pytest.approx(nats / len(slots), rel=1e-3)


def test_backlogs_and_prices_are_the_logged_ones_and_vanish_in_a_crash(faulty_run, plotted):
    relay = plotted["nodes"][1]
    rows = [row for row in fadenet.open_run(faulty_run).table("queues") if row["node"] == "b"]
    on_grid = [row for row in rows if row["slot"] > 320 and row["backlog_nats"]]
    assert on_grid
    for row in on_grid:
        assert relay["backlog"][row["slot"] // 8] == pytest.approx(row["backlog_nats"], rel=1e-3)
        assert relay["queues"][0]["price"][row["slot"] // 8] == pytest.approx(row["price"], 1e-3)
    assert set(relay["backlog"][400 // 8 : 560 // 8]) == {0}


def test_a_log_that_breaks_off_is_not_drawn_on(run_copy, tmp_path):
    log = run_copy / "nodes" / "a.jsonl"
    lines = [line for line in log.read_text().splitlines() if json.loads(line)["slot"] < 160]
    log.write_text("\n".join([*lines, '{"slot": 160, "event": "decision"}', '{"slot": 1']))
    backlog = plots_in(report(run_copy, out=tmp_path / "r.html"))["runs"][0]["nodes"][0]["backlog"]
    assert backlog[19] > 0
    assert set(backlog[21:]) == {None}


def test_a_page_over_its_limit_is_binned_more_coarsely(faulty_run, plotted, tmp_path, monkeypatch):
    limit = report(faulty_run, out=tmp_path / "r.html").stat().st_size - 3_000
    monkeypatch.setattr(page, "MOST_BYTES", limit)
    assert report(faulty_run, out=tmp_path / "r.html").stat().st_size <= limit
    coarse = plots_in(tmp_path / "r.html")["runs"][0]
    assert len(coarse["edges"]) < len(plotted["edges"])
    assert total(coarse, coarse["flows"][0]["delivered"]) == pytest.approx(
        total(plotted, plotted["flows"][0]["delivered"]), rel=1e-3
    )


@given(
    slots=st.integers(1, 5_000),
    frame_slots=st.integers(1, 64),
    merged=st.integers(1, 40),
    start=st.integers(0, 5_000),
    length=st.integers(0, 5_000),
)
def test_binning_keeps_the_sum(slots, frame_slots, merged, start, length):
    bins = Bins(slots, frame_slots, most=30)
    series = Series(bins)
    series.hold(start, start + length, 2.0)
    assert 1 <= bins.count <= 30
    assert total({"edges": bins.as_json(merged)}, series.as_json(merged)) == pytest.approx(
        2.0 * len(range(start, min(start + length, slots))), rel=1e-3
    )


@pytest.mark.parametrize("exponent", [-200, -12, 0, 12, 200])
def test_rounding_keeps_four_digits_at_any_scale(exponent):
    assert rounded(1.23456 * 10.0**exponent) == pytest.approx(1.235 * 10.0**exponent, 1e-9, 0)


def test_the_layout_puts_a_chain_in_order_and_keeps_unlinked_nodes_apart():
    chain = [3, 0, 4, 1, 2]
    gains = np.zeros((7, 7))
    gains[chain[:-1], chain[1:]] = 1e-8
    points = layout_by_gain(gains)
    apart = np.linalg.norm(points[:, None] - points[None], axis=2)
    assert (np.diff(apart[chain[0], chain]) > 0).all()
    assert apart[np.triu_indices(7, 1)].min() > 0.5


def test_folders_of_one_name_are_told_apart(tmp_path):
    folders = [tmp_path / name for name in ("a/x/run", "b/x/run", "c/other", "c/other")]
    assert run_names(folders) == ["a/x/run", "b/x/run", "other", "other (2)"]


def test_a_comparison_matches_flows_by_their_ends_and_lists_what_differs(faulty_run, tmp_path):
    flows = [{"source": a, "destination": b} for a, b in ("ba", "ac", "ac")]
    other = line_run(tmp_path / "other", flows=flows, slots=64, warmup_slots=0, seed=7)
    path = report(faulty_run, other, out=tmp_path / "r.html")
    assert [(flow["name"], flow["places"]) for flow in plots_in(path)["flows"]] == [
        ("a → c", [[0, [0]], [1, [1]]]),
        ("b → a", [[1, [0]]]),
        ("a → c (2)", [[1, [2]]]),
    ]
    assert "<th>seed</th><td>1</td><td>7</td>" in text_of(path)
    assert "noise_dbm" not in text_of(path)


def test_the_air_time_is_split_as_the_layout_and_the_record_say(tmp_path, faulty_run):
    folder = line_run(
        tmp_path / "run",
        air="real",
        frame_slots=32,
        policy={"name": "paper"},
        signalling={"mini_slots": 2},
    )
    run = fadenet.open_run(folder)
    air_time = RunReport(RunFiles(folder), Optima(at_any_size=False), None, Units()).air_time
    shares = {part.name: share for part, share in air_time.shares()}
    assert shares["data"] == pytest.approx(run.summary["signalling"]["data_share"])
    answers = next(run.air())["frames"][0]["answers"]
    symbols = answers["mini_slots"] * (answers["mini_slot_symbols"] + 160)
    assert shares["ACKs and NAKs"] == pytest.approx(symbols / 640_000)
    assert min(shares["pilot and price tones"], shares["interference reports"]) > 0
    decoded, *lost = air_time.control.fate_shares
    assert decoded == pytest.approx(run.summary["signalling"]["control_decoded_share"])
    deaf = [it for frame in run.air() for it in frame.get("packets", ()) if "own_sending" in it]
    own_sending = sum(len({*it["own_sending"]} & {*(it["to"] or "abc")}) for it in deaf)
    assert lost[2] == own_sending / air_time.control.fates.total() > 0
    text = text_of(report(folder, "--no-check", out=tmp_path / "r.html"))
    assert f"<b>{shares['data']:.1%}</b> of the air time" in text
    assert f"{run.summary['flows'][0]['goodput_bits_per_s'] / 1e6:#.3g} <small>Mbit/s" in text
    assert "air time" not in text_of(report(faulty_run, "--no-check", out=tmp_path / "r.html"))


def test_sending_and_power_are_counted_in_the_slots_that_were_chosen(tmp_path):
    plan = {"a": [("b", 0.1, [1, 2]), ("b", 0.01, [5, 6, 7])]}
    run = planned_run(tmp_path / "run", plan, "ab")
    sender = plots_in(report(run, "--no-check", out=tmp_path / "r.html"))["runs"][0]["nodes"][0]
    assert sender["powers"] == [[10, 3 / 8], [20, 2 / 8]]
    assert sender["sending"][-1] == 5 / 8


def test_control_packets_that_no_mode_fits_have_their_own_column(tmp_path):
    radio, signalling = {"modes": [{"bits_per_s": 3e4, "sinr_db": 0}]}, {"mini_slot_symbols": 200}
    run = line_run(tmp_path / "run", air="real", radio=radio, signalling=signalling)
    table = text_of(report(run, "--no-check", out=tmp_path / "r.html")).partition("were meant")[2]
    names = re.findall(r"</span>([a-z ]+)</th>", table.partition("</thead>")[0])
    shares = re.findall(r'"n">([\d.]+)%', table.partition("all control")[2].partition("</tr>")[0])
    assert dict(zip(names, shares[1:], strict=True))["too long"] == "100"
