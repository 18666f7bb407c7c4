import pytest

from robot_agent.logic import is_satisfiable, parse

GOALS = [f"v{index}" for index in range(30)]
PATROL = " & ".join(f"G F {goal}" for goal in GOALS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("true", True),
        ("false", False),
        ("F (a & b)", True),
        ("G F a & F G !a", False),
        ("a & G (a -> X b) & G (b -> c) & G !c", False),
        ("G (a <-> X !a)", True),
        ("G (a <-> X !a) & F G a", False),
        pytest.param(PATROL, True, id="30 goals"),
        pytest.param(f"{PATROL} & G !v7", False, id="one of 30 goals forbidden"),
        pytest.param(f"G F v3 & G !({' | '.join(GOALS)})", False, id="a goal among 30 forbidden"),
        pytest.param(f"G ({' <-> '.join(GOALS)})", True, id="too many letters to try"),
        pytest.param(f"G (a <-> {'X ' * 40}b) & F (a & b)", True, id="too many states to try"),
    ],
)
def test_contradictions_are_found_without_a_map(text, expected):
    assert is_satisfiable(parse(text, [*GOALS, *"abc"])) is expected
