"""Ordinary missions with many places, and those that are still too large."""

import math
from functools import cache
from itertools import chain, combinations, pairwise, permutations, product
from random import Random

import numpy as np
import pytest

from rendezvous_sim import InputError, load_scenario, plan_lap
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.api import rehearse_setup
from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.planning import feasibility, fitting, tours, vocabulary
from robot_agent.planning.laps import guided_search, legs
from robot_agent.planning.ordering import sites
from robot_agent.planning.places import product as planner_product
from robot_agent.planning.places import shortcuts
from robot_agent.planning.planner import Planner
from tests.planning.brute_force import WholeProduct
from tests.planning.patterns import PATTERNS
from tests.planning.test_random import RECORDED, loaded, planned
from tests.support import ROOT, events, scenario_from, seeds, shared, simulate

SIDE = 24


def name(cell):
    return "c{}_{}".format(*cell)


@cache
def hall():
    """A grid with four neighbours, on which the distance of two cells is easy to tell."""
    cells = list(product(range(SIDE), repeat=2))
    edges = [[name((x, y)), name(to)] for x, y in cells for to in [(x + 1, y), (x, y + 1)] if max(to) < SIDE]
    return {"locations": {name(cell): cell for cell in cells}, "edges": edges}


def mission(task, start="c0_0", map_=None, robot=None, **keys):
    robots = {"r": {"start": start, "task": task, **(robot or {})}, "other": {"start": start, "task": "true"}}
    teams = {"t": {"robots": list(robots), "points": [start]}}
    return scenario_from({"robots": robots, "teams": teams, "map": hall() | (map_ or {}), **keys})


def scattered(count):
    """No two in a row or a column, so that a shortest way between two need not pass a third."""
    random = Random(count)
    return list(zip(random.sample(range(SIDE), count), random.sample(range(SIDE), count), strict=True))


def round_the_wall(count):
    """In no order. The shortest tour is the wall's length."""
    wall = [cell for cell in product(range(1, SIDE - 1), repeat=2) if {1, SIDE - 2} & set(cell)]
    corners = list(product([1, SIDE - 2], repeat=2))
    others = Random(count).sample([cell for cell in wall if cell not in corners], count - 4)
    return [name(cell) for cell in Random(0).sample(corners + others, count)]


def length(cells):
    return sum(abs(x - u) + abs(y - v) for (x, y), (u, v) in pairwise(cells))


def shortest_tour(first, others):
    return min(length([first, *order, first]) for order in permutations(others))


def first_plan(scenario, points):
    robot = scenario.robots["r"]
    planner = Planner(robot.site.map, robot.compile(robot.task, points), robot.start, points, 0.5)
    plan = planner.plan(tuple(points), None)
    route = [robot.start, *chain(*plan.legs)]
    assert holds(robot.task, route, plan.lap.path[1:] or plan.lap.path, robot.site.labels)
    return planner, plan, route


@pytest.mark.parametrize("pattern", PATTERNS)
def test_eight_places_are_planned_exactly(pattern):
    point, *places = scattered(9)
    scenario = mission(PATTERNS[pattern]([name(each) for each in places]), start=name(point))
    planner, _, route = first_plan(scenario, [name(point)])
    tour = shortest_tour(point, places)
    laps = {"visit": 0, "sequence": 0, "respond if passed": length([point, places[0], point])}
    laps["each once"] = length([point, places[-1], point])
    lap = planner.shortest_lap([name(point)])
    assert (lap.cost, lap.exact) == (laps.get(pattern, tour), True)
    if pattern == "visit":
        assert len(route) - 1 == tour
    if pattern == "sequence":
        assert len(route) - 1 == length([point, *places, point])


def test_a_point_that_calls_for_a_response_draws_in_the_whole_chain():
    places = scattered(8)
    scenario = mission(PATTERNS["respond if passed"]([name(each) for each in places]))
    lap = plan_lap(scenario, "r", [name(places[1])])
    assert (lap.cost, lap.exact) == (shortest_tour(places[0], places[1:]), True)


@pytest.mark.parametrize("pattern", [each for each in PATTERNS if each != "sequence"])
def test_twenty_places_get_a_short_order_and_say_so(pattern):
    places = round_the_wall(20)
    point = places[1 if pattern == "respond if passed" else -1]
    _, plan, route = first_plan(mission(PATTERNS[pattern](places), start=point), [point])
    driven = len(route) - 1 if pattern in ("visit", "each once") else plan.lap.cost
    assert (driven, plan.lap.exact) == (4 * (SIDE - 3), pattern == "gather and upload")


