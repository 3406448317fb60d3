import json

import pytest
from report.line_runs import change_summary, line_run, plots_in, report, text_of
from support import cli

from fadenet.cli import main
from fadenet.theory import optimum


def test_one_run_is_reported_in_its_folder_which_still_passes_its_check(run_copy):
    done = cli("report", run_copy, "--json")
    printed = json.loads(done.stdout)
    assert printed["report"] == str(run_copy / "report.html")
    assert printed["bytes"] == (run_copy / "report.html").stat().st_size
    assert printed["runs"][0]["verdict"] == "valid"
    assert main(["check", str(run_copy), "--strict"]) == 0


def test_several_runs_are_reported_in_the_current_folder(run_copy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "copy", "copy"]) == 0
    assert len(plots_in(tmp_path / "report.html")["runs"]) == 2
    assert not (run_copy / "report.html").exists()


def test_an_earlier_report_is_replaced(faulty_run, tmp_path):
    assert "not run" in text_of(report(faulty_run, "--no-check", out=tmp_path / "new" / "r.html"))
    assert "not run" not in text_of(report(faulty_run, out=tmp_path / "new" / "r.html"))
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["r.html"]


@pytest.mark.parametrize("name", ["notes.html", "link.html", "dangling.html", "notes.html/r.html"])
def test_no_other_file_is_replaced(faulty_run, tmp_path, capsys, name):
    notes = tmp_path / "notes.html"
    notes.write_text("<!doctype html>\nmy fadenet report")
    (tmp_path / "link.html").symlink_to(notes)
    (tmp_path / "dangling.html").symlink_to(tmp_path / "absent")
    assert main(["report", str(faulty_run), "--out", str(tmp_path / name)]) == 2
    assert name in capsys.readouterr().err
    assert notes.read_text() == "<!doctype html>\nmy fadenet report"
    assert len(list(tmp_path.iterdir())) == 3


def test_what_is_no_sound_run_is_refused_by_name(run_copy, tmp_path, capsys):
    change_summary(run_copy, flows=[])
    for folder in (tmp_path / "absent", tmp_path, run_copy):
        assert main(["report", str(folder)]) == 2
        assert str(folder) in capsys.readouterr().err
        assert not (folder / "report.html").exists()


def test_the_stored_optimum_is_used_and_a_doctored_run_is_flagged(run_copy, tmp_path):
    change_summary(run_copy, optimum={"goodput_nats_per_slot": [0.875]})
    path = report(run_copy, out=tmp_path / "r.html")
    assert plots_in(path)["runs"][0]["flows"][0]["optimum"] == 0.875
    assert "do not rely on these figures" in text_of(path)


def test_a_small_run_gets_its_optimum_unasked(run_copy, tmp_path):
    summary = json.loads((run_copy / "summary.json").read_text())
    summary.pop("optimum", None)
    (run_copy / "summary.json").write_text(json.dumps(summary))
    flow = plots_in(report(run_copy, out=tmp_path / "r.html"))["runs"][0]["flows"][0]
    assert flow["optimum"] == pytest.approx(optimum(run_copy).goodputs_nats_per_slot[0], rel=0.01)


def test_a_large_run_gets_its_optimum_on_request(tmp_path):
    flows = [{"source": "a", "destination": "b"}] * 13
    run = line_run(tmp_path / "run", "ab", flows=flows, slots=16, warmup_slots=0)
    assert "fadenet report --optimum" in text_of(report(run, out=tmp_path / "r.html"))
    assert "No optimum" not in text_of(report(run, "--optimum", out=tmp_path / "r.html"))
    assert plots_in(tmp_path / "r.html")["runs"][0]["flows"][0]["optimum"] > 0


def test_the_theorys_reason_for_having_no_optimum_is_given(tmp_path):
    flows = [{"source": "a", "destination": "c", "rate_nats_per_slot": 50}]
    run = line_run(tmp_path / "run", flows=flows, slots=16, warmup_slots=0)
    assert "leave no optimum" in text_of(report(run, out=tmp_path / "r.html"))


def test_a_killed_run_has_no_figures_but_its_record_is_plotted(run_copy, tmp_path, capsys):
    change_summary(run_copy, status="interrupted", slots=0, measured_from_slot=0, digest="")
    path = report(run_copy, "--json", out=tmp_path / "r.html")
    assert json.loads(capsys.readouterr().out)["runs"][0]["share_of_optimum"] is None
    assert "has no results. The plots show the 640 slots" in text_of(path)
    assert any(plots_in(path)["runs"][0]["flows"][0]["delivered"])


def test_a_live_run_in_which_nothing_was_sent_has_a_report(tmp_path):
    (tmp_path / "entered.jsonl").write_text("")
    live = {"entered_file": "entered.jsonl"}
    run = line_run(tmp_path / "run", flows=None, live=live, slots=16, warmup_slots=0)
    assert "there are no flows" in text_of(report(run, out=tmp_path / "r.html"))
