"""One frame, from a slot plan whose outcome can be worked out by hand."""

import pytest
from report.line_runs import line_run, planned_run, plots_in, report
from selenium.webdriver import Keys

from fadenet.cli import main
from fadenet.report import frames, page

# On a line, c drowns a at b in slot 2, b sends itself in slot 4, and 10 µW is too little.
PLAN = {
    "a": [("b", 0.1, [1, 2]), ("b", 0.05, [4]), ("b", 1e-5, [6])],
    "b": [("a", 0.1, [4])],
    "c": [("d", 0.1, [2, 3])],
}
FLOWS = [{"source": source, "destination": to} for source, to in ("ab", "ba", "cd")]
DRAWN_SPANS = """it.data.slice(0, -1).flatMap((bars) =>
    bars.x.map((length, n) => [bars.y[n], bars.base[n] + 0.5, length, bars.name]))"""
DRAWN_LINES = """it.data.filter((trace) => trace.mode === 'lines')
    .map(({ line, x }) => [line.dash, x.filter((at) => at !== null).map(Math.round)])"""


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder, radio = tmp_path_factory.mktemp("frames") / "run", {"duplex": "half"}
    return planned_run(folder, PLAN, "abcd", flows=FLOWS, radio=radio)


def test_a_frame_shows_each_slot_and_what_collided(page, planned, tmp_path):
    page.open(report(planned, "--no-check", "--frame", 100, out=tmp_path / "r.html"))
    assert page.find("#frame-text").text.startswith("Slots 96 to 103, at 0.096 s")
    assert sorted(page.each("#frame-chart", DRAWN_SPANS)[0]) == [
        [0, 1, 1, "decoded"],
        [0, 2, 1, "collision"],
        [0, 4, 1, "own sending"],
        [0, 6, 1, "fade"],
        [1, 4, 1, "own sending"],
        [2, 2, 2, "decoded"],
    ]
    assert "→ d · 20 dBm" in page.each("#frame-chart .bartext")
    first = page.each("#frame-bursts tr:first-child > *")
    assert first[:3] == ["a → b", "1–2", "20 dBm"]
    assert first[6] == "1 decoded, 1 collision; loudest: c"

    page.press("#frame-slot", "2")
    assert page.each("#frame-bursts th") == ["a → b", "c → d"]
    lines = sorted(page.each("#frame-map", DRAWN_LINES)[0])
    assert lines == [["dot", [100, 50]], ["solid", [0, 50]], ["solid", [100, 150]]]

    page.press("#frame-on", Keys.ENTER)
    assert page.find("#frame-text").text.startswith("Slots 104 to 111")
    page.press("#frame-back", Keys.ENTER * 2)
    assert page.find("#frame-text").text.startswith("Slots 88 to 95")
    page.press("#frame-slider", Keys.HOME)
    assert page.find("#frame-text").text.startswith("Slots 0 to 7")
    assert not page.find("#frame-back").is_enabled()
    assert not page.find("#frame-kept").is_displayed()


def test_a_long_run_keeps_a_few_stretches_and_always_the_frame_asked_for(tmp_path, monkeypatch):
    run = line_run(tmp_path / "run", slots=1600, warmup_slots=800)
    monkeypatch.setattr(frames, "MOST_FRAMES_IN_A_STRETCH", 2)

    def kept():
        path = report(run, "--no-check", "--frame", 403, out=tmp_path / "r.html")
        shown = plots_in(path)["runs"][0]["frames"]
        assert (shown["kept"][shown["opening"]]["start"], shown["count"]) == (400, 200)
        return shown["kept"]

    starts = [0, 400, 800, 1000, 1200, 1400]
    assert [it["start"] for it in kept()] == [slot for it in starts for slot in (it, it + 8)]
    monkeypatch.setattr(frames, "MOST_BYTES_IN_A_STRETCH", 1)
    assert [it["start"] for it in kept()] == starts
    monkeypatch.setattr(page, "MOST_BYTES", 1)
    assert len(kept()) == 1


def test_a_jammer_is_named_as_the_cause(tmp_path):
    faults = [{"kind": "jam", "node": "c", "start_slot": 80}]
    run = planned_run(
        tmp_path / "run", {"a": [("b", 0.1, [3])]}, flows=FLOWS[:1], faults=faults, slots=96
    )
    shown = plots_in(report(run, "--no-check", out=tmp_path / "r.html"))["runs"][0]["frames"]
    (burst,) = shown["kept"][shown["opening"]]["bursts"]
    assert burst["culprits"] == {"3": 2}


@pytest.mark.parametrize("slot", ["-1", "160"])
def test_a_frame_outside_the_run_is_refused(planned, slot, capsys):
    assert main(["report", str(planned), "--frame", slot]) == 2
    assert "from 0 to 159" in capsys.readouterr().err
