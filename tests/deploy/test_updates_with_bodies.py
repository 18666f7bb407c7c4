"""Robots with bodies that join a fleet whose spots cannot move."""

import json

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.runtime.bundle import read_bundle
from robot_agent.updates import updated_brief
from tests.deploy.fleets import Operator, edited, with_robots
from tests.scenario.maps.support import grid_text, saved
from tests.support import scenario_from

HALL = """\
robots:
  r1: {start: x1y1, task: "G F x1y1 & G F x10y2"}
  r2: {start: x10y7, task: "G F x10y7 & G F x10y2"}
teams:
  t1: {robots: [r1, r2], points: [x6y4]}
stations: {base: {at: x10y2}}
radio: {range: 4}
"""
R3 = '  r3: {start: x1y7, task: "G F x1y7 & G F x10y2"}\n'


def typed_map(reverse=False):
    """Its edges are in an order that storing it does not keep."""
    cells = [(x, y) for x in range(12) for y in range(9)]
    edges = [
        [f"x{x}y{y}", f"x{a}y{b}"] for x, y in cells for a, b in [(x - 1, y), (x, y - 1)] if (a, b) in cells
    ]
    locations = {f"x{x}y{y}": [x, y] for x, y in cells}
    return f"map: {json.dumps({'locations': locations, 'edges': edges[:: -1 if reverse else 1]})}\n"


def closed(brief):
    names, edges = brief.map.locations, brief.map.edges
    return {(names[edges.source[each]], names[edges.target[each]]) for each in brief.closed_edges}


@pytest.mark.parametrize("points", ["[x6y4]", "[x10y2]", "[x2y4]", None])
@pytest.mark.parametrize("kind", ["typed", "grid"])
def test_old_spots_stay_and_the_update_brings_old_robots_the_rest(tmp_path, kind, points):
    grid = f"map: {{file: {saved(tmp_path, grid_text(*['.' * 12] * 9))}}}\n"
    first, second = (grid, grid) if kind == "grid" else (typed_map(), typed_map(reverse=True))
    operator, team = Operator(tmp_path), f"  t2: {{robots: [r2, r3], points: {points}}}\n" * bool(points)
    operator.deploy(HALL + first)
    running = load_scenario(operator.fleet / "scenario.json")
    new = edited(with_robots(HALL, R3), "stations", f"{team}stations") + second
    operator.update(new)
    grown, newcomer = (
        load_scenario(operator.fleet / "scenario.json"),
        read_bundle(operator.fleet / "r3").brief,
    )
    assert grown.grew_from(running)
    assert newcomer.spots.keys() == {*grown.teams["t2"].points, "x10y2"}
    for name, wanted in all_briefs(grown, seed=0).items():
        if name != "base":
            brief = updated_brief(read_bundle(operator.fleet / name).brief, newcomer.trust.updates)
            assert (brief.spots, closed(brief)) == (wanted.spots, closed(wanted))
    assert operator.updates()[0].closed_edges.keys() == {"r1", "r2"}
    assert operator.update(new).stdout.startswith("nothing to do")


def test_what_would_move_a_spot_is_refused(tmp_path):
    operator, text = Operator(tmp_path), HALL + typed_map()
    operator.deploy(text)
    spot = load_scenario(operator.fleet / "scenario.json").spot("r2", "x6y4")
    refusal = operator.refusal(with_robots(text, R3.replace("G F x1y7", f"G F {spot}")))
    assert f"new.yaml:2: r3 cannot use {spot}, as r2 waits at {spot} for its meetings at x6y4" in refusal
    free = refusal.split("the nearest free location is ")[1].split(",")[0]
    assert f"new.yaml:9: in the running mission, r2 has the spot {spot}" in operator.refusal(
        text + "spots: {x6y4: {r2: x6y6}}"
    )
    assert "new.yaml:9: 'tolerance' differs" in operator.refusal(text + "tolerance: 0.1")
    assert "radio.range differs" in operator.refusal(edited(text, "radio: {range: 4}\n", ""))
    operator.update(with_robots(text, R3.replace("G F x1y7", f"G F {free}")))


def test_a_point_that_had_no_room_may_stay_in_the_file(tmp_path):
    site = json.loads(typed_map().removeprefix("map: "))
    site["locations"]["nook"] = [30, 4]
    site["edges"].append(["x11y4", "nook"])
    operator, text = Operator(tmp_path), edited(HALL, "[x6y4]", "[x6y4, nook]") + f"map: {json.dumps(site)}\n"
    assert "no room at nook" in operator.deploy(text).stderr
    assert "points [x6y4]" in operator.refusal(edited(text, "nook]", "nook, x3y3]"))
    operator.update(with_robots(text, R3))


def test_a_robot_that_was_planned_with_joins_finds_its_goal_free(tmp_path):
    operator, text = Operator(tmp_path), HALL + typed_map()
    spot = scenario_from(text).spot("r2", "x6y4")
    planned = with_robots(text, f'  r3: {{start: x1y7, task: "G F {spot}", joins: 50}}\n')
    operator.deploy(planned)
    assert "adds r3" in operator.update(planned).stdout


def test_a_new_team_whose_best_points_are_full_meets_further_off():
    robots = {name: {"start": "x1y1", "task": "G F x6y4"} for name in "abcd"}
    robots["late"] = {"start": "x1y7", "task": "G F x6y4", "joins": 50}
    site = json.loads(typed_map().removeprefix("map: "))
    scenario = scenario_from({"robots": robots, "radio": {"range": 2}, "map": site})
    team = scenario.teams[scenario.teams_of["late"][0]]
    assert (team.no_room, len(team.points)) == (("x6y4",), 1)
    assert scenario.bodies.spots[team.points[0]].keys() == set(team.robots)


def test_a_robot_that_joins_a_simulation_changes_no_spot_of_the_founders():
    text, late = HALL + typed_map(), R3.replace("}", ", joins: 50}")
    assert scenario_from(with_robots(text, late)).grew_from(scenario_from(text))


def test_the_founders_make_room_if_a_robot_that_joins_a_simulation_needs_it():
    text = HALL + typed_map()
    spot = scenario_from(text).spot("r2", "x6y4")
    late = f'  r3: {{start: x1y7, task: "G F {spot}", joins: 50}}\n'
    assert scenario_from(with_robots(text, late)).spot("r2", "x6y4") != spot