@pytest.mark.parametrize("pattern", ["visit", "patrol"])
def test_a_fleet_with_fifty_places_keeps_its_task_round_a_block_and_says_that_it_is_not_exact(pattern):
    places = round_the_wall(50)
    scenario = mission(PATTERNS[pattern](places), teams={"t": {"robots": ["r", "other"], "points": ["c1_1"]}})
    result, trace = simulate(scenario, "[{fault: block, edge: [c22_9, c22_10]}]", rounds=3)
    assert (result.verdict, bool(events(trace, "blocked")), result.laps["r"].exact) == ("ok", True, False)
    assert set(places) <= {each["at"] for each in events(trace, "arrive", robot="r")}
    assert result.remarks == [
        "r has too many places to try every order of them, so its route may not be the shortest"
    ]


def test_an_order_may_bring_many_places_and_a_restart_keeps_their_order():
    places = round_the_wall(16)
    order = {"at": 1, "robot": "r", "task": f"visit({', '.join(places)}) & patrol(c0_0, c0_3)"}
    scenario = mission("patrol(c0_0, c0_3)", stations={"desk": {"at": "c0_0"}}, orders=[order])
    result, trace = simulate(scenario, "[{fault: crash, robot: r, at: 50, restart: 55}]", until=200.0)
    assert (result.verdict, len(events(trace, "retask")), result.laps["r"].cost) == ("ok", 1, 6)
    assert set(places) <= {each["at"] for each in events(trace, "arrive", robot="r")}
    assert not result.laps["r"].exact


def test_many_rooms_are_visited_in_one_order():
    corners = list(product(range(1, SIDE - 4, 6), repeat=2))
    labels = {f"room{x}_{y}": {"rectangle": [[x, y], [x + 3, y + 3]]} for x, y in corners}
    _, plan, route = first_plan(mission(f"visit({', '.join(labels)})", map_={"labels": labels}), [])
    assert (plan.lap.exact, len(route) < 6 * len(labels)) == (False, True)


def test_pairs_with_modes_are_fetched_and_brought_in_one_order():
    shelves = round_the_wall(14)
    actions = {
        "pick": {"when": f"({' | '.join(shelves)}) & empty", "set": {"load": "loaded"}},
        "drop": {"when": "c12_12 & loaded", "set": {"load": "empty"}},
    }
    task = " & ".join(f"F ({shelf} & pick)" for shelf in shelves) + " & F G empty"
    result, trace = simulate(
        mission(task, robot={"modes": {"load": ["empty", "loaded"]}, "actions": actions}), rounds=2
    )
    assert result.verdict == "ok"
    assert sorted(each["at"] for each in events(trace, "act", action="pick")) == sorted(shelves)


@seeds(2, 40)
def test_whatever_one_order_allows_satisfies_the_task(monkeypatch, seed):
    cases = [case for case in range(seed * 50, seed * 50 + 50) if not loaded(case)[0].actions]
    possible = [case for case in cases if planned(case)[0].components]
    monkeypatch.setattr(fitting, "_whole_automaton", lambda _: None)
    found = 0
    for case in cases:
        try:
            planner, robot, points = planned(case)
        except TooLargeError:
            continue
        assert bool(planner.components) == (case in possible), case
        found += bool(planner.components)
        if lap := planner.shortest_lap(points):
            plan = planner.plan(tuple(points), None)
            route, loop = [robot.start, *chain(*plan.legs)], plan.lap.path[1:] or plan.lap.path
            assert holds(robot.task, route, loop, robot.site.labels), case
            assert lap.cost >= RECORDED[case]
    assert found >= 0.9 * len(possible)


@pytest.mark.parametrize("limit", ["MOST_GOALS", "BUDGET"])
def test_a_search_that_cannot_try_every_order_still_finds_a_lap(monkeypatch, limit):
    monkeypatch.setattr(legs, "MOST_SEARCH_WORK", 0)
    monkeypatch.setattr(guided_search, limit, 0)
    for case in range(100):
        planner, _, points = planned(case)
        if RECORDED[case] < math.inf:
            first = planner.plan(tuple(points), None)
            again = planner.plan(tuple(points), first.anchor)
            whole, trail = WholeProduct(planner.map, planner.task), list(again.trail[0][:1])
            trail += chain.from_iterable(leg[1:] for leg in again.trail)
            assert whole.walk(trail) == (again.lap.cost, whole.every), case
            assert (again.lap.cost >= RECORDED[case], again.lap.exact) == (True, False)


