"""Which soft tasks a robot begins with, and what `check`, the summary and `verify` say of them."""

import json
import re

import pytest

from rendezvous_sim.scenario.bodies.goals import goals_of
from rendezvous_sim.scenario.briefs import write_briefs
from robot_agent.brief_json import decode_brief, encode_brief
from robot_agent.errors import ImpossibleMissionError, InputError
from robot_agent.mail import Mailbox
from tests.support import ROOT, events, judge, rendezvous, robot_agent, scenario_from, simulate, trace_in

CASE = ROOT / "tests" / "cases" / "soft-task" / "s.yaml"
MAP = {
    "locations": {"dock": [0, 0], "gate": [4, 0], "shed": [4, 3], "yard": [0, 9], "isle": [9, 9]},
    "edges": [["dock", "gate"], ["gate", "shed"], ["dock", "yard"]],
}


def fleet(*robots, points=None, **keys):
    """Each robot is a task and its soft tasks. All start at the dock."""
    specs = {
        f"r{number}": {"start": "dock", "task": task, "soft_task": soft}
        for number, (task, *soft) in enumerate(robots, start=1)
    }
    teams = {"teams": {"t": {"robots": list(specs), "points": points}}} if points else {}
    return scenario_from({"robots": specs, "map": MAP} | teams | keys)


def reasons(result):
    return [soft["reason"] for soft in result.soft_tasks["r1"]]


def test_a_transition_system_is_no_scenario():
    error = rendezvous("check", CASE.with_name("ts.yaml"), status=2).stderr
    assert "ltl_automaton_core, not a scenario; make one of it with: rendezvous init" in error


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"retire": True, "soft_task": "F shed"}, "an order's soft_task goes with a task"),
        ({"task": "true", "soft_task": ["F shed", "F shad"]}, "in soft task 2 of the order for r1: unknown"),
        ({"task": "true", "soft_task": "F shed & G !shed"}, "the soft task of the order for r1 contradicts"),
        ({"task": "F shed & F gate & G !shed"}, "These clauses clash:\n    F shed\n    G !shed$"),
    ],
)
def test_a_wrong_order_is_refused(order, message):
    with pytest.raises(InputError, match=message):
        fleet(("G F dock",), stations={"base": {"at": "dock"}}, orders=[{"at": 1, "robot": "r1"} | order])


def test_a_team_whose_points_cannot_be_proposed_names_the_clauses():
    robots = ("G F yard & F G !dock",), ("G F shed & F G !dock",)
    with pytest.raises(ImpossibleMissionError, match=r"no point of team t (.|\n)*G F shed  \(r2"):
        fleet(*robots, teams={"t": {"robots": ["r1", "r2"]}})


def test_an_operator_hands_in_soft_tasks(tmp_path):
    path = tmp_path / "s.json"
    path.write_text(json.dumps(fleet(("G F dock",), stations={"base": {"at": "dock"}}).as_document()))
    rendezvous("run", path, "--out", tmp_path / "run", "--in-process", "--rounds", 2)
    base = tmp_path / "run" / "stations" / "base"
    done = robot_agent(base, "order", "r1", "G F dock & !yard", "--soft", "patrol(shed)", "--soft", "!gate")
    assert ("avoid(yard)" in done.stderr, "in soft task 2" in done.stderr) == (True, True)
    assert Mailbox(base).fleet()[0].order.task == "G F dock & !yard; soft: G F shed; soft: !gate"
    Mailbox(base).order("r1", "G F dock", soft="F shed")
    assert "G F dock; soft: F shed (on its way)" in robot_agent(base, "fleet").stdout
    for soft, message in [
        (["F shed", "F shad"], "in soft task 2: unknown name"),
        ("F shed & F gate & G !shed", "soft task 1 contradicts itself.*\n.*\n    F shed\n    G !shed$"),
        (7, "a task is text"),
    ]:
        with pytest.raises(InputError, match=message):
            Mailbox(base).order("r1", "G F dock", soft=soft)


