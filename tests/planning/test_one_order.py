"""Missions whose automaton is too large, so that their places are put into one order."""

from itertools import chain, pairwise, product
from random import Random

import pytest

from rendezvous_sim import plan_lap
from robot_agent.logic.automaton import Budget
from robot_agent.planning import fitting, vocabulary
from robot_agent.planning.laps import guided_search
from robot_agent.planning.ordering import hard_laps
from robot_agent.planning.plan import Act
from robot_agent.planning.planner import Planner
from tests.planning.test_missions import SIDE, first_plan, mission, round_the_wall
from tests.support import quick_cases

WALL = 4 * (SIDE - 3)


def clauses(form, places):
    """Each takes as many of the places as its form has blanks."""
    size = 1 + max(int(each) for each in form if each.isdigit())
    groups = zip(*(places[first::size] for first in range(size)), strict=True)
    return " & ".join(f"({form.format(*group)})" for group in groups)


@pytest.mark.parametrize(
    "form",
    quick_cases(
        3,
        [
            "F ({0} & F {1})",
            "F ({0} & F {1}) & (!{1} U {0})",
            "in_order({0}, {1}, {2})",
            "F ({0} & F (!{0} & F {0}))",
            "F {0} & F G !{0}",
            "G F {0} | G F {1}",
            "(F {0} | F {1}) & (G !{0} | G !{1})",
        ],
    ),
)
def test_many_clauses_that_guess_are_planned(translator, form):
    planner, plan, route = first_plan(mission(clauses(form, round_the_wall(30))), ["c0_0"])
    assert not plan.lap.exact
    assert planner.task.automaton.states < 100
    assert len(route) < 2.2 * WALL


@pytest.mark.parametrize(
    "form",
    quick_cases(
        2, ["in_order(c0_5, {})", "respond(c0_0, {})", "G !c0_0 | {}", "X ({})", "!c0_5 U (c5_0 & {})"]
    ),
)
def test_many_goals_under_another_operator_are_planned(monkeypatch, form):
    monkeypatch.setattr(vocabulary, "Budget", lambda: Budget(300_000))
    places = round_the_wall(20)
    _, _, route = first_plan(mission(form.format(f"visit({', '.join(places)})")), ["c0_1"])
    assert set(places) <= set(route)
    assert len(route) < 1.3 * WALL


def corridor(size):
    names = [f"n{number}" for number in range(size)]
    return {"locations": {name: [x, 0] for x, name in enumerate(names)}, "edges": list(pairwise(names))}


@pytest.mark.parametrize("form", ["G ({0} -> F {1})", "G F {0} -> G F {1}"])
@pytest.mark.parametrize("seed", range(4))
def test_a_lap_may_close_through_places_that_call_for_something(monkeypatch, form, seed):
    map_ = corridor(30)
    start, *places = Random(seed).sample(sorted(map_["locations"]), 9)
    scenario = mission(f"patrol({places[0]}, {places[1]}) & {clauses(form, places[2:])}", start, map_)
    shortest = plan_lap(scenario, "r", [start]).cost
    monkeypatch.setattr(fitting, "_whole_automaton", lambda _: None)
    assert first_plan(scenario, [start])[1].lap.cost == shortest


def test_of_two_places_that_serve_alike_the_one_on_the_way_is_taken(monkeypatch):
    monkeypatch.setattr(fitting, "_whole_automaton", lambda _: None)
    _, _, route = first_plan(mission("F (n7 | n15) & F n20", "n10", corridor(30)), ["n20"])
    assert len(route) - 1 == 10


def test_a_long_patrol_with_rules_of_precedence_is_ordered_with_them_in_view():
    places = round_the_wall(18)
    task = f"patrol({', '.join(places)}) & " + clauses("G ({0} -> (!{1} U {2}))", places)
    _, plan, _ = first_plan(mission(task), ["c0_0"])
    assert plan.lap.cost < 1.5 * WALL


def test_responses_that_nothing_calls_for_leave_a_patrol_exact():
    places = round_the_wall(16)
    task = f"patrol({', '.join(places[:10])}) & " + clauses("G ({0} -> F {1})", places[10:])
    assert plan_lap(mission(task), "r", [places[0]]).exact


def acted(plan, start):
    """The location of each action in the first round."""
    here, found = start, []
    for step in chain(*plan.legs):
        if isinstance(step, Act):
            found.append((step.action, here))
        else:
            here = step
    return found


def plan_with(task, **robot):
    spec = mission(task, robot=robot).robots["r"]
    planner = Planner(spec.site.map, spec.compile(spec.task, ["c0_0"]), "c0_0", ["c0_0"], 0.5)
    return planner.plan(("c0_0",), None)


@pytest.mark.parametrize(
    ("form", "count", "exact"),
    quick_cases(
        1, [("F ({0} & photo)", 16, False), ("F ({0} & photo)", 10, True), ("F ({0} & X photo)", 16, False)]
    ),
)
def test_an_action_that_can_be_done_anywhere_is_done_at_many_places(form, count, exact):
    places = round_the_wall(count)
    plan = plan_with(clauses(form, places), actions={"photo": {}})
    assert {here for _, here in acted(plan, "c0_0")} >= set(places)
    assert (plan.lap.exact, len(plan.legs[0]) <= WALL + 4 + count + plan.lap.cost) == (exact, True)


def test_ten_parcels_with_a_mode_each_are_delivered(monkeypatch):
    monkeypatch.setattr(fitting, "_whole_automaton", lambda _: None)
    places, actions = round_the_wall(20), {}
    for n, (source, target) in enumerate(zip(places[::2], places[1::2], strict=True)):
        actions[f"pick{n}"] = {"when": f"{source} & empty", "set": {"load": f"has{n}"}}
        actions[f"drop{n}"] = {"when": f"{target} & has{n}", "set": {"load": "empty"}}
    modes = {"load": ["empty", *(f"has{n}" for n in range(10))]}
    plan = plan_with(" & ".join(f"F drop{n}" for n in range(10)), modes=modes, actions=actions)
    assert sorted(action for action, _ in acted(plan, "c0_0")) == sorted(actions)


def test_a_large_product_gives_way_to_one_order_only_if_that_is_much_smaller(monkeypatch):
    monkeypatch.setattr(fitting, "EASY_EDGES", 0)
    places = ", ".join(round_the_wall(6))
    assert not plan_with(f"visit({places})").lap.exact
    assert plan_with(f"in_order({places})").lap.exact


def test_rooms_with_many_responses_get_laps_that_the_tables_can_take(monkeypatch):
    monkeypatch.delattr(guided_search.GuidedSearch, "laps")
    corners = list(product(range(1, SIDE - 4, 6), repeat=2))
    labels = {f"room{x}_{y}": {"rectangle": [[x, y], [x + 3, y + 3]]} for x, y in corners}
    rooms = list(labels)
    task = f"patrol({', '.join(rooms[:5])}) & " + clauses("G ({0} -> F {1})", rooms[5:15])
    monkeypatch.setattr(hard_laps, "CELL_BY_CELL", 50)
    _, plan, _ = first_plan(mission(task, map_={"labels": labels}), ["c0_0"])
    assert plan.lap.cost <= 60


@pytest.mark.parametrize("form", ["G F (!{0} & X !{0} & X X {0})", "G F ({0} & X X {0})"])
def test_a_round_is_made_longer_if_the_shortest_cannot_be_repeated(monkeypatch, form):
    monkeypatch.setattr(fitting, "_whole_automaton", lambda _: None)
    _, plan, _ = first_plan(mission(form.format("c9_9") + " & G F c9_12"), [])
    assert plan.lap.cost <= 8
