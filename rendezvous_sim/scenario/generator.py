"""Seeded random scenarios of any size, all of them possible."""

import json
import math
from random import Random
from typing import Any

from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.model import SCENARIO_VERSION, Scenario
from rendezvous_sim.scenario.reader import read_scenario
from robot_agent.errors import InputError

SPACING = 10.0
REACH = 2
"""A robot's goals and points lie within this many cells of its start, or of its teammates' middle."""

_TASKS = (
    "G F {0} & G F {1}",
    "G F {0} & G F {1} & G F {2}",
    "G F ({0} | {1}) & G F {2} & F {3}",
    "G F {0} & G ({0} -> F {1})",
    "G F {0} & G F {1} & (!{0} U {1} | F {2})",
    "G F {0} & G F {1} & G !hazard",
)

Cell = tuple[int, int]


def generate_scenario(
    robots: int, seed: int = 0, *, locations: int | None = None, speed_ratio: float = 1.0
) -> Scenario:
    """Make a fleet on a square grid of about `locations` places, by default four for each robot.

    Teams are two to four robots that work near each other, and every other one starts at an arbitrary
    point, so that there is something to improve. The fastest robot is up to `speed_ratio` times as
    fast as the slowest.

    >>> len(generate_scenario(20, seed=1).robots)
    20
    """
    if not 2 <= robots <= 10_000 or not 1 <= (locations or 1) <= 250_000 or not 1 <= speed_ratio <= 1000:
        raise InputError(
            "ask for 2 to 10,000 robots, up to 250,000 locations and a speed ratio from 1 to 1,000"
        )
    random = Random(seed)
    side = max(round(math.sqrt(locations or 4 * robots)), 4)
    cells = [(x, y) for x in range(side) for y in range(side)]
    hazards = {(x, y) for x, y in cells if x % 4 == y % 4 == 1}  # Too far apart to wall anything off.
    safe = [cell for cell in cells if cell not in hazards]

    def near(centre: tuple[float, float], count: int) -> list[str]:
        reach = max(REACH, round(side / math.sqrt(robots)))
        xs, ys = (range(max(round(at) - reach, 0), min(round(at) + reach + 1, side)) for at in centre)
        return [
            _name(cell)
            for cell in random.sample([(x, y) for x in xs for y in ys if (x, y) not in hazards], count)
        ]

    homes = {f"r{number + 1}": random.choice(safe) for number in range(robots)}
    fleet = {
        robot: {
            "start": _name(home),
            "task": random.choice(_TASKS).format(*near(home, 4)),
            "speed": round(speed_ratio ** random.random(), 3),
        }
        for robot, home in homes.items()
    }
    teams = {}
    for number, members in enumerate(_teams(homes, random), start=1):
        x, y = (sum(homes[member][axis] for member in members) / len(members) for axis in (0, 1))
        points = near((x, y), random.randint(2, 5))
        teams[f"t{number}"] = {"robots": members, "points": points} | (
            {"first": points[0]} if number % 2 else {}
        )
    document: dict[str, Any] = {
        "version": SCENARIO_VERSION,
        "name": f"random-{robots}-{seed}",
        "robots": fleet,
        "teams": teams,
        "map": {
            "locations": {
                _name(cell): [round(SPACING * at + random.uniform(-3, 3), 2) for at in cell] for cell in cells
            },
            "edges": [
                [_name((x, y)), _name(end)]
                for x, y in cells
                for end in ((x + 1, y), (x, y + 1))
                if max(end) < side
            ],
            "labels": {"hazard": [_name(cell) for cell in sorted(hazards)]},
        },
    }
    return read_scenario(parse_document(json.dumps(document), document["name"]))


def _teams(homes: dict[str, Cell], random: Random) -> list[list[str]]:
    """Each robot in turn joins a near one that came before it, so the team graph is connected."""
    order = sorted(homes, key=lambda robot: sum(homes[robot]))
    load = dict.fromkeys(homes, 0)
    teams = []
    for position, robot in enumerate(order[1:], start=1):
        earlier = sorted(
            order[:position], key=lambda other: (load[other] >= 4, math.dist(homes[robot], homes[other]))
        )
        teams.append([robot, *earlier[: random.choice((1, 1, 1, 2, 2, 3))]])
        for member in teams[-1]:
            load[member] += 1
    return teams


def _name(cell: Cell) -> str:
    return f"x{cell[0]}y{cell[1]}"
