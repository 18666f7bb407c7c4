"""From a task's text to an automaton over the letters of a map.

>>> task = parse("[]<> dock && [] !pit", ["dock", "pit"])
>>> print(task)
G F dock & G !pit
>>> translate(task, [frozenset(), frozenset({"dock"}), frozenset({"pit"})])
Automaton(states=1, marks=1, transitions=((0, 0, 0, 0), (0, 1, 0, 1)))
"""

from robot_agent.logic.automaton import Automaton
from robot_agent.logic.formula import Formula
from robot_agent.logic.linter import lint
from robot_agent.logic.parser import parse
from robot_agent.logic.satisfiability import is_satisfiable
from robot_agent.logic.start_only import start_only_warnings
from robot_agent.logic.translation import translate

__all__ = ["Automaton", "Formula", "is_satisfiable", "lint", "parse", "start_only_warnings", "translate"]
