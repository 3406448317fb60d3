"""Evidence that a run never had is unknown. Evidence that it has lost is a failure."""

import json

import pytest
from small_runs import CHAIN, check, play

import fadenet
from fadenet.runs.checksums import file_checksum
from fadenet.runs.summary import write_summary
from fadenet_agents.stack import Stack

FROM_THE_RECORD = {"power_limits", "outage_rates", "fades", "record_agrees"}


def valid_checks(folder):
    verdict = fadenet.open_run(folder).verdict
    assert verdict.status == "unknown", verdict
    return {one.name for one in verdict.checks if one.status == "valid"}


def test_without_logs_only_the_record_is_vouched_for(tmp_path):
    run = play(tmp_path, CHAIN, log__detail="off")
    assert valid_checks(tmp_path) == FROM_THE_RECORD | {"checksums"}
    run.summary["flows"][0]["goodput_nats_per_slot"] *= 1.01
    write_summary(tmp_path, run.summary)
    assert check(fadenet.open_run(tmp_path), "goodput").status == "invalid"


@pytest.mark.parametrize("own_log", [None, "hello\n", '{"slot": 0, "event": "send"}\n'])
def test_a_users_program_need_not_keep_a_log(tmp_path, own_log):
    run = play(tmp_path, CHAIN)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('id = "b"', 'id = "b"\ncommand = ["relay"]'))
    run.summary["checksums"]["scenario.toml"] = file_checksum(scenario)
    write_summary(tmp_path, run.summary)
    (tmp_path / "nodes/b.jsonl").unlink()
    if own_log:
        (tmp_path / "nodes/b.jsonl").write_text(own_log)
    assert valid_checks(tmp_path) == FROM_THE_RECORD | {"no_double_delivery"}
    assert check(fadenet.open_run(tmp_path), "conservation").node == "b"


@pytest.mark.parametrize("then", ["stop", "continue"])
@pytest.mark.parametrize("phase", ["report", "plan", "receive", "audit"])
def test_a_node_that_fails_leaves_doubt_and_a_ledger_that_balances(
    tmp_path, monkeypatch, phase, then
):
    sound = getattr(Stack, phase)

    def failing(stack, prompt):
        answers = sound(stack, prompt)
        if stack._view.id == "b" and prompt.batch.slot >= 200:
            raise RuntimeError("broken")
        return answers

    monkeypatch.setattr(Stack, phase, failing)
    run = play(tmp_path, CHAIN, launch__on_node_failure=then)
    assert valid_checks(tmp_path) == FROM_THE_RECORD | {"no_double_delivery"}
    assert check(run, "conservation").node == "b"
    assert run.summary["ledger"]["lost"] > 0


def test_a_run_that_was_killed_whole_is_unknown(tmp_path, monkeypatch):
    def killed(*_):
        raise SystemError

    monkeypatch.setattr("fadenet.launch.job.summarise", killed)
    with pytest.raises(SystemError):
        play(tmp_path, CHAIN)
    record = (tmp_path / "air.jsonl").read_bytes()
    (tmp_path / "air.jsonl").write_bytes(record[: len(record) // 2])
    assert valid_checks(tmp_path) == set()
    assert fadenet.open_run(tmp_path).summary["slots"] > 0


@pytest.mark.parametrize("name", ["air.jsonl", "scenario.toml", "nodes/a.jsonl"])
def test_a_missing_file_is_named(tmp_path, name):
    play(tmp_path, CHAIN)
    (tmp_path / name).unlink()
    found = check(fadenet.open_run(tmp_path), "checksums")
    assert found.status == "invalid"
    assert name.replace("nodes/a.jsonl", "node a") in found.detail


def test_a_log_with_a_cut_last_line_is_relied_on_up_to_there(tmp_path):
    play(tmp_path, CHAIN)
    log = tmp_path / "nodes/a.jsonl"
    whole = log.read_text().splitlines(keepends=True)[:100]
    log.write_text("".join(whole) + '{"slot":2')
    assert check(fadenet.open_run(tmp_path), "checksums").status == "invalid"
    found = check(fadenet.open_run(tmp_path), "logs_agree")
    assert (found.node, found.slot) == ("a", json.loads(whole[-1])["slot"])
    assert "cut short" in found.detail


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"channel__doppler_hz": 5}, "doppler_hz"), ({"slots": 30}, "too few")],
)
def test_the_outage_test_knows_its_limits(tmp_path, settings, reason):
    run = play(tmp_path, CHAIN, **settings)
    (doubt,) = (one for one in run.verdict.checks if one.status != "valid")
    assert (doubt.name, doubt.status) == ("outage_rates", "unknown")
    assert reason in doubt.detail
