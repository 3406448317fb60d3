"""A study in a real Jupyter kernel, and in a script without a guard."""

import subprocess
import sys

import pytest
from jupyter_client.manager import KernelManager

CLASS = """
import os, sys, numpy, fadenet
class Loud(fadenet.FullPower): pass
grid = {"policy.name": ["aloha", Loud], "radio.noise_dbm": numpy.array([-90])}
"""
SWEEP = 'fadenet.run_sweep(None, {"slots": 64}, vary=grid, workers=1, out="sweep")'


@pytest.fixture
def cell(tmp_path):
    """Runs code, and gives the forms in which its value is shown."""
    kernel = KernelManager(transport="ipc", connection_file=str(tmp_path / "kernel.json"))
    kernel.ip = "kernel"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)  # A socket's whole path would be too long.
        patch.setenv("IPYTHONDIR", str(tmp_path))
        kernel.start_kernel()
        client = kernel.client()

        def cell(code):
            shown = {}
            reply = client.execute_interactive(
                code,
                timeout=200,
                output_hook=lambda it: shown.update(it["content"].get("data", {})),
            )
            assert reply["content"]["status"] == "ok", reply["content"]["traceback"]
            return shown

        try:
            client.start_channels()
            client.wait_for_ready(120)
            yield cell
        finally:
            client.stop_channels()
            kernel.shutdown_kernel(now=True)


def test_a_notebook_shows_a_run_a_sweep_and_a_figure_and_writes_a_report(cell, tmp_path):
    cell(CLASS)
    nodes = [{"id": "<b>$a$", "position_m": [0, 0]}, {"id": "b", "position_m": [50, 0]}]
    scenario = {"slots": 64, "nodes": nodes, "flows": [{"source": "<b>$a$", "destination": "b"}]}
    page = cell(f"run = fadenet.run({scenario}, policy=Loud, transport='inprocess'); run")
    assert "<td>&lt;b&gt;$a$ → b</td>" in page["text/html"]
    assert "policy Loud" in page["text/html"]
    cell("fadenet.write_report([run, run.folder], 'pages/')")
    assert (tmp_path / "pages" / "report.html").stat().st_size > 10**5

    page = cell(f"sweep = {SWEEP}; sweep")["text/html"]
    assert "<td>Loud</td><td>-90</td><td>1</td>" in page
    assert "data:image/png;base64,iVBOR" in page
    assert cell("sweep.figure('goodput', baseline=Loud)")["image/png"].startswith("iVBOR")


def test_a_script_needs_no_guard_and_keeps_its_environment(tmp_path):
    script = f"{CLASS}\nbefore = dict(os.environ)\nprint('once')\nsweep = {SWEEP}\n"
    script += "print(len(sweep.runs), sweep.failed, os.environ == before)"
    (tmp_path / "study.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "once\n2 [] True\n", done.stderr