@pytest.mark.parametrize("seed", range(10))
def test_local_search_leaves_no_move_that_shortens_a_one_way_tour(seed):
    distance = np.random.default_rng(seed).uniform(1, 10, (9, 9))
    tour = tours.shorten(distance, list(range(9)), kicks=0)
    rivals = []
    for first, end in combinations(range(1, 10), 2):
        part, rest = tour[first:end], tour[:first] + tour[end:]
        rivals.append(tour[:first] + part[::-1] + tour[end:])
        for gap in range(1, len(rest) + 1) if len(part) <= tours.LONGEST_MOVED else ():
            rivals += [rest[:gap] + each + rest[gap:] for each in (part, part[::-1])]
    assert (tour[0], sorted(tour)) == (0, list(range(9)))
    assert min(tours.tour_length(distance, each) for each in rivals) == tours.tour_length(distance, tour)


def test_the_map_is_searched_once_from_each_place_and_again_only_where_a_block_matters(monkeypatch):
    searched, real = [], shortcuts.dijkstra
    monkeypatch.setattr(shortcuts, "dijkstra", lambda *a, **k: searched.extend(k["indices"]) or real(*a, **k))
    planner, plan, _ = first_plan(mission("patrol(c0_9, c9_0, c9_9) & avoid(c5_5)"), ["c0_0"])
    assert len(searched) == 4
    assert planner.lap_cost(["c0_0"], plan.anchor, frozenset({("c20_20", "c20_21")})) == 36
    assert len(searched) == 4
    assert planner.lap_cost(["c0_0"], plan.anchor, frozenset({("c0_4", "c0_5")})) == 38
    assert len(searched) <= 7


def test_a_large_region_is_planned_without_a_search_from_each_cell_of_its_border(monkeypatch):
    monkeypatch.delattr(shortcuts, "dijkstra")
    labels = {"yard": {"rectangle": [[8, 8], [20, 20]]}}
    assert plan_lap(mission("patrol(yard, c0_3)", map_={"labels": labels}), "r", ["c3_0"]).cost == 32


@pytest.mark.parametrize("case", ["depot-respond3", "depot-upload4", "depot-visit10", "fair8", "visit12"])
def test_the_large_tasks_are_planned_exactly(case):
    file = f"cases/large-tasks/{case}.yaml"
    path = shared(file) if case.startswith("depot") else ROOT / "tests" / file  # The depot is a public map.
    history = rehearse_setup(load_scenario(path))
    assert [track.ready["exact"] for track in history.tracks.values()] == [True, True]


def refusal(scenario):
    with pytest.raises(InputError, match=r"test.yaml:1: in the task of r: the task ") as error:
        rehearse_setup(scenario)
    return str(error.value).splitlines()


def test_a_clause_that_is_too_large_is_named():
    goals = " | ".join(f"(F {a} & F {b})" for a, b in pairwise(round_the_wall(30)))
    what, clause, advice = refusal(mission(f"G F c0_1 & (G !c0_2 | G ({goals}))"))
    assert ("too large to translate" in what, clause.strip()[:10], "in_order" in advice) == (
        True,
        "G !c0_2 | ",
        True,
    )


def test_the_clause_that_no_order_satisfies_is_named_even_if_no_clash_can_be_proved(monkeypatch):
    monkeypatch.setattr(feasibility.Feasibility, "clash", lambda _: None)
    task = PATTERNS["visit"](round_the_wall(16)) + " & F (c5_5 & X c9_9)"
    what, clause, _ = refusal(mission(task))
    assert ("none was found" in what, clause.strip()) == (True, "F (c5_5 & X c9_9)")


def test_more_places_and_modes_than_one_order_can_take_are_refused(monkeypatch):
    monkeypatch.setattr(sites, "MOST_SITES", 20)
    task = PATTERNS["visit"](round_the_wall(16)) + " & F (photo & F (c3_3 & F photo))"
    what, clause, advice = refusal(mission(task, robot={"actions": {"photo": {}}}))
    assert f"where one order can take {sites.MOST_SITES}" in what
    assert (clause.strip(), "fewer modes" in advice) == ("F (photo & F (c3_3 & F photo))", True)


def test_a_product_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(planner_product, "MAX_EDGES", 1000)
    labels = {"yard": {"rectangle": [[8, 8], [20, 20]]}}
    what, clause, advice = refusal(mission("G F yard & F (c1_1 & F c2_2)", map_={"labels": labels}))
    assert ("the limit is 1,000" in what, clause.strip(), "larger cell" in advice) == (
        True,
        "F (c1_1 & F c2_2)",
        True,
    )


def test_more_recurring_goals_than_marks_are_refused():
    assert (
        "63 recurring goals, and the limit is 62"
        in refusal(mission(PATTERNS["patrol"](round_the_wall(63))))[0]
    )


def test_many_small_clauses_get_other_advice_than_a_large_one(monkeypatch):
    monkeypatch.setattr(vocabulary, "Budget", lambda: Budget(20_000))
    what, _, advice = refusal(mission(PATTERNS["visit"](round_the_wall(50))))
    assert ("so many clauses" in what, advice) == (True, "share its places among several robots")
