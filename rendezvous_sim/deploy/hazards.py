"""What would go wrong with a scenario on real robots, although it runs well in the simulator."""

import math
from collections.abc import Iterator
from itertools import combinations

from rendezvous_sim.scenario.model import RobotSpec, Scenario
from robot_agent.runtime.drivers import DriverSettings


def driving_notes(scenario: Scenario, driver: DriverSettings) -> Iterator[str]:
    """What may be just as the operator wants it."""
    if not driver.kinds:
        yield "no driver is named, so a timer stands in for the wheels; for real robots add --nav2 or another"
    elif scenario.bodies:
        pairs = [pair for team in scenario.teams.values() for pair in combinations(team.robots, 2)]
        gaps = {pair: _between_starts(*(scenario.robots[name] for name in pair)) for pair in pairs}
        farthest = max(gaps, key=gaps.__getitem__, default=None)
        if farthest and gaps[farthest] > scenario.bodies.range:
            yield (
                "before they drive, teammates must hear each other from their starts, and those of "
                f"{' and '.join(farthest)} are {gaps[farthest]:.3g} apart, which is beyond radio.range; "
                "if your network does not reach that far, move the starts together"
            )


def driving_warnings(scenario: Scenario, driver: DriverSettings) -> Iterator[str]:
    if not driver.kinds:
        return
    together = [name for name, team in scenario.teams.items() if len(team.robots) > 1]
    if together and scenario.bodies is None:
        team = scenario.teams[together[0]]
        yield (
            f"robots would share a spot: {' and '.join(team.robots)} are sent to the very same coordinates "
            f"when team {together[0]} meets{', as in every team' * (len(together) > 1)}; "
            "to give each a spot of its own, add a range to the scenario, as in radio: {range: 3}"
        )
    for (name, robot), (other_name, other) in combinations(scenario.robots.items(), 2):
        gap = _between_starts(robot, other)
        if robot.start == other.start:
            yield f"{name} and {other_name} share the start {robot.start}; give each a start of its own"
        elif gap < robot.radius + other.radius:
            yield (
                f"{name} and {other_name} would share a start: {robot.start} and {other.start} are {gap:.3g} "
                f"apart, and their bodies need {robot.radius + other.radius:.3g}; move one"
            )
    if driver.nav2:
        for name in dict.fromkeys(order.robot for order in scenario.orders if order.task):
            yield f"the keep-out mask of {name} is for its first task, and an order does not change it"


def _between_starts(robot: RobotSpec, other: RobotSpec) -> float:
    return math.dist(robot.site.position(robot.start), other.site.position(other.start))
