import pytest

from fadenet.errors import InputError
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.network import Network

SCENARIO = '# Café\nseed = 7\n[[nodes]]\nid = "Zoë"\nposition_m = [0, 1.5]\n'


@pytest.fixture
def load(tmp_path):
    def from_bytes(content, name="scenario.toml", settings=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(tmp_path / name, settings)

    return from_bytes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_scenario_reads_the_same_however_it_was_saved(load, caplog, encoding, line_end):
    assert load(SCENARIO.replace("\n", line_end).encode(encoding), "saved.txt") == load(SCENARIO)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("name", ["nodes.toml", "nodes.csv"])
@pytest.mark.parametrize("title", ["", "sep=,\n", "seed = 3\n", "[Positions]\n"])
def test_a_table_is_a_topology_whatever_its_name_or_title(load, name, title):
    assert Network(load(title + "id,x,y\na,1,2\nb,3,4\n", name)).ids == ("a", "b")


def test_the_encoding_of_a_bare_file_can_be_set(load):
    scenario = load("id,x,y\n塔,1,2".encode("shift_jis"), "a", {"topology.encoding": "shift_jis"})
    assert Network(scenario).ids == ("塔",)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("exponent = 3,5", "decimal point"),
        ('file = "C:\\data\\walk"', "single quotes"),
        ("fading = “none”", "straight quotes"),
        ("fading = none", "in quotes"),
        ("rates = [1,", "not valid TOML"),
    ],
)
def test_a_broken_scenario_is_named_by_line_with_advice(load, line, words):
    with pytest.raises(InputError, match=f"notes.txt, line 2: .*{words}"):
        load(f"[channel]\n{line}\n", "notes.txt")


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 9_000, "a = " + "[" * 40 + "]" * 40, '"a".' * 40 + "b = 1"]
)
def test_deep_nesting_is_refused(load, text):
    with pytest.raises(InputError, match="limit of 32 levels"):
        load(text)


def test_dots_in_comments_and_text_are_not_nesting(load):
    dotted = "a." * 31 + "b"
    assert load(f"# {dotted * 3}\n" + SCENARIO.replace("Zoë", dotted)).nodes[0].id == dotted


def test_missing_files_are_named(load, tmp_path):
    with pytest.raises(InputError, match=r"gone\.toml: no such file"):
        load_scenario(tmp_path / "gone.toml")
    with pytest.raises(InputError, match=r"topology\.file: .*gone\.csv: no such file"):
        Network(load('[topology]\nfile = "gone.csv"\n'))
