"""An impossible task names a minimal set of its clauses."""

import random

import pytest

from rendezvous_sim import ImpossibleMissionError, load_scenario, plan_lap
from rendezvous_sim.api import rehearse_setup
from robot_agent.logic import Formula
from robot_agent.logic.clashes import clauses_of
from robot_agent.planning.model import Outset
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import feasibility_of
from tests.logic.support import random_formula
from tests.support import scenario_from

PLACES = [f"p{number}" for number in range(20)]
HALL = {
    "locations": {"hub": [0, 0], "door": [0, 1], "side": [1, 1], "vault": [0, 2], "isle": [9, 9]}
    | {"pit": [0, -1], "well": [1, -1]}
    | {place: [number + 2, 3] for number, place in enumerate(PLACES)},
    "edges": [["hub", place] for place in [*PLACES, "door", "side"]] + [["door", "vault"], ["side", "vault"]],
    "one_way": [["hub", "pit"], ["hub", "well"]],
}
MANY = f"visit({', '.join(PLACES)})"
CHAIN = [f"G (p{number} -> F p{number + 1})" for number in range(19)]


def hall(task, teams=None, others=None, **robot):
    robots = {"r": {"start": "hub", "task": task, **robot}} | (others or {})
    return scenario_from({"robots": robots, "map": HALL, "teams": teams or {}})


def refusal(scenario):
    """Return the cause, and the clauses that are named."""
    with pytest.raises(ImpossibleMissionError) as error:
        rehearse_setup(scenario)
    cause, *lines = str(error.value).splitlines()
    return cause, [line.strip() for line in lines if line.startswith("    ")]


CLASHES = [
    ("F door & avoid(vault, door)", "contradicts itself", ["F door", "G !door"]),
    ("G (F door & !side & !door)", "contradicts itself", ["G F door", "G !door"]),
    ("G F door & F G !door", "contradicts itself", ["G F door", "F G !door"]),
    ("F vault & avoid(door, pit, side)", "without passing", ["F vault", "G !door", "G !side"]),
    ("F isle", "no way from 'hub' to 'isle'", ["F isle"]),
    ("F pit & F well", "check that edges", ["F pit", "F well"]),
    ("G F (door & side)", "'door' and 'side' to hold together", ["G F (door & side)"]),
    ("F (door & side & hub)", "two places at once", ["F (door & side & hub)"]),
    ("not_until(door, side) & not_until(side, door)", "two places", ["!door U side", "!side U door"]),
    ("F door & F side & G (door -> G !side) & G (side -> G !door)", "contradicts itself", None),
    ("door", "from its start hub", ["door"]),
]


@pytest.mark.parametrize("rest", ["visit(p1, p2) & G F (p3 | pit | well)", MANY], ids=["small", "large"])
@pytest.mark.parametrize(("task", "cause", "clauses"), CLASHES)
def test_only_the_clauses_that_clash_are_named(task, cause, clauses, rest):
    found_cause, found = refusal(hall(f"{rest} & {task}"))
    assert cause in found_cause
    assert found == (clauses or task.split(" & "))


@pytest.mark.long
def test_a_clash_along_a_chain_is_named_whole():
    clauses = ["F p0", *CHAIN, "G !p19"]
    cause, found = refusal(hall(" & ".join(["F door", *clauses])))
    assert ("contradicts itself" in cause or "cannot be done" in cause, found) == (True, clauses)


def test_one_of_many_goals_that_is_forbidden_is_found():
    assert refusal(hall(f"{MANY} & avoid(p13)"))[1] == ["F p13", "G !p13"]


def test_two_values_of_a_mode_are_not_called_places():
    robot = {"modes": {"load": ["empty", "full"]}, "actions": {"fill": {"set": {"load": "full"}}}}
    cause, found = refusal(hall("F door & F (empty & full)", **robot))
    assert ("'empty' and 'full' to hold at once" in cause, found) == (True, ["F (empty & full)"])
    assert refusal(hall("F door & G F empty & F full", **robot))[1] == ["G F empty", "F full"]


def test_a_clause_about_the_start_gets_its_cure():
    with pytest.raises(ImpossibleMissionError, match=r"write visit\(door\) or patrol\(door\)"):
        plan_lap(hall("door & G F side"), "r", [])


@pytest.mark.parametrize("rest", ["G F p1", MANY], ids=["small", "large"])
def test_the_clauses_that_keep_a_team_from_its_points_are_named(rest):
    teams = {"t": {"robots": ["r", "s"], "points": ["door", "side"]}}
    others = {"s": {"start": "hub", "task": "G F p2 & F G !side & G !pit"}}
    cause, found = refusal(hall(f"{rest} & avoid(p19 & hub, door)", teams, others))
    assert "no point of team t suits robots r and s" in cause
    assert found == ["G !door  (r, test.yaml:1)", "F G !side  (s, test.yaml:1)"]


def test_a_point_that_nobody_can_reach_is_not_blamed_on_a_task():
    with pytest.raises(ImpossibleMissionError, match="No task is to blame"):
        rehearse_setup(hall("G F p1", {"t": {"robots": ["r"], "points": ["isle"]}}))


def test_a_clash_across_several_teams_is_named():
    document = load_scenario("one-side-only").as_document()
    document["robots"]["r1"]["task"] = "F w1 & G !east"
    cause, found = refusal(scenario_from(document))
    assert "their other teams" in cause
    assert "G !east  (r1, test.yaml:1)" in found
    assert "F w1  (r1, test.yaml:1)" not in found


def test_the_planner_agrees_that_a_clash_is_one_and_that_no_clause_of_it_is_spare():
    robot, rng, found = hall("true").robots["r"], random.Random(0), 0

    def is_possible(clauses):
        task = robot.compile(Formula("&", (Formula("true"), *clauses)), [])
        return bool(Planner(robot.site.map, task, "hub", [], 0.5).components)

    for _ in range(60):
        task = Formula("&", tuple(random_formula(rng, 2, ["hub", "door", "vault", "pit"]) for _ in range(3)))
        clash = feasibility_of(task, robot.site.map, robot.vocabulary, Outset("hub")).clash()
        assert (clash is None) == is_possible(clauses_of(task)), task
        if clash is not None:
            found += 1
            assert not is_possible(clash), task
            assert all(is_possible([each for each in clash if each != spare]) for spare in clash), task
    assert 10 < found < 55
