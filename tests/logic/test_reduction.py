import pytest

from robot_agent.logic.automaton import Automaton, Budget, TooLargeError
from robot_agent.logic.reduction import reduce

TWINS = Automaton(states=2, marks=1, transitions=((0, 0, 1, 1), (0, 977, 0, 0), (1, 0, 0, 1), (1, 977, 1, 0)))


def test_an_automaton_that_was_reduced_before_costs_the_same_steps_again():
    first, second = Budget(1000), Budget(1000)
    assert reduce(TWINS, first) == reduce(TWINS, second) == Automaton(1, 1, ((0, 0, 0, 1), (0, 977, 0, 0)))
    assert first.steps == second.steps < 1000
    with pytest.raises(TooLargeError):
        reduce(TWINS, Budget(1000 - first.steps - 1))
