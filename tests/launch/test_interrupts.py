import signal

import pytest
from launch.rig import PATIENCE_S, triangle

import fadenet
from fadenet.launch import interrupts

STUCK_POLICY = f"""
import signal, time
import fadenet

class Stuck(fadenet.Policy):
    def decide(self, node):
        signal.raise_signal(signal.SIGTERM)
        time.sleep({PATIENCE_S})
        raise AssertionError("it was left to hang")
"""


def test_one_signal_ends_a_run_whose_policy_is_stuck_in_this_process(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "_UNHEEDED_S", 0.05)
    (tmp_path / "stuck.py").write_text(STUCK_POLICY)
    tables = triangle(policy={"name": f"{tmp_path}/stuck.py:Stuck"})
    with pytest.raises(KeyboardInterrupt):
        fadenet.run(tables, out=tmp_path / "run", transport="inprocess")
    summary = fadenet.open_run(tmp_path / "run").summary
    assert (summary["status"], summary["failures"]) == ("interrupted", [])


def test_the_third_signal_forces_an_end_and_the_handlers_are_put_back():
    before = signal.getsignal(signal.SIGINT)
    with interrupts.catch_interrupts() as interrupted:
        assert not interrupted()
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert interrupted()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before
