"""Teams that outlast the loss of a robot, and teams for robots that join."""

import json
import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from rendezvous_sim import ImpossibleMissionError, InputError, generate_scenario, load_scenario
from rendezvous_sim.scenario.briefs import fleet_id
from rendezvous_sim.scenario.proposals.linking import grow_tree, redundant_pairs
from tests.support import rendezvous, scenario_from, seeds, simulate

LINE = {
    "locations": {f"p{x}": [x, 0] for x in range(11)},
    "edges": [[f"p{x}", f"p{x + 1}"] for x in range(10)],
}
THREE = {
    "a": {"start": "p0", "task": "G F p0"},
    "b": {"start": "p4", "task": "G F p4"},
    "c": {"start": "p10", "task": "G F p10"},
}
LATE = {"start": "p8", "task": "G F p8", "joins": 100}


def fleet(robots, **keys):
    return scenario_from({"robots": robots, "map": LINE} | keys)


def splitters(scenario):
    return [robot for robot in scenario.robots if len(scenario.parts_without([robot])) > 1]


def members(scenario):
    return [team.robots for team in scenario.teams.values()]


@pytest.mark.parametrize("size", [3, 4, 7, 12])
def test_robots_that_can_all_meet_form_a_ring(size):
    document = generate_scenario(size, seed=size).as_document()
    document = {key: document[key] for key in ("robots", "map")}
    assert splitters(scenario_from(document))
    scenario = scenario_from(document | {"redundant_teams": True})
    assert (splitters(scenario), scenario.warnings) == ([], ())
    assert {len(teams) for teams in scenario.teams_of.values()} == {2}
    assert scenario_from(scenario.as_document()) == scenario
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_a_ring_goes_round_and_not_across():
    corners = {"n": [0, 9], "s": [0, -9], "e": [9, 0], "w": [-9, 0]}
    square = {"locations": corners, "edges": [["n", "e"], ["e", "s"], ["s", "w"], ["w", "n"]]}
    robots = {f"r{at}": {"start": at, "task": f"G F {at}"} for at in corners}
    scenario = scenario_from({"robots": robots, "map": square, "redundant_teams": True})
    assert {"".join(sorted(pair)) for pair in members(scenario)} == {"rern", "rers", "rsrw", "rnrw"}


@seeds(quick=15, total=60)
def test_a_robot_is_left_a_weak_link_only_if_no_pairs_could_help_and_no_pair_is_spare(seed):
    rng = random.Random(seed)
    size = rng.randint(3, 10)
    possible = nx.gnp_random_graph(size, rng.uniform(0, 0.5), seed)
    possible.add_edges_from((robot, rng.randrange(robot)) for robot in range(1, size))
    detours = np.full((size, len(possible.edges)), np.inf, np.float32)
    for place, pair in enumerate(possible.edges):
        detours[pair, place] = rng.random(), rng.random()
    pairs = redundant_pairs(grow_tree([f"r{row}" for row in range(size)], detours, 0), detours)
    graph = nx.Graph(pairs)

    def blocks(graph):
        return set(map(frozenset, nx.biconnected_components(graph)))

    assert all(possible.has_edge(*pair) for pair in pairs)
    assert (blocks(graph), len(pairs)) == (blocks(possible), len(graph.edges))
    assert all(
        blocks(nx.Graph(list(fewer))) != blocks(graph) for fewer in combinations(pairs, len(pairs) - 1)
    )


def test_where_tasks_allow_no_such_teams_that_is_said():
    robots = THREE | {"a": {"start": "p0", "task": "G !p3"}, "c": {"start": "p10", "task": "G !p7"}}
    scenario = fleet(robots, redundant_teams=True)
    assert (len(scenario.teams), splitters(scenario)) == (2, ["b"])
    (warning,) = scenario.warnings
    assert "found no teams that outlast the loss of b" in warning


def test_the_key_is_a_flag_and_two_robots_need_one_team():
    assert fleet(THREE, redundant_teams=False) == fleet(THREE)
    assert members(fleet({name: THREE[name] for name in "ab"}, redundant_teams=True)) == [("a", "b")]
    with pytest.raises(InputError, match="redundant_teams must be true or false"):
        fleet(THREE, redundant_teams="ring")


@pytest.mark.parametrize("redundant", [False, True])
@pytest.mark.parametrize("teams", [{}, {"t2": {"robots": ["a", "b", "c"]}}], ids=["proposed", "given"])
def test_a_robot_that_joins_gets_teams_with_the_nearest_and_changes_no_others(teams, redundant):
    before = fleet(THREE, teams=teams, redundant_teams=redundant)
    after = fleet({"late": LATE} | THREE, teams=teams, redundant_teams=redundant)
    assert (after.founders, fleet_id(after)) == (before, fleet_id(before))
    assert members(after)[len(before.teams) :] == [("c", "late"), ("b", "late")][: 1 + redundant]
    assert all(team.points for team in after.teams.values())
    assert scenario_from(after.as_document()) == after


def test_a_team_may_be_given_for_the_robot_that_joins_alone():
    scenario = fleet(THREE | {"late": LATE}, teams={"extra": {"robots": ["late", "a"]}})
    assert (scenario.founders, scenario.teams_of["late"]) == (fleet(THREE), ["extra"])


def test_robots_join_through_each_other_but_not_through_one_that_comes_later():
    robots = {
        "a": {"start": "p0", "task": "G !p3"},
        "far": {"start": "p10", "task": "G !p7", "joins": 100},
        "between": {"start": "p5", "task": "G F p5", "joins": 100},
    }
    assert members(fleet(robots)) == [("a", "between"), ("between", "far")]
    robots["between"]["joins"] = 200
    with pytest.raises(ImpossibleMissionError, match="found no teams that link far to the fleet"):
        fleet(robots)


def test_a_newcomer_meets_its_host_on_the_side_that_the_host_has_chosen():
    robots = {
        "a": {"start": "p5", "task": "F G (p0 | p1) | F G (p9 | p10)"},
        "b": {"start": "p0", "task": "G p0"},
        "late": LATE,
    }
    scenario = fleet(robots, redundant_teams=True)
    assert {point for team in scenario.teams.values() for point in team.points} <= {"p0", "p1"}


def test_check_names_the_weak_links_and_who_joins(tmp_path):
    def check(robots, **keys):
        (tmp_path / "a.json").write_text(json.dumps({"robots": robots, "map": LINE} | keys))
        return rendezvous("check", tmp_path / "a.json").stdout

    printed = check(THREE)
    assert "\nlosing b would split the fleet into [a] and [c]\n" in printed
    assert "such as t3: {robots: [a, c]}" in printed
    assert "split" not in check(THREE, redundant_teams=True)
    teams = {name: {"robots": list(name)} for name in ("ab", "bc", "cd", "da")}
    printed = check(THREE | {"d": LATE}, teams=teams)
    assert "d joins at 100 s, in cd da\n" in printed
    assert "before 100 s, losing b would split the fleet into [a] and [c]" in printed


def test_init_asks_for_redundant_teams(tmp_path):
    rendezvous("init", "--out", tmp_path / "a.yaml")
    assert splitters(load_scenario(tmp_path / "a.yaml")) == []
