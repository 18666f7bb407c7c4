import csv

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.scenario.reader import EXAMPLES
from robot_agent.logic import parse, start_only_warnings
from robot_agent.logic.tokens import UnknownNameError
from tests.support import scenario_from, shared


def warnings_of(text):
    return start_only_warnings(parse(text, [*"abc", "dock", "3,4"]), true_at_start={"dock"})


@pytest.mark.parametrize(
    ("text", "part", "cure"),
    [
        ("!b & G F a", "!b", "avoid(b)"),
        ("G !a & !b", "!b", "avoid(b)"),
        ("F a & !(b | c)", "!(b | c)", "avoid(b | c)"),
        ("!a & !b", "!a & !b", "avoid(a | b)"),
        ("& F a ! b", "!b", "avoid(b)"),
        ("F a & !3,4", "!3,4", "G !(3,4)"),
        ("dock & F a & !b", "!b", "avoid(b)"),
        ("G F a | b", "b", "brackets: G F (a | b)"),
        ("b | G F a", "b", "brackets: G F (a | b)"),
        ("G !a | b", "b", "brackets: G !(a | b)"),
        ("G F c & (F a | b)", "b", "brackets: F (a | b)"),
        ("G F dock & G F a | b", "b", "add brackets: G F dock & G F (a | b)"),
        ("G F a & dock", "dock", "patrol(dock), or add brackets: G F (a & dock)"),
        ("a & F b", "a", "visit(a) or patrol(a)"),
        ("dock", "dock", "visit(dock) or patrol(dock)"),
        ("a -> F b", "a", "brackets: G (a -> F b)"),
        ("G F a & (a -> X !a)", "a", "brackets: G (a -> X !a)"),
        ("G a -> b", "b", "brackets: G (a -> b)"),
        ("F c & (a -> b)", "a -> b", "G (a -> b)"),
    ],
)
def test_a_part_that_binds_only_the_start_is_named_with_its_cure(text, part, cure):
    (warning,) = warnings_of(text)
    assert warning.startswith(f"'{part}' speaks only of where the robot starts; ")
    assert cure in warning


@pytest.mark.parametrize(
    "text",
    [
        "true",
        "true & G F a",
        "dock & G F a",
        "!a & X !a & F a",
        "!a U b",
        "G (a -> F b) & G F (a | b)",
        "!F a & (G F a -> G F b)",
        "not_until(a, b) & in_order(a, b) & avoid(c)",
    ],
)
def test_deliberate_uses_get_no_warning(text):
    assert warnings_of(text) == []


def test_tasks_soft_tasks_and_orders_warn_but_not_the_condition_of_an_action():
    scenario = scenario_from("""
        robots:
          r1:
            start: dock
            task: "home & empty & G F dock & !gate"
            soft_task: "G F dock | gate"
            modes: {load: [empty, loaded]}
            actions: {pick: {when: "gate & !loaded"}}
        stations: {base: {at: dock}}
        orders: [{at: 9, robot: r1, task: "gate -> F dock"}]
        map: {locations: {dock: [0, 0], gate: [4, 0]}, edges: [[dock, gate]], labels: {home: [dock]}}
    """)
    assert [warning.partition(" speaks")[0] for warning in scenario.warnings] == [
        "test.yaml:4: in the task of r1: '!gate'",
        "test.yaml:5: in the soft task of r1: 'gate'",
        "test.yaml:9: in the order for r1: 'gate'",
    ]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_get_no_warning(name):
    assert [warning for warning in load_scenario(name).warnings if "speaks only" in warning] == []


@pytest.mark.parametrize(("file", "column"), [("missions.tsv", 1), ("formulas.tsv", 0)])
def test_common_missions_get_no_warning(file, column):
    with shared(file).open(encoding="utf-8") as lines:
        _, *rows = csv.reader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    for row in rows:
        names, formula = set(), None
        for _ in range(50):
            try:
                formula = parse(row[column], names)
            except UnknownNameError as error:
                names.add(error.name.lstrip("GFX") or error.name)
        assert start_only_warnings(formula) == [], row[column]
