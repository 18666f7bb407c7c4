import re

import pytest

from robot_agent.errors import InputError
from robot_agent.logic import lint, parse

NAMES = ["a", "b", "c", "a,b", "patrol", "main hall", "F"]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("patrol(a)", "G F a"),
        ("patrol(a,b, c)", "G F a & G F b & G F c"),
        ("visit(a, b | c)", "F a & F (b | c)"),
        ("in_order(a, b, c)", "F (a & F (b & F c))"),
        ("In order (a, b)", "F (a & F b)"),
        ("avoid(a, 'main hall')", 'G !a & G !"main hall"'),
        ("not until(a, b)", "!a U b"),
        ("not-until(a, b)", "!a U b"),
        ("respond(a, in_order(b, c))", "G (a -> F F (b & F c))"),
        ("patrol(a, b) & G !c & avoid(patrol)", "G F a & G F b & G !c & G !patrol"),
        ("F avoid(a) | !visit(F, (b))", 'F G !a | !(F "F" & F b)'),
        ('G F a,b & visit("a,b")', "G F a,b & F a,b"),
    ],
)
def test_a_pattern_is_short_for_a_formula(text, formula):
    assert parse(text, NAMES) == parse(formula, NAMES)
    assert str(parse(text, NAMES)) == formula


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("patrl(a, b)", "unknown pattern 'patrl'; did you mean 'patrol'?"),
        ("respond(a)", "respond takes 2 parts, as in respond(pick, drop)"),
        ("patrol()", "expected a name or a formula before ')'"),
        ("patrol(a,)", "expected a name or a formula before ')'"),
        ("patrol(a b)", "expected an operator"),
        ("patrol(a, b", "this '(' is never closed"),
        ("patrol((a, b))", "expected an operator"),
        ("a patrol(b)", "expected an operator"),
        ("in_order(" + ", ".join("a" * 200) + ")", "nested more than 100 levels"),
        ("visit(" * 500 + "a" + ")" * 500, "nested more than 100 levels"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(text, NAMES)


def test_a_comma_separates_as_brackets_do():
    assert lint("visit(a | b, b & c)", NAMES) == []
    assert len(lint("visit(a | b & c)", NAMES)) == 1
