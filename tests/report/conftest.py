import shutil

import pytest
from report.browser import Page, start_chromium
from report.line_runs import FAULTS, line_run


@pytest.fixture(scope="session")
def faulty_run(tmp_path_factory):
    return line_run(tmp_path_factory.mktemp("report") / "faulty", faults=FAULTS)


@pytest.fixture
def run_copy(faulty_run, tmp_path):
    return shutil.copytree(faulty_run, tmp_path / "copy")


@pytest.fixture(scope="module")
def chromium():
    driver = start_chromium()
    yield driver
    driver.quit()


@pytest.fixture
def page(chromium):
    """Every test that opens a page also holds it to a quiet console and no requests."""
    page = Page(chromium)
    yield page
    assert page.complaints() == []
