"""An edge from a location to itself lets a task with X take a step while the robot stands still."""

import math
from random import Random

import pytest

from rendezvous_sim import load_scenario
from robot_agent.planning.planner import Planner
from robot_agent.planning.stretches import steps_to_stop
from tests.planning.brute_force import WholeProduct
from tests.planning.random_cases import random_case
from tests.scenario.maps.support import CASES, route_graph, saved, site_from
from tests.support import events, rendezvous, scenario_from, seeds, simulate, trace_in

LINE = {"locations": {"dock": [0, 0], "gate": [4, 0], "shed": [4, 3]}}
EDGES = [["dock", "gate"], ["gate", "shed"]]


def on_the_line(task, stay, **robot):
    robots = {"r1": {"start": "dock", "task": task} | robot}
    return {"robots": robots, "map": LINE | {"edges": [*EDGES, stay]}}


def test_a_finished_robot_stays_and_its_stored_run_verifies(tmp_path):
    said = rendezvous("run", CASES / "stay-edge/s.yaml", "--in-process", "--out", tmp_path).output
    assert "verdict: ok" in said
    assert [each["at"] for each in events(trace_in(tmp_path), "arrive")] == ["gate", "shed"]
    assert events(trace_in(tmp_path), "plan")[-1]["lap"] == ["shed"]
    assert "ok" in rendezvous("verify", tmp_path).output
    assert load_scenario(tmp_path / "scenario.json").site.edges["shed", "shed"] == 0.01


@pytest.mark.parametrize("stay", [["shed", "shed"], ["shed", "shed", 5]])
def test_a_stay_of_any_length_is_no_move(stay):
    result, trace = simulate(scenario_from(on_the_line("F G (shed & X shed)", stay)), rounds=5)
    assert (result.verdict, result.laps["r1"].path, result.laps["r1"].cost) == ("ok", ("shed",), 0)
    assert not events(trace[trace.index(events(trace, "round")[0]) :], "depart")


def test_a_stay_within_a_lap_is_a_step_that_takes_its_time():
    scenario = scenario_from(on_the_line("G F dock & G F (shed & X shed)", ["shed", "shed", 2]))
    result, trace = simulate(scenario, rounds=3)
    assert (result.verdict, result.laps["r1"].cost) == ("ok", 16)
    stay = events(trace, "depart", to="shed", **{"from": "shed"})[0]
    assert events(trace, "arrive", at="shed", t=stay["t"] + 2)
    assert steps_to_stop(["shed", "shed", "gate"], [1, 1, 0], blank=0, stops=()) == 1


def test_a_robot_stays_at_its_meeting_point():
    document = on_the_line("F shed & G (shed -> X shed)", ["shed", "shed", 1])
    document["robots"]["r2"] = {"start": "dock", "task": "G F dock"}
    result, trace = simulate(scenario_from(document), rounds=4)
    assert (result.verdict, result.laps["r1"].path) == ("ok", ("shed",))
    assert len(events(trace, "meet", robot="r1", at="shed")) == 4


def test_a_stay_edge_ends_an_action():
    document = on_the_line("F (shed & photo) & F G !photo", ["shed", "shed", 1], actions={"photo": {}})
    result, trace = simulate(scenario_from(document), rounds=3)
    assert (result.verdict, result.laps["r1"].path) == ("ok", ("shed",))
    assert [each["at"] for each in events(trace, "arrive")] == ["gate", "shed", "shed"]


def test_a_packed_map_keeps_a_typed_stay_and_a_file_gives_none(tmp_path):
    file = saved(tmp_path, route_graph({1: [0, 0], 2: [3, 0]}, [(1, 2, {}), (2, 1, {}), (1, 1, {})]))
    site = site_from(site_from({"file": file, "edges": [[2, 2, 0.5]]}).as_document())
    assert site.edges == {("1", "2"): 3, ("2", "1"): 3, ("2", "2"): 0.5}


@seeds(2, 40)
def test_laps_are_the_shortest_and_pass_the_verifier(method, seed):
    shortened = 0
    for case in range(seed * 60, (seed + 1) * 60):
        document, points = random_case(case)
        task = document["robots"]["r"]["task"]
        if "X" not in task and "actions" not in document["robots"]["r"]:
            continue
        random, costs = Random(case), []
        stays = [[name, name, random.choice([0, 1, 3])] for name in document["map"]["locations"]]
        for edges in [], random.sample(stays, len(stays) // 3):
            document["map"]["edges"] = edges
            robot = (scenario := scenario_from(document)).robots["r"]
            planner = Planner(robot.site.map, robot.compile(robot.task, points), robot.start, points, 0.5)
            costs.append(planner.shortest_length(points))
        whole, index = WholeProduct(planner.map, planner.task), planner.map.index
        reachable = whole.reachable(whole.initial(index[robot.start]))
        assert costs[1] == whole.shortest_lap(reachable, [index[each] for each in points]), case
        shortened += costs[1] < costs[0]
        if costs[1] < math.inf:
            assert simulate(scenario, rounds=3)[0].verdict == "ok", case
    assert shortened
