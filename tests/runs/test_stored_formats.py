"""Run folders of every released format open whole. They are never to be edited or made again."""

import pytest
from support import ROOT, cli

import fadenet

STORED = sorted((ROOT / "tests" / "stored").iterdir())
TABLES = [
    "flows",
    "nodes",
    "decisions",
    "queues",
    "transmissions",
    "deliveries",
    "faults",
    "policy",
]

pytestmark = pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)


def test_a_stored_run_opens_and_passes_its_checks(folder):
    run = fadenet.open_run(folder)
    assert all(run.table(name) for name in TABLES)
    assert run.verdict.status == "valid", run.verdict


def test_a_stored_run_gives_a_report(folder, tmp_path):
    assert cli("report", folder, "--out", tmp_path / "report.html").returncode == 0


def test_a_stored_scenario_runs_with_its_inputs_and_its_policy(folder, tmp_path):
    again = fadenet.run(folder, out=tmp_path, transport="inprocess").summary
    assert (again["status"], again["slots"]) == (
        "complete",
        fadenet.open_run(folder).summary["slots"],
    )
