import random

import pytest

from robot_agent.logic import lint
from tests.logic.support import random_formula


@pytest.mark.parametrize(
    ("text", "phrase", "column"),
    [
        ("a || b && c", "'&' binds before '|'", 7),
        ("G (a -> b | c)", "'|' binds before '->'", 10),
        ("a | b & c | a & b", "'&' binds before '|'", 6),
        ("a -> b -> c", "'a -> (b -> c)'", 7),
        ("a <-> b -> c", "'a <-> (b -> c)'", 8),
        ("a U b W c", "'a U (b W c)'", 6),
        ("[] a U b", "'(G a) U b'", 5),
        ("G a -> F b", "write 'G (a -> b)'", 4),
        ("G F c & G (a) -> F b", "write 'G (a -> b)'", 14),
    ],
)
def test_a_doubt_gets_one_warning_at_its_place(text, phrase, column):
    (warning,) = lint(text, "abc")
    cause, shown, caret = warning.splitlines()
    assert phrase in cause
    assert (shown, caret) == (f"  {text}", f"  {' ' * column}^")


@pytest.mark.parametrize(
    "text",
    [
        "a && b || c",
        "a || (b && c)",
        "a & b -> c",
        "G (a -> F b)",
        "(G a) -> F b",
        "G F a -> G F b",
        "G F a & !a U b & b U c",
    ],
)
def test_clear_tasks_get_none(text):
    assert lint(text, "abc") == []


def test_a_printed_formula_gets_none():
    rng = random.Random(0)
    for _ in range(300):
        assert lint(str(random_formula(rng, 8)), "abc") == []


def test_a_constant_that_is_also_a_name_gets_a_warning():
    assert "write 'true' in quotes" in lint("G F true", ["true", "false"])[0]
    assert lint("G F 'true'", ["true", "false"]) == []