def test_the_case_keeps_its_soft_task(tmp_path):
    assert "r1, 1. G F shed: kept" in rendezvous("check", CASE).stdout
    done = rendezvous("run", CASE, "--out", tmp_path / "run", "--rounds", 3)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    kept = {"task": "G F shed", "status": "kept", "reason": None, "times_given_up": 0}
    assert (summary["soft_tasks"], summary["laps"]["r1"]["cost"]) == ({"r1": [kept]}, 14)
    assert "r1, 1. G F shed: kept" in done.stdout
    assert len(events(trace_in(tmp_path / "run"), "arrive", at="shed")) >= 2


def test_the_example_of_the_manual(tmp_path):
    section = (ROOT / "docs" / "tasks.md").read_text().partition("## Soft tasks")[2]
    source, printed = re.findall(r"```\w*\n(.*?)```", section, re.DOTALL)[:2]
    (tmp_path / "s.yaml").write_text(source)
    assert printed in rendezvous("check", tmp_path / "s.yaml").stdout


def test_verify_judges_the_summary_unless_it_lacks_the_key(tmp_path):
    rendezvous("run", CASE, "--out", tmp_path / "run", "--in-process")
    path = tmp_path / "run" / "summary.json"
    summary = json.loads(path.read_text())
    summary["soft_tasks"]["r1"][0]["status"] = "left out"
    path.write_text(json.dumps(summary))
    assert "does not bear out the soft_tasks" in rendezvous("verify", path.parent, status=1).stdout
    del summary["soft_tasks"]
    path.write_text(json.dumps(summary))
    rendezvous("verify", path.parent)


@pytest.mark.parametrize(
    ("tasks", "expected"),
    [
        (("G F dock", "G F shed", "G F yard"), [None, None]),
        (("G F dock & G !gate", "G F shed", "F yard"), ["it clashes with G !gate of the task", None]),
        (("G F dock", "G F shed", "G !gate", "G !yard"), [None, "it clashes with soft task 1", None]),
        (("G F dock", "G !gate", "G F shed"), [None, "it clashes with soft task 1"]),
        (
            ("G F (shed | yard)", "G !yard", "G !gate"),
            [None, "it clashes with G F (shed | yard) of the task and soft task 1"],
        ),
        (("G F dock", "F isle"), ["it cannot be done on this map from dock"]),
        (("G F dock", "F shed & G !shed"), ["it contradicts itself"]),
        (("G F dock", "G (dock -> X yard)"), [None]),
    ],
)
def test_each_is_kept_unless_it_breaks_the_task_or_an_earlier_one(tasks, expected):
    result, _ = simulate(fleet(tasks), rounds=3)
    assert (result.verdict, reasons(result)) == ("ok", expected)


def test_one_that_is_too_large_is_left_out():
    places = {f"p{number}": [number, 0] for number in range(64)}
    edges = [[f"p{number}", f"p{number + 1}"] for number in range(63)]
    robot = {"start": "p0", "task": "G F p0", "soft_task": [f"patrol({', '.join(places)})", "G F p2"]}
    scenario = scenario_from({"robots": {"r1": robot}, "map": {"locations": places, "edges": edges}})
    result, _ = simulate(scenario, rounds=2)
    assert reasons(result) == ["it is too large to plan together with the task", None]


@pytest.mark.parametrize("objective", ["distance", "time"])
def test_a_team_meets_where_a_soft_task_allows(objective):
    scenario = fleet(("G F dock", "G !gate"), ("G F shed",), points=["gate", "yard"], objective=objective)
    result, trace = simulate(scenario, rounds=5)
    assert (result.verdict, reasons(result), result.points) == ("ok", [None], {"t": "yard"})
    assert not events(trace, "arrive", robot="r1", at="gate")


