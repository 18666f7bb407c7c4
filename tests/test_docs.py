import doctest
import re
import shlex

import pytest

import rendezvous_sim
from rendezvous_sim import load_scenario
from rendezvous_sim.api import rehearse_setup
from robot_agent import mail
from tests.support import ROOT, faults_from, rendezvous, robot_agent, scenario_from

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def first_yaml(page):
    return re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


def test_the_python_page_runs_and_names_the_whole_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "python.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False)
    assert (failed, attempted > 5) == (0, True)
    assert [name for name in rendezvous_sim.__all__ if f"`{name}" not in page.read_text()] == []


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/scenarios.md",
        "docs/records.md",
        "docs/bodies.md",
        "docs/round-time.md",
        "docs/membership.md",
    ],
)
def test_the_example_scenarios_are_possible(page):
    for source in re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        history = rehearse_setup(scenario_from(source))
        assert (history.deployed, history.warnings) == (True, [])


def test_the_records_page_runs_and_names_the_whole_api(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "records.md").read_text()
    first, *others = map(shlex.split, re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines())
    rendezvous(*first[1:], "--in-process")
    assert [robot_agent(*words[1:]).exit_code for words in others] == [0, 0, 0]
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    assert (
        capsys.readouterr().out.count("scout/visit-") == len(list(tmp_path.glob("readings/lake/scout/*"))) > 0
    )
    assert [name for name in mail.__all__ if f"`{name}" not in page] == []


def test_the_membership_page_runs(tmp_path):
    page = (ROOT / "docs" / "membership.md").read_text()
    echo, command = map(shlex.split, re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines())
    (tmp_path / "shifts.yaml").write_text(first_yaml("docs/membership.md"))
    (tmp_path / echo[-1]).write_text(echo[1])
    printed = rendezvous(*command[1:], "--in-process", cwd=tmp_path).stdout
    assert (printed.count("accepted, answer back"), "verdict: ok" in printed) == (2, True)


def test_the_example_faults_are_read():
    assert len(faults_from(first_yaml("docs/faults.md"), load_scenario("twelve-robots"))) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        text = (page.parent / file if file else page).read_text(errors="replace")
        headings = [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-")
            for each in re.findall(r"(?m)^#+ (.*)", text)
        ]
        assert not anchor or anchor in headings, (file, anchor)


def test_the_architecture_page_matches_the_tree():
    page = (ROOT / "docs" / "architecture.md").read_text()
    paths = [path for package in ("robot_agent", "rendezvous_sim") for path in (ROOT / package).rglob("*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", page):
        assert (ROOT / name).exists() or any(path.match(name) for path in paths), name
    for file, function in re.findall(r"`([\w/]+\.py)`: `(\w+)`", page):
        assert f"def {function}(" in (ROOT / "robot_agent" / file).read_text(), (file, function)
    folders = {path.parent.name for path in paths if "report" not in path.parent.parent.parts[-1:]}
    assert [folder for folder in folders if f"{folder}/" not in page] == []
