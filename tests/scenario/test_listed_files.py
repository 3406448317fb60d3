"""`policy_files` stores what the code does not name, and a run notices what else is read."""

import shutil
from pathlib import Path

import pytest

import fadenet
from fadenet.compose.project import write_project
from fadenet.errors import InputError
from fadenet.launch.job import prepare_job
from fadenet.scenario.network import Network
from fadenet.sweep.grid import plan_trials

POLICY = """
import glob, os, sys, tempfile
from pathlib import Path
import numpy as np
import fadenet
HERE = Path(__file__).parent
class P(fadenet.FullPower):
    def start(self, node):
        super().start(node)
        self.found = {}
    def decide(self, node):
        return super().decide(node) if self.found else None
"""
READERS = {
    'sorted((HERE / "tables").glob("*.txt"))': "tables/power-1.txt",
    'sorted(HERE.rglob("*.txt"))': "tables/power-1.txt",
    'glob.glob(glob.escape(str(HERE)) + "/tab*/*")': "tables/power-1.txt",
    'os.listdir(HERE / "tables")': "tables/power-1.txt",
    'Path(__file__).with_suffix(".json").read_text()': "mine.json",
    'np.loadtxt(HERE.parent / ("ab" + "ove.dat"))': "../above.dat",
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("home [1]/code/tables").mkdir(parents=True)
    for name in ("tables/power-1.txt", "mine.json", "../above.dat", "diary.md"):
        Path("home [1]/code", name).write_text("1.0")


def play(reader, out="first", transport="inprocess", **settings):
    Path("home [1]/code/mine.py").write_text(POLICY.format(reader))
    policy = "home [1]/code/mine.py:P"
    return fadenet.run(None, {"slots": 64, **settings}, policy=policy, out=out, transport=transport)


def file_warnings(run):
    return [it for it in run.summary["warnings"] if "policy_files" in it or "an option" in it]


@pytest.mark.parametrize("reader", READERS)
def test_a_file_that_is_read_is_warned_of_and_the_advice_makes_the_repeat_equal(reader):
    (warning,) = file_warnings(play(reader, "unlisted"))
    assert f'policy_files = ["{READERS[reader]}"]' in warning

    first = play(reader, policy_files=[READERS[reader]])
    shutil.rmtree("home [1]")
    again = fadenet.run("first", out="again", transport="inprocess")
    assert file_warnings(first) == file_warnings(again) == []
    assert again.summary["digest"] == first.summary["digest"]


def test_nodes_with_processes_of_their_own_give_one_warning_and_a_valid_run():
    run = play('os.listdir(HERE / "tables")', transport="process", slots=640)
    assert len(file_warnings(run)) == 1
    assert run.verdict.status == "valid"


def test_a_repeat_says_which_folder_it_lacks():
    play('sorted((HERE / "tables").glob("*.txt"))')
    (warning,) = file_warnings(fadenet.run("first", out="again", transport="inprocess"))
    assert "looked for tables, which did not come with it" in warning


def test_a_repeat_that_fails_for_want_of_a_file_says_how_to_list_it():
    play('Path(__file__).with_suffix(".json").read_text()')
    again = fadenet.run("first", out="again", transport="inprocess")
    assert "list it in the scenario's policy_files" in again.summary["error"]
    assert 'policy_files = ["mine.json"]' in file_warnings(again)[0]


def test_what_the_original_lacks_too_is_not_warned_of():
    assert file_warnings(play('sorted((HERE / "optional").glob("*.txt")) or 1')) == []


def test_listed_files_go_into_a_compose_project_and_a_sweep():
    Path("home [1]/code/mine.py").write_text(POLICY.format(1))
    settings = {"policy.name": "home [1]/code/mine.py:P", "policy_files": "tables"}
    scenario = fadenet.load_scenario(None, settings)
    write_project(prepare_job(Network(scenario)), Path("project"))
    (before,) = plan_trials(scenario, {}, 1)
    Path("home [1]/code/tables/power-2.txt").write_text("2.0")
    (after,) = plan_trials(scenario, {}, 1)
    assert "inputs/policy/tables/power-2.txt" in [it.name for it in after.point.files]
    assert after.point.fingerprint != before.point.fingerprint
    shutil.rmtree("home [1]")
    sent = prepare_job(Network(fadenet.load_scenario("project/scenario"))).policy_file.files
    assert [Path(it).name for it in sent] == ["power-1.txt"]


@pytest.mark.parametrize("listed", ["tables", "**/*.txt", "home [1]/code/tables/power-1.txt"])
def test_folders_patterns_and_names_store_those_files_alone(listed):
    play("1", policy_files=listed)
    stored = {it.name for it in Path("first/inputs").rglob("*") if it.is_file()}
    assert stored == {"mine.py", "power-1.txt"}


def test_a_listed_file_opened_from_the_working_directory_is_still_warned_of():
    run = play('Path("home [1]", "ab" + "ove.dat").read_text()', policy_files="../above.dat")
    assert "not from the working directory" in file_warnings(run)[0]


def test_libraries_and_the_policys_own_output_are_not_warned_of():
    own = '(HERE / node.id).write_text("1"), (HERE / node.id).read_text()'
    run = play(f'{own}, __import__("wave"), open(np.__file__).close()')
    assert (run.summary["status"], file_warnings(run)) == ("complete", [])


def test_a_class_is_told_to_use_an_option():
    class Mine(fadenet.FullPower):
        def start(self, node):
            next(Path("home [1]").glob("*.dat")).read_text()

    run = fadenet.run(None, {"slots": 64}, policy=Mine, out="run", transport="inprocess")
    assert "Mine read home [1]/above.dat" in file_warnings(run)[0]


def test_a_pattern_that_fits_nothing_is_refused():
    with pytest.raises(InputError, match=r"policy_files\[1\]: no file fits .*\*\.npy"):
        play("1", policy_files=["tables", "*.npy"])
    assert not Path("first").exists()


def test_a_stored_run_lists_no_file_outside_itself():
    play("1", policy_files="tables")
    stored = Path("first/scenario.toml")
    stored.write_text(stored.read_text().replace("inputs/policy/tables/power-1.txt", "../h*/*.dat"))
    with pytest.raises(InputError, match="outside the run folder"):
        fadenet.load_scenario("first")
