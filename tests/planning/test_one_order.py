"""Missions whose automaton is too large, so that their places are put into one order."""

import pytest

from robot_agent.logic.automaton import Budget
from robot_agent.planning import vocabulary
from tests.planning.test_missions import SIDE, first_plan, mission, round_the_wall

WALL = 4 * (SIDE - 3)


def clauses(form, places):
    """Each takes as many of the places as its form has blanks."""
    size = 1 + max(int(each) for each in form if each.isdigit())
    groups = zip(*(places[first::size] for first in range(size)), strict=True)
    return " & ".join(f"({form.format(*group)})" for group in groups)


@pytest.mark.parametrize(
    "form",
    [
        "F ({0} & F {1})",
        "F ({0} & F {1}) & (!{1} U {0})",
        "in_order({0}, {1}, {2})",
        "F ({0} & F (!{0} & F {0}))",
        "F {0} & F G !{0}",
        "G F {0} | G F {1}",
        "(F {0} | F {1}) & (G !{0} | G !{1})",
    ],
)
def test_many_clauses_that_guess_are_planned(translator, form):
    planner, plan, route = first_plan(mission(clauses(form, round_the_wall(30))), ["c0_0"])
    assert not plan.lap.exact
    assert planner.task.automaton.states < 100
    assert len(route) < 2.2 * WALL


@pytest.mark.parametrize(
    "form", ["in_order(c0_5, {})", "G !c0_0 | {}", "respond(c0_0, {})", "X ({})", "!c0_5 U (c5_0 & {})"]
)
def test_many_goals_under_another_operator_are_planned(monkeypatch, form):
    monkeypatch.setattr(vocabulary, "Budget", lambda: Budget(300_000))
    places = round_the_wall(20)
    _, _, route = first_plan(mission(form.format(f"visit({', '.join(places)})")), ["c0_1"])
    assert set(places) <= set(route)
    assert len(route) < 1.3 * WALL
