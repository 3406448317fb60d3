import json
import shlex
import subprocess

import pytest
from small_runs import CHAIN, play
from support import FADENET

import fadenet
from fadenet.cli import main

ODD = "a: $b\x1b[2J"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return play(tmp_path_factory.mktemp("run"), CHAIN)


@pytest.fixture
def logs(capsys):
    def command(*words, status=0):
        assert main(["logs", *map(str, words)]) == status
        return capsys.readouterr()

    return command


def start(*words):
    return subprocess.Popen([*FADENET, *map(str, words)], stdout=subprocess.PIPE, text=True)


def test_json_is_one_array_of_the_chosen_events(run, logs):
    printed = logs(
        run.folder, "--node", "b", "--event", "ack", "--event", "nak", "--slots", "16:64", "--json"
    )
    assert json.loads(printed.out) == list(run.events("b", ["ack", "nak"], (16, 64))) != []
    lines = logs(run.folder, "--slots", "16", "--jsonl").out.splitlines()
    assert [json.loads(line) for line in lines] == list(run.events(slots=(16, 17)))


def test_a_mistyped_event_gets_a_hint(run, logs):
    printed = logs(run.folder, "--event", "delivered", "--json")
    assert json.loads(printed.out) == []
    assert "'deliver'" in printed.err


@pytest.mark.parametrize(
    "words",
    [
        ["--slots", "9:3"],
        ["--slots", "x"],
        ["--node", "z"],
        ["--trace", "a:7:1"],
        ["--link", "a", "z"],
    ],
)
def test_bad_input_exits_with_2_and_prints_no_result(run, logs, words):
    printed = logs(run.folder, *words, "--json", status=2)
    assert (printed.out, printed.err[:15]) == ("", "fadenet: error:")


def test_a_printed_id_can_be_pasted_into_trace_and_ids_stay_text(tmp_path, logs):
    nodes = [{"id": "1e3: $a", "position_m": [0, 0]}, {"id": ODD, "position_m": [9, 0]}]
    play(tmp_path, CHAIN, nodes=nodes, flows=[{"source": "1e3: $a", "destination": ODD}], slots=40)
    printed = logs(tmp_path, "--event", "deliver").out
    assert "\x1b" not in printed
    data_id = shlex.split(printed.splitlines()[1].partition(" data: ")[2])[0]
    steps = json.loads(logs(tmp_path, "--trace", data_id, "--node", ODD, "--json").out)
    assert [step["event"] for step in steps] == ["receive", "deliver"]


def test_a_link_is_shown_in_decibels(run, logs):
    header, first, *rest = logs(run.folder, "--link", "a", "b", "--slots", ":5").out.splitlines()
    shown = dict(zip(header.split(), first.split(), strict=True))
    assert (shown["power_dbm"], shown["interference_dbm"], len(rest)) == ("20.0", "-90.0", 4)
    assert float(shown["sinr_db"]) == pytest.approx(float(shown["signal_dbm"]) + 90, abs=0.11)


def test_following_a_finished_run_ends(run, logs):
    assert json.loads(logs(run.folder, "--follow", "--json").out) == list(run.events())


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_following_a_live_run_gives_all_that_a_later_reading_does(tmp_path, ending):
    words = ["--slots=100000000", "--policy=full-power", "--transport=inprocess", "--no-optimum"]
    with start("run", *words, "--out", tmp_path) as running:
        try:
            with start("logs", tmp_path, "--follow", "--jsonl") as following:
                try:
                    lines = [following.stdout.readline() for _ in range(500)]
                    assert running.poll() is None
                    assert fadenet.open_run(tmp_path).verdict.status == "unknown"
                finally:
                    getattr(running, ending)()
                lines += following.stdout
        finally:
            running.kill()
    assert following.returncode == 0
    assert [json.loads(line) for line in lines] == list(fadenet.open_run(tmp_path).events())
    verdict = fadenet.open_run(tmp_path).verdict
    assert verdict.status == {"terminate": "valid", "kill": "unknown"}[ending], verdict


@pytest.mark.parametrize("columns", [60, 100])
def test_lines_fit_the_terminal_and_a_flag_shows_the_rest(run, logs, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    brief, full = (logs(run.folder, *flags).out.splitlines() for flags in ([], ["--full"]))
    assert len(brief) == len(full)
    assert max(map(len, brief)) <= columns < max(map(len, full))
    assert any("decision   to=b rate=0.5 dbm=20" in line for line in brief)
    whole_ids = set(" ".join(full).split())
    assert {word for word in " ".join(brief).split() if "+" in word} <= whole_ids
