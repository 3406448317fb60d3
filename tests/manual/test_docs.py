"""The manual's commands and examples run, and its links and reference tables are whole."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel
from support import ROOT

import fadenet
from fadenet.cli import COMMANDS, main
from fadenet.scenario.model import Flow, InlineNode

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def succeed(words, cwd):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "COLUMNS": "100"}  # The tutorial's terminal.
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def is_like(shown, line):
    """The same words, and numbers within 15%: another processor may round differently."""
    shown, _, cut = (" ".join(it.split()) for it in shown.replace("…", "…\0").partition("…"))
    line = " ".join(line.split())
    words, own_words = (NUMBER.sub("0", text) for text in (shown, line))
    numbers = zip(NUMBER.findall(shown), NUMBER.findall(line), strict=False)
    return (own_words.startswith(words) if cut else own_words == words) and all(
        float(one) == pytest.approx(float(other), rel=0.15, abs=0.01) for one, other in numbers
    )


def unlike_lines(shown, output):
    lines = [line for line in shown.splitlines() if line.strip(" -…")]
    return [line for line in lines if not any(is_like(line, it) for it in output.splitlines())]


def test_a_sample_with_another_number_or_word_is_caught():
    shown = "share 0.90 …\nshare 0.70 of it\nshare 0.9\n…"
    assert unlike_lines(shown, "share  0.93 of it") == ["share 0.70 of it", "share 0.9"]


def test_the_tutorials_commands_work_and_show_what_it_says(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands = [line for block in blocks("tutorial.md", "sh") for line in block.splitlines()]
    outputs = {command: succeed(["sh", "-c", command], tmp_path) for command in commands}
    for output, shown in zip(outputs.values(), blocks("tutorial.md", "text"), strict=True):
        assert unlike_lines(shown, output) == []
    (study,) = blocks("../README.md", "text")
    (output,) = (output for command, output in outputs.items() if "swarm" in command)
    assert unlike_lines(study, output) == []
    first, lossy = (fadenet.open_run(tmp_path / "runs" / name) for name in ("first", "lossy"))
    assert lossy.summary["optimum"]["share"] < first.summary["optimum"]["share"]
    assert (tmp_path / "runs" / "compared.html").is_file()


def test_the_tutorials_policy_is_the_example_file():
    (policy,) = blocks("tutorial.md", "python")
    assert (ROOT / "examples" / "loudest.py").read_text().endswith(policy)


@pytest.mark.parametrize(
    "scenario", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.name
)
def test_each_example_scenario_delivers(tmp_path, scenario):
    run = fadenet.run(scenario, {"slots": 1_500}, out=tmp_path)
    assert run.summary["status"] == "complete"
    assert all(flow["goodput_nats_per_slot"] > 0 for flow in run.summary["flows"])


def test_the_python_examples_run(tmp_path):
    (snippet,) = blocks("python.md", "python")
    assert "valid" in succeed([sys.executable, "-c", snippet], tmp_path)
    table = succeed([sys.executable, ROOT / "examples" / "noise_study.py"], tmp_path)
    goodputs = [float(row.split()[2]) for row in table.splitlines()[1:]]
    assert goodputs[0] > goodputs[2] > 0


def test_the_smallest_scenario_runs_with_the_smallest_policy(tmp_path):
    (tmp_path / "polite.py").write_text(blocks("policies.md", "python")[0])
    scenario = tomllib.loads(blocks("scenarios.md", "toml")[0])
    settings = {"slots": 320, "policy.name": f"{tmp_path / 'polite.py'}:Polite"}
    run = fadenet.run(scenario, settings, out=tmp_path / "run", transport="inprocess")
    assert run.summary["flows"][0]["goodput_nats_per_slot"] > 0


@pytest.mark.parametrize("air", ["ideal", "real"])
def test_the_policy_that_senses_tones_takes_turns_on_either_air(tmp_path, air):
    (source,) = (text for text in blocks("policies.md", "python") if "class Listener" in text)
    (tmp_path / "listener.py").write_text(source)
    settings = {"slots": 3200, "air": air, "policy.name": f"{tmp_path / 'listener.py'}:Listener"}
    scenario = tomllib.loads(blocks("scenarios.md", "toml")[0])
    scenario["nodes"][1]["position_m"] = [30, 0]
    scenario["flows"].append({"source": "b", "destination": "a"})
    run = fadenet.run(scenario, settings, out=tmp_path / "run", transport="inprocess")
    senders = [len(frame["transmissions"]) for frame in run.air() if frame["event"] == "frame"]
    assert senders.count(1) > 0.8 * len(senders)
    assert all(flow["goodput_nats_per_slot"] > 0.1 for flow in run.summary["flows"])


def test_every_scenario_key_and_public_name_is_documented():
    defaults = [field.default for field in fadenet.Scenario.model_fields.values()]
    tables = [type(default) for default in defaults if isinstance(default, BaseModel)]
    keys = {
        key for model in (fadenet.Scenario, Flow, InlineNode, *tables) for key in model.model_fields
    }
    assert keys <= set(re.findall(r"`\[*(\w+)\]*`", text_of("scenarios.md")))
    names = set(fadenet.__all__) - {"__version__"}
    assert names <= set(re.findall(r"`(\w+)", text_of("python.md")))
    assert all(getattr(fadenet, name) for name in names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8"))
    for file, _, anchor in (target.partition("#") for target in targets):
        path = page.parent / file if file else page
        assert path.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"  fadenet {command}" in capsys.readouterr().out


def test_version_loads_no_library():
    script = "import sys, fadenet.cli\ntry: fadenet.cli.main(['--version'])\n"
    script += "finally: print(*sys.modules)"
    words = succeed([sys.executable, "-c", script], ROOT).split()
    assert words[:2] == ["fadenet", fadenet.__version__]
    assert not {"numpy", "pydantic", "zmq"} & set(words)
