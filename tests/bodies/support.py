"""Random floors with fleets on them, and plain geometry to judge them by."""

import math
from random import Random

import numpy as np

from robot_agent.errors import RendezvousError
from tests.scenario.maps.support import ros_map, site_from
from tests.support import scenario_from

PIXEL = 0.1
YARD = """
robots:
  scout: {start: gate, task: "G F gate"}
  cart: {start: dock, task: "G F dock", map: {radius: 0.4}}
teams:
  crew: {robots: [scout, cart], points: [yard]}
radio: {range: 3}
map:
  radius: 0.3
  locations: {dock: [0, 0], yard: [5, 0], bay: [7, 0], gate: [12, 0]}
  edges: [[dock, yard], [yard, bay], [bay, gate]]
"""
TASKS = (
    "patrol({0}, {1})",
    "patrol({0}, {1}) & avoid(wet)",
    "patrol({0}, {1}) & avoid({2})",
    "patrol({0}, wet) & G (wet -> F {1})",
    "patrol({0}, {1}) & (!wet U {2})",
    "G F {0} & G F !{0} & F {1}",
    "G F wet & G F !wet & G F {0}",
    "patrol({0}, {1}) & G ({0} -> X !wet)",
)


class Floor:
    """9 m by 7 m, turned by a random angle, with a wall that has one or two doors, and some crates."""

    def __init__(self, folder, seed):
        self.random = random = Random(seed)
        self.free = free = np.ones((90, 70), np.bool_)  # By x, then y.
        wall = random.randrange(35, 55)
        free[wall] = False
        for door in random.sample([5, 28, 52], random.randint(1, 2)):
            free[wall, door : door + random.randint(10, 14)] = True
        for _ in range(random.randint(2, 6)):
            x, y = random.choice([random.randrange(20), random.randrange(66, 84)]), random.randrange(64)
            free[x : x + random.randint(1, 6), y : y + random.randint(1, 6)] = False
        self.yaw = random.choice([0, 0, random.uniform(-3, 3)])
        file = ros_map(folder, np.rot90(free * 254), origin=[0, 0, self.yaw])
        self.section = {"file": file, "cell": random.choice([0.2, 0.3]), "radius": 0.2}
        site = site_from(self.section | {"radius": 0.35})
        cells = [site.locations[name] for name in site.graph.main_part()]
        places = []
        while len(places) < 7:
            x, y = (round(value + random.choice([0, 0.03]), 9) for value in random.choice(cells))
            if all(math.dist((x, y), other) > 1.2 for other in places):
                places.append([x, y])
        (x, y), *others = places
        self.places = [f"p{number}" for number in range(len(others))]
        self.section |= {
            "locations": dict(zip(self.places, others, strict=True)),
            "labels": {"wet": {"rectangle": [[x - 0.6, y - 0.5], [x + 0.6, y + 0.5]]}},
        }

    def robot(self, start):
        goals = [start, *self.random.sample([each for each in self.places if each != start], 2)]
        return {"start": start, "task": self.random.choice(TASKS).format(*goals)}

    def fleet(self):
        random = self.random
        robots = {f"r{n}": self.robot(start) for n, start in enumerate(self.places[: random.randint(2, 4)])}
        robots["r0"]["map"] = {"radius": 0.3}
        names, teams = list(robots), {}
        for number in range(1, len(names)):
            members = [names[number], *random.sample(names[:number], min(number, random.randint(1, 2)))]
            points = random.choice([{}, {"points": random.sample(self.places, 3)}])
            teams[f"t{number}"] = {"robots": members} | points
        document = {"robots": robots, "teams": teams, "radio": {"range": random.choice([2.5, 3, 5])}}
        return document | {"tolerance": random.choice([0.1, 0.25]), "map": self.section}

    def along(self, start, end):
        """Points 2 cm apart on a line."""
        return np.linspace(start, end, int(math.dist(start, end) / 0.02) + 2)

    def clearance(self, points):
        """The least distance from any of the points to a pixel that is not free."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        own = points @ np.array([[cos, -sin], [sin, cos]])
        walls = (np.argwhere(~np.pad(self.free, 1)) - 0.5) * PIXEL
        gaps = np.maximum(np.abs(own[:, None] - walls) - PIXEL / 2, 0)
        return np.linalg.norm(gaps, axis=2).min()


def possible_scenario(folder, seed, make, prepare):
    """Random places may be cut off, and random tasks impossible. Draw floors until one works."""
    for attempt in range(6):
        floor = Floor(folder, 100 * seed + attempt)
        try:
            scenario = scenario_from(make(floor))
            return floor, scenario, prepare(scenario)
        except RendezvousError as error:
            refusal = error
    raise refusal
