import re

import pytest
from report.line_runs import line_run

from fadenet import open_run
from fadenet.cli.run_summary import show_summary
from fadenet.runs.fairness import jain_index
from fadenet.units import Units, percent_text


def printed(folder, capsys):
    run = open_run(folder)
    show_summary(run.summary, run.scenario.units, as_json=False)
    return run.summary, capsys.readouterr().out


def cells(text):
    """By row and column."""
    rows = {}
    for table in text.split("\n\n")[:-1]:
        headers, _, *lines = (re.split(r"  +", line) for line in table.splitlines())
        for line in lines:
            rows.setdefault(line[0], {}).update(zip(headers, line, strict=True))
    return rows


def test_what_is_still_queued_does_not_read_as_lost(tmp_path, capsys):
    summary, text = printed(line_run(tmp_path / "run"), capsys)
    queued = summary["ledger"]["queued"] / summary["ledger"]["admitted"]
    assert f"{queued:.1%} is still queued; none was lost." in text
    assert "goodput (nats/slot)" in cells(text)["a -> c"]


def test_with_modes_rates_are_in_bits_and_delays_in_ms_and_a_tiny_rate_shows(tmp_path, capsys):
    flows = [{"source": "a", "destination": "b", "rate_bits_per_s": it} for it in (960, 1e6)]
    flows[0] |= {"source": "b", "destination": "a"}
    settings = {"radio": {"modes": "802.11a"}, "slot_s": 0.0005, "flows": flows}
    settings["policy"] = {"name": "pricing"}
    summary, text = printed(line_run(tmp_path / "run", "ab", **settings), capsys)
    beacon = cells(text)["b -> a"]
    assert float(beacon["goodput (kbit/s)"]) == pytest.approx(0.96, rel=0.1)
    delay_slots = summary["flows"][0]["mean_delay_slots"]
    assert float(beacon["delay (ms)"]) == pytest.approx(delay_slots / 2, rel=0.01)
    assert summary["jain_index"] > 0.99
    assert "Measured from 0.16 s on." in text


def test_fairness_holds_each_flow_against_its_due():
    def flow(goodput, admitted):
        return {"goodput_nats_per_slot": goodput, "admitted_nats_per_slot": admitted}

    assert jain_index([flow(1, 1), flow(3, 3)], [True, True]) == pytest.approx(0.8)
    assert jain_index([flow(1, 1), flow(300, 300), flow(0, 0)], [False] * 3) == 1
    assert jain_index([flow(0, 1), flow(300, 300)], [False, True]) == 0.5
    assert jain_index([flow(0, 1)], [False]) is None


def test_figures_keep_their_meaning_at_the_extremes():
    shares = [percent_text(it) for it in (0, 1e-5, 0.5, 1 - 1e-5, 1)]
    assert shares == ["0%", "<0.1%", "50.0%", ">99.9%", "100%"]
    rate = Units.of_radio(1e-3, 20e6).rate
    assert rate.text(960e-6 / rate.factor) == "960 bit/s"
