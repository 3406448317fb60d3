"""Classes of packets, broadcasts, and Wi-Fi's result beside a run."""

import json
import tracemalloc

import pytest
from report.line_runs import line_run, plots_in, report, text_of
from report.test_terminal_tables import cells, printed

import fadenet
from fadenet.cli import main
from fadenet.report.arrivals import Arrivals
from fadenet.report.series import Bins
from fadenet.runs.files import RunFiles

LIGHT = {"packet_bytes": 12, "interval_s": 0.1}
FLOWS = [
    {"name": "<b>beacon", "sources": "all", "destinations": "all", "deadline_s": 0.05} | LIGHT,
    {"name": "alarm", "source": "a", "broadcast": "neighbours", "deadline_s": 0.1} | LIGHT,
    {"name": "file", "source": "a", "destination": "b", "packet_bytes": 1400},
]
RADIO = {"radio": {"modes": "802.11a"}, "slot_s": 0.0005, "policy": {"name": "pricing"}}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packets") / "mixed"
    return line_run(folder, "abcd", flows=FLOWS, slots=2400, warmup_slots=400, **RADIO)


@pytest.fixture(scope="module")
def summary(mixed):
    return fadenet.open_run(mixed).summary


@pytest.fixture
def wifi(summary, tmp_path):
    """Of each flow's 4 packets, 1 took 10 ms, 2 took 400 ms, and 1 was lost."""
    packets = {"sent": 4, "delivered": 3, "on_time": 1, "dropped": 1, "pending": 0}
    packets |= {"on_time_ratio": 0.25, "drops": {"lost": 1}, "goodput_bits_per_s": 1e3}
    own = {"broadcast": None}, {"packets": packets, "delay_counts": [[0.01, 1], [0.4, 2]]}
    packets["delay_s"] = {"mean": 0.27, "p50": 0.4, "p95": 0.4, "p99": 0.4}
    result = {key: summary[key] for key in ("versions", "seed", "slots", "measured_from_slot")}
    result |= {"kind": "wifi", "format": 1, "policy": "802.11a", "slot_s": 0.0005}
    result["flows"] = [own[0] | flow | own[1] for flow in summary["flows"]]
    result["classes"] = {name: one | packets for name, one in summary["classes"].items()}
    result["not_carried_over"] = ["faults: there are none"]
    (tmp_path / "wifi.json").write_text(json.dumps(result))
    return tmp_path / "wifi.json"


def test_the_terminal_lets_a_class_stand_for_its_many_flows(mixed, capsys):
    summary, text = printed(mixed, capsys)
    rows, stated = cells(text), summary["classes"]["<b>beacon"]
    assert list(rows) == ["<b>beacon (12 flows)", "alarm: a -> neighbours", "file: a -> b"]
    beacon = rows["<b>beacon (12 flows)"]
    assert (beacon["packets"], beacon["deadline"]) == ("120", "50.0")
    assert float(beacon["on time"][:-1]) == pytest.approx(100 * stated["on_time_ratio"], abs=0.05)
    assert float(beacon["p95"]) == pytest.approx(1e3 * stated["delay_s"]["p95"], rel=0.005)


def test_curves_and_series_agree_with_the_summary(mixed, summary, tmp_path):
    plots = plots_in(report(mixed, "--no-check", out=tmp_path / "r.html"))
    for panel in plots["charts"]["delays"]:
        stated, (curve,) = summary["classes"][panel["name"]], panel["curves"]
        assert curve["shares"][-1] == pytest.approx(stated["delivered"] / stated["sent"], rel=1e-3)
        points = zip(curve["delays"], curve["shares"], strict=True)
        median = next(delay for delay, share in points if share >= curve["shares"][-1] / 2 - 1e-4)
        assert median == pytest.approx(1e3 * stated["delay_s"]["p50"], rel=0.02)
    (run,) = plots["runs"]
    first_bin = run["edges"].index(400)
    for flow, stated in zip(run["flows"], summary["flows"], strict=True):
        rates = flow["delivered"][first_bin:]
        mbits = run["factors"]["rate"] * sum(rates) / len(rates)
        assert 1e6 * mbits == pytest.approx(stated["packets"]["goodput_bits_per_s"], rel=1e-3)


def test_each_class_has_its_bar_and_its_curve_beside_wifis(page, mixed, summary, wifi, tmp_path):
    sent = (it for it in fadenet.open_run(mixed).air() if it.get("broadcasts"))
    slot = next(it["slot"] for it in sent if it["broadcasts"][0]["decoded"])
    page.open(report(wifi, mixed, "--no-check", "--frame", slot, out=tmp_path / "r.html"))
    names = ["<b>beacon", "alarm", "file"]
    assert page.each("#runs tbody th") == ["mixed", "wifi.json"]
    assert page.each("#class-table tbody th bdi") == names
    assert page.each("#fate-bars .ytick") == names[:2]
    assert page.each("#goodput-bars .ytick") == ["file: a → b"]
    beacon = summary["classes"]["<b>beacon"]
    assert page.each("#fate-bars", "it.data[0].x.slice(0, 2)") == [[beacon["on_time"] / 120, 0.25]]
    assert page.each(".delays", "it.layout.shapes.map((line) => line.x0)") == [[50], [100], []]
    assert page.each(".delays", "it.data[1].y.slice(0, 3)") == [[0, 0.25, 0.75]] * 3
    assert set(page.each(".delays .xtitle")) == {"delay (ms)"}
    assert "faults: there are none" in page.find("#results").text
    assert "nats" not in page.find("main").text.partition("Checks and settings")[0]
    assert "a → all" in page.each("#frame-bursts th")
    assert page.each("#timelines .js-plotly-plot", "it.data.length")[:3] == [1, 3, 2]


def test_wifi_alone_has_results_and_nothing_of_a_record(wifi, tmp_path):
    text = text_of(report(wifi, out=tmp_path / "r.html"))
    assert "25.0% <small>on time" in text
    assert "One frame" not in text


def test_a_file_that_is_not_wifis_result_is_refused_by_name(mixed, capsys):
    assert main(["report", str(mixed / "summary.json")]) == 2
    assert "summary.json is no result of fadenet wifi" in capsys.readouterr().err


def test_packets_are_not_kept_in_memory(tmp_path):
    flows = [{"source": "a", "destination": "b", "packet_bytes": 10, "interval_s": 1e-4}]
    settings = RADIO | {"flows": flows, "slots": 2_000, "warmup_slots": 0}
    files = RunFiles(line_run(tmp_path / "run", "ab", **settings))
    arrivals = Arrivals(files, Bins(2_000, 8, 20), files.scenario.units.delay)
    tracemalloc.start()
    arrivals.read_packets()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert arrivals.flows[0].delays.arrived.total() > 9_000
    assert peak_bytes < 800_000  # Mostly the reader's buffers. The rows would take 5 MB.