@pytest.mark.parametrize(
    ("other", "points", "reason"),
    [
        (("G F dock",), ["gate", "shed"], "it would keep the robot from every point of team t"),
        (("G !yard",), ["gate", "yard"], "it would leave team t no point that suits r1 and r2"),
        (("true", "G !yard"), ["gate", "yard"], "it would leave team t no point that suits r1 and r2"),
    ],
)
def test_none_makes_set_up_impossible_and_a_teammates_first_beats_a_second(other, points, reason):
    result, _ = simulate(fleet(("G F dock", "G F dock", "G !gate"), other, points=points), rounds=3)
    assert (result.verdict, reasons(result), result.points) == ("ok", [None, reason], {"t": "gate"})


def test_check_says_why_one_is_left_out(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(CASE.read_text().replace('"G F dock"', '"G F dock & avoid(gate)"'))
    assert "G F shed: left out: it clashes with G !gate of the task" in rendezvous("check", path).stdout


def test_an_impossible_task_is_still_blamed_on_itself(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(CASE.read_text().replace('"G F dock"', '"G F shed & avoid(gate)"'))
    assert "the task of r1 cannot be done" in rendezvous("check", path, status=2).stderr


def test_a_brief_holds_soft_tasks_only_if_there_are_any():
    briefs = write_briefs(fleet(("G F dock", "G F shed", "G !gate"), ("G F dock",), points=["dock"]), 0)
    assert decode_brief(encode_brief(briefs["r1"])) == briefs["r1"]
    assert b"soft" not in encode_brief(briefs["r2"])


def tampered(trace, **note):
    """With one more entry of r1, after its first round."""
    at = trace.index(events(trace, "round")[0]) + 1
    return [*trace[:at], {"t": trace[at - 1]["t"], "robot": "r1", **note}, *trace[at:]]


@pytest.mark.parametrize("soft", ["G F shed", "F shed", "G !yard"])
def test_the_verifier_finds_a_broken_soft_task(soft):
    _, trace = simulate(fleet(("G F dock & G F yard",)), rounds=3)
    verdict = judge(fleet(("G F dock & G F yard", soft)), trace).verdict
    assert verdict == f"r1 breaks a soft task that it claims to keep: {soft} does not hold"


@pytest.mark.parametrize(
    ("event", "number", "violation"),
    [
        ("give_up", 1, "although nothing has gone wrong"),
        ("give_up", 1, "breaks a soft task that it claims to keep"),
        ("leave_out", 1, "cannot leave out soft task 1 now"),
        ("take_up", 1, "cannot take up soft task 1 now"),
        ("give_up", 2, "has no soft task 2"),
    ],
)
def test_the_verifier_takes_no_excuse_after_the_fact(event, number, violation):
    _, trace = simulate(fleet(("G F dock & G F yard",)), rounds=3)
    trace = tampered(trace, event=event, number=number, task="G !yard", reason="none", late=False)
    assert violation in "\n".join(judge(fleet(("G F dock & G F yard", "G !yard")), trace).violations)


BODIES = """
robots:
  r1: {start: a, task: "G F a", soft_task: "G F %s"}
  r2: {start: b, task: "G F b"}
teams: {t: {robots: [r1, r2], points: [hub]}}
radio: {range: 3}
map:
  radius: 0.3
  locations: {a: [-9, 0], hub: [0, 0], east: [2, 0], %s b: [9, 0]}
  edges: [[a, hub], [hub, east], [east, b] %s]
"""


def test_spots_leave_the_goal_of_a_soft_task_free():
    more = "north: [0, 2.2],", ", [hub, north], [north, b]"
    assert scenario_from(BODIES % ("a", *more)).spot("r2", "hub") == "east"
    scenario = scenario_from(BODIES % ("east", *more))
    assert ("east" in goals_of(scenario, "r1"), scenario.spot("r2", "hub")) == (True, "north")
    assert reasons(simulate(scenario, rounds=2)[0]) == [None]


def test_a_soft_task_gives_way_if_the_spots_need_its_goal():
    scenario = scenario_from(BODIES % ("east", "", ""))
    result, _ = simulate(scenario, rounds=2)
    assert (result.verdict, result.soft_tasks["r1"][0]["status"]) == ("ok", "left out")
    assert scenario_from(scenario.as_document()) == scenario
