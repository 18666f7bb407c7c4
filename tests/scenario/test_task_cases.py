"""The cases about tasks, through the commands, and saved in other ways."""

import json

import pytest
import yaml

from rendezvous_sim import load_scenario, plan_lap
from tests.support import ROOT, events, rendezvous, scenario_from, simulate

CASES = ROOT / "tests" / "cases"


@pytest.mark.parametrize("translator", ["auto", "builtin"])
@pytest.mark.parametrize(
    ("file", "understood"),
    [("s", "G F dock & G F shed"), ("implies", "G (dock -> F shed)")],
)
def test_prefix_notation_is_read_as_meant(file, understood, translator, monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_TRANSLATOR", translator)
    path = CASES / "prefix-ltl" / f"{file}.yaml"
    done = rendezvous("check", path)
    assert (understood in done.stdout, "warning" in done.stderr) == (True, False)
    result, trace = simulate(load_scenario(path), rounds=2)
    assert (result.verdict, bool(events(trace, "arrive", at="shed"))) == ("ok", True)


def test_the_strong_release_is_read_as_meant(tmp_path):
    """`shed M !dock` forbids the dock from the first step on, and that is where the case starts."""
    path = CASES / "prefix-ltl" / "M.yaml"
    assert "This clause cannot hold:\n    shed M !dock" in rendezvous("check", path, status=2).stderr
    result, trace = simulate(scenario_from(path.read_text().replace("start: dock", "start: gate")), rounds=2)
    assert (result.verdict, events(trace, "arrive")[0]["at"]) == ("ok", "shed")


@pytest.mark.parametrize(
    ("file", "cure"), [("not", "write avoid(gate)"), ("or", "brackets: G F (shed | dock)")]
)
def test_a_start_only_clause_runs_with_a_warning(file, cure, tmp_path):
    done = rendezvous("run", CASES / "start-only-clause" / f"{file}.yaml", "--in-process", cwd=tmp_path)
    assert f"{file}.yaml:2: in the task of r1" in done.stderr
    assert cure in done.stderr


def test_a_transition_system_becomes_a_scenario(tmp_path):
    rendezvous("init", CASES / "soft-task" / "ts.yaml", cwd=tmp_path)
    scenario = load_scenario(tmp_path / "scenario.yaml")
    assert scenario.site.locations == {"a": (0, 0), "b": (3, 0)}
    assert (scenario.robots["robot1"].start, plan_lap(scenario, "robot1", []).cost) == ("a", 6)
    rendezvous("run", "scenario.yaml", "--in-process", cwd=tmp_path)


def test_an_order_may_use_the_new_notations():
    scenario = scenario_from("""
        robots: {r1: {start: dock, task: "G F dock"}, r2: {start: dock, task: "G F dock"}}
        teams: {t: {robots: [r1, r2], points: [dock]}}
        stations: {base: {at: dock}}
        orders: [{at: 5, robot: r1, task: "& M gate ! shed G F ^ shed f"}]
        map: {locations: {dock: [0, 0], gate: [4, 0], shed: [4, 3]}, edges: [[dock, gate], [gate, shed]]}
    """)
    result, trace = simulate(scenario, until=200.0)
    assert [each["task"] for each in events(trace, "retask")] == ["(gate M !shed) & G F !(shed <-> false)"]
    assert (result.verdict, len(events(trace, "arrive", at="shed")) > 1) == ("ok", True)


def test_the_page_on_tasks_shows_what_check_prints(tmp_path):
    page = (ROOT / "docs" / "tasks.md").read_text()
    example, *outputs = (block.partition("\n")[2] for block in page.split("```")[1::2])
    (tmp_path / "s.yaml").write_text(example)
    assert outputs[0].strip() in rendezvous("check", "s.yaml", cwd=tmp_path).stdout
    (tmp_path / "s.yaml").write_text(example.replace("avoid(stairs)", "avoid(stairs) & avoid(hall)"))
    assert outputs[-1] in rendezvous("check", "s.yaml", cwd=tmp_path, status=2).stderr


DOCUMENT = {
    "robots": {
        "r1": {
            "start": "dock",
            "task": '& G F dock G i dock F "café"',
            "soft_task": ["café M !e", "F dock xor F e"],
        }
    },
    "map": {"locations": {"dock": [0, 0], "café": [4, 0], "e": [4, 3]}, "edges": [["dock", "café"]]},
}
PLAIN = yaml.safe_dump(DOCUMENT, allow_unicode=True)
SAVED = {
    "utf-8 with a mark": PLAIN.encode("utf-8-sig"),
    "utf-16, crlf": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "accents apart": PLAIN.replace("é", "e\u0301").encode(),
    "non-breaking spaces": PLAIN.replace("G i dock", "G\u00a0i\u00a0dock").encode(),
    "folded": yaml.safe_dump(DOCUMENT, allow_unicode=True, width=10).encode(),
    "json": json.dumps(DOCUMENT, indent="\t").encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_the_new_syntax_and_keys_may_be_saved_in_any_way(kind, tmp_path):
    (tmp_path / "s.yaml").write_bytes(SAVED[kind])
    robot = load_scenario(tmp_path / "s.yaml").robots["r1"]
    assert str(robot.task) == "G F dock & G (dock -> F café)"
    assert list(map(str, robot.soft_tasks)) == ["café M !e", "!((F dock) <-> F e)"]


@pytest.mark.parametrize("task", ["& G F a G F a", "| G F a G F a", "! F a"])
def test_prefix_notation_without_quotes_is_told_to_get_them(task, tmp_path):
    (tmp_path / "s.yaml").write_text(
        f"robots:\n  r:\n    start: a\n    task: {task}\nmap:\n  locations: {{a: [0, 0]}}"
    )
    assert "put the whole formula in quotes" in rendezvous("check", tmp_path / "s.yaml", status=2).stderr
