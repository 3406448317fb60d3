import re

from support import ROOT


def test_the_pytest_example_in_the_docs_passes(tmp_path):
    page = (ROOT / "docs/faults.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    names = {}
    exec(example, names)
    names["test_lost_acks_lose_no_data"](tmp_path)
    assert (tmp_path / "summary.json").exists()
