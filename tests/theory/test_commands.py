"""`fadenet optimum` and `fadenet figures`, as a user meets them."""

import csv
import json
import math
import subprocess
import sys

import pytest
from support import cli

import fadenet


def test_optimum_prints_rates_routes_time_shares_and_its_verdict():
    done = cli("optimum", "--time-limit", 100)
    assert done.returncode == 0
    for words in ("1 → 3", "upper bound", "Certified", "1 → 2 → 4", "send together"):
        assert words in done.stdout


def test_optimum_follows_a_moving_topology_to_the_time_asked(tmp_path):
    trace = tmp_path / "walk.ns_movements"
    trace.write_text(
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 10\n$node_(1) set Y_ 0\n"
        '$ns_ at 0 "$node_(1) setdest 150 0 10"\n'
    )
    done = cli(
        "optimum", trace, "--flow", 0, 1, "--at", 9, "--set", "radio.rates_nats=[1.0]", "--json"
    )
    printed = json.loads(done.stdout)
    assert printed["flows"][0]["goodput_nats_per_slot"] == pytest.approx(math.exp(1 - math.e))
    assert printed["utility"] == pytest.approx(1 - math.e)
    assert "at 9 s" in printed["notes"][0]


@pytest.mark.parametrize(
    ("words", "named"),
    [(["--set", "flows.*.rate_nats_per_slot=1"], "carry only"), (["--at", "nan"], "time")],
)
def test_optimum_gives_no_number_where_it_has_none(words, named):
    done = cli("optimum", "--json", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
    assert "Traceback" not in done.stderr


def test_the_optimum_imports_no_slow_library():
    code = (
        "import sys; from fadenet import theory; theory.optimum();"
        "print(*{'scipy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    done = cli("figures", "--out", folder, "--slots", 96, "--json")
    assert sorted(json.loads(done.stdout)["files"]) == sorted(map(str, folder.iterdir()))
    return folder


def rows_of(folder, number):
    return list(csv.DictReader((folder / f"figure{number}.csv").read_text().splitlines()))


def test_every_figure_is_written_for_print_and_screen(figures):
    for number in range(2, 7):
        assert (figures / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (figures / f"figure{number}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_the_numbers_are_those_of_the_set_ups(figures):
    gamma = math.expm1(1.2)
    expected = 1.2 * math.exp(-gamma / 20) / (1 + gamma * 5 / 20)
    for number in (2, 3):
        (row,) = (r for r in rows_of(figures, number) if (r["p1_w"], r["p2_w"]) == ("20.0", "5.0"))
        assert float(row["max_goodput_nats_per_slot"]) == pytest.approx(expected)
    alone = max(float(row["g1_nats_per_slot"]) for row in rows_of(figures, 4))
    assert alone == pytest.approx(0.8 * math.exp(-math.expm1(0.8) / 2))
    assert all(
        float(r["p1_w"]) + float(r["p2_w"]) == pytest.approx(10) for r in rows_of(figures, 5)
    )


def test_figure_6_has_the_emulation_beside_the_theory(figures):
    last = {row["method"]: row for row in rows_of(figures, 6)}
    assert len(last) == 5
    for row in last.values():
        assert float(row["admitted_nats_per_slot"]) == pytest.approx(1 / float(row["price"]), 0.15)


def test_figure_6_leaves_runs_whose_logs_can_be_read(figures):
    runs = [fadenet.open_run(figures / "figure6-runs" / name) for name in ("genie", "paper")]
    assert [len({it["pid"] for it in run.events(event="start")}) for run in runs] == [1, 4]
    assert all(list(run.events("1", "decision")) for run in runs)


def test_figures_overwrite_nothing(tmp_path):
    (tmp_path / "figure5.csv").write_text("mine")
    done = cli("figures", "--out", tmp_path)
    assert done.returncode == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
