import json

import pytest
from support import cli

from fadenet.cli import main

TRACK = "id,time,x,y\n1e3,0,0,0\n$b^$,0,10,0\n$b^$,100,110,0\n塔,0,5000,0\n"


@pytest.fixture
def channel(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "track").write_text(TRACK, encoding="utf-8")

    def run(*words):
        status = main(["channel", *words])
        return status, *capsys.readouterr()

    return run


def test_json_has_positions_and_gains_at_the_scenarios_start_unless_told(channel):
    shown = json.loads(channel("track", "--json", "--set", "topology.start_s=90")[1])
    assert shown["nodes"] == ["1e3", "$b^$", "塔"]
    assert shown["position_m"]["$b^$"] == [100, 0, 0]
    assert shown["gain_db"]["1e3"]["$b^$"] == -110
    assert "1e3" not in shown["gain_db"]["1e3"]
    shown = json.loads(channel("track", "--json", "--set", "topology.start_s=90", "--at", "0")[1])
    assert shown["gain_db"]["1e3"]["$b^$"] == -75


def test_json_leaves_out_what_the_file_does_not_give_and_notices_go_to_stderr(tmp_path):
    (tmp_path / "links").write_text("src,dst,rssi\na,b,-60\nb,a,\n")
    result = cli("channel", tmp_path / "links", "--json")
    shown = json.loads(result.stdout)
    assert (shown["position_m"], shown["gain_db"]) == ({}, {"a": {"b": -60}})
    assert "tx_power_dbm" in result.stderr


def test_a_person_is_told_what_was_read_and_which_flow_has_no_path(channel):
    status, out, err = channel("track", "--flow", "1e3", "塔")
    assert status == 0
    for words in ("position table", "100 s", "0 to 1 per node", "2 nodes: 1e3, $b^$", "1 node: 塔"):
        assert words in out
    assert "flow 1e3 → 塔 has no path" in err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [TRACK, "src,dst,gain_db\na,b,\n"])
def test_a_plot_is_drawn_but_never_over_a_file(channel, tmp_path, text):
    (tmp_path / "track").write_text(text, encoding="utf-8")
    assert channel("track", "--plot", "map.png")[0] == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "map.png").write_text("mine")
    assert channel("track", "--plot", "map.png")[0] == 2
    assert (tmp_path / "map.png").read_text() == "mine"


def test_generated_motion_can_be_shown_beyond_the_run(channel, tmp_path):
    (tmp_path / "roam").write_text(
        '[topology]\nlayout = "grid"\ncount = 4\nspacing_m = 9\nmotion = "random-waypoint"\n'
    )
    short, long = (
        json.loads(channel("roam", "--json", "--at", "5000", "--set", f"slot_s={slot_s}")[1])
        for slot_s in (0.001, 1.0)
    )
    assert short["position_m"] == long["position_m"]


@pytest.mark.parametrize("words", [["--at", "nan"], ["--at", "-1"], ["--plot", "map.doc"]])
def test_bad_arguments_exit_with_2(channel, words):
    status, out, err = channel("track", *words)
    assert (status, out) == (2, "")
    assert words[1] in err
