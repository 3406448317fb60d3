import json
import re
import subprocess
import sys
from importlib import metadata

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from packaging.utils import canonicalize_name
from support import ROOT

import fadenet
from fadenet.cli import main
from fadenet.compose import image, live
from fadenet.compose.compose_file import compose_file
from fadenet.compose.layout import service_names

ROOT_BASE_IMAGE = "python:3.11-slim"
ids = st.lists(st.text("aA1$é -_.'\"{}:\n日", min_size=1, max_size=40), min_size=1, unique=True)


def write(out, *words):
    return main(["compose", *map(str, words), "--out", str(out)])


@pytest.mark.parametrize("name", ["docker-compose.yml", "Dockerfile", ".dockerignore"])
def test_the_root_project_is_the_output_for_the_example(name, tmp_path, monkeypatch):
    monkeypatch.setattr(image, "LOCAL_BASE_IMAGE", ROOT_BASE_IMAGE)
    assert write(tmp_path) == 0
    # The root copies the example itself, so that no stored copy of it can go stale.
    example = "COPY fadenet/examples/four-nodes.toml /scenario/scenario.toml"
    expected = (tmp_path / name).read_text().replace("COPY scenario /scenario", example)
    assert (ROOT / name).read_text() == expected


def test_the_root_pins_each_library_of_the_image():
    pins = re.findall(r"^([\w.-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert set(image.LIBRARIES) <= set(map(canonicalize_name, pins))


def loads_with_only(libraries, modules):
    """The other libraries are hidden, since some are loaded only if they are there."""
    present = {"fadenet", *image.installed_versions(libraries)}
    owners = metadata.packages_distributions()
    hidden = [it for it in owners if present.isdisjoint(map(canonicalize_name, owners[it]))]
    code = f"import sys; sys.modules.update(dict.fromkeys({hidden})); import {modules}"
    return not subprocess.run([sys.executable, "-c", code]).returncode


def test_the_image_has_every_library_that_its_programs_load():
    modules = "fadenet.cli.containers.broker, fadenet.cli.node, fadenet.topology.reading"
    assert loads_with_only(image.LIBRARIES, modules)
    assert not loads_with_only(set(image.LIBRARIES) - {"numpy", "numba"}, modules)
    modules += ", fadenet.live.keeper, fadenet.live.session"
    assert loads_with_only([*image.LIBRARIES, *live.LIBRARIES], modules)


@given(ids)
def test_any_ids_give_distinct_valid_services_and_stay_text(ids):
    names = service_names(ids)
    services = yaml.safe_load(compose_file(ids, ROOT_BASE_IMAGE))["services"]
    assert len(services) == len(ids) + 1
    for node, name in names.items():
        assert re.fullmatch(r"[a-z0-9]+(([._]|-+)[a-z0-9]+)*", name)
        assert len(name) < 64
        assert services[name]["labels"]["fadenet.node"] == node.replace("$", "$$")


@pytest.mark.parametrize("node", ["08", "1e3", "0o17", "-.5", "1_0e1", "y", "N", "2024-1-2", "a"])
def test_a_label_is_quoted_since_yaml_readers_differ_on_what_is_text(node):
    assert f"fadenet.node: '{node}'\n" in compose_file([node], ROOT_BASE_IMAGE)


def test_a_project_holds_its_inputs_and_this_machines_versions(tmp_path, capsys):
    (tmp_path / "my $places.csv").write_text("id,x,y\nA,0,0\nb,50,0\n")
    words = tmp_path / "my $places.csv", "--flow", "A", "b", "--with", "SciPy", "--json"
    assert write(tmp_path / "out", *words) == 0
    (tmp_path / "my $places.csv").unlink()
    project = (tmp_path / "out").rename(tmp_path / "moved")

    assert json.loads(capsys.readouterr().out)["services"] == {"A": "node-a", "b": "node-b"}
    stored = fadenet.load_scenario(project / "scenario")
    assert stored.topology.file == str(project / "scenario/inputs/topology/my $places.csv")
    assert f"scipy=={metadata.version('scipy')}\n" in (project / "constraints.txt").read_text()
    assert " scipy " in (project / "Dockerfile").read_text()
    assert [path.name for path in project.rglob("*.toml")] == ["scenario.toml"]


def test_bad_input_writes_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "Dockerfile").write_text("mine")
    assert write(tmp_path) == 2
    assert write(tmp_path / "new", "--with", "no such; library") == 2
    assert "not installed" in capsys.readouterr().err
    assert write(tmp_path / "new", "--policy", "nothing") == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_nakagami_fading_brings_its_library_into_the_image(tmp_path):
    assert write(tmp_path, "--set", "channel.fading=nakagami") == 0
    assert " scipy " in (tmp_path / "Dockerfile").read_text()
