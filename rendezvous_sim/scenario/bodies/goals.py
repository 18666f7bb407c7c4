"""The locations that a robot's tasks send it to, on which no other robot may wait."""

from collections.abc import Iterator

from rendezvous_sim.scenario.model import Scenario
from robot_agent.logic import Formula


def goals_of(scenario: Scenario, name: str, soft: bool = True) -> list[str]:
    """Those of its tasks, its actions and its planned orders. Of a region, only the places with a name."""
    robot, site = scenario.robots[name], scenario.robots[name].site
    formulas = [robot.task, *(robot.read(action.when) for action in robot.actions.values())]
    formulas += [order.task for order in scenario.orders if order.robot == name and order.task]
    if soft:
        formulas += robot.soft_tasks
        formulas += [each for order in scenario.orders if order.robot == name for each in order.soft_tasks]
    goals = [place for place in robot.collects if place not in site.unnamed]
    for atom in (atom for formula in formulas for atom in _wanted(formula, True)):
        held = site.labels.get(atom, (atom,))
        goals += [place for place in held if len(held) == 1 or place not in site.unnamed]
    return [place for place in dict.fromkeys(goals) if place in site.locations]


def _wanted(formula: Formula, positive: bool) -> Iterator[str]:
    """Yield the names that occur under an even number of negations."""
    if formula.op == "atom" and positive:
        yield formula.name
    for position, argument in enumerate(formula.args):
        negated = formula.op == "!" or (formula.op == "->" and position == 0)
        yield from _wanted(argument, positive != negated)
        if formula.op == "<->":
            yield from _wanted(argument, not positive)
