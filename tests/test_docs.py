import doctest
import re

import pytest

import rendezvous_sim
from rendezvous_sim import load_scenario
from rendezvous_sim.api import rehearse_setup
from tests.support import ROOT, faults_from, scenario_from

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def first_yaml(page):
    return re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


def test_the_python_page_runs_and_names_the_whole_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "python.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False)
    assert (failed, attempted > 5) == (0, True)
    assert [name for name in rendezvous_sim.__all__ if f"`{name}" not in page.read_text()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/scenarios.md"])
def test_the_example_scenarios_are_possible(page):
    assert rehearse_setup(scenario_from(first_yaml(page))).deployed


def test_the_example_faults_are_read():
    assert len(faults_from(first_yaml("docs/faults.md"), load_scenario("twelve-robots"))) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        text = (page.parent / file if file else page).read_text()
        headings = [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-")
            for each in re.findall(r"(?m)^#+ (.*)", text)
        ]
        assert not anchor or anchor in headings, (file, anchor)
