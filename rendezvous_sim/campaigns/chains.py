"""Fleets in a chain or a ring of pairs, in which word and delays take many rounds to get from end to end."""

import json
from random import Random
from typing import Any

from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.model import SCENARIO_VERSION, Scenario
from rendezvous_sim.scenario.reader import read_scenario

EDGE_LENGTHS = 5.0, 15.0


def chain_scenario(robots: int, seed: int = 0, *, ring: bool = False, speed_ratio: float = 1.0) -> Scenario:
    """Each robot patrols a place of its own, and has two points to choose from with each neighbour.

    >>> len(chain_scenario(30).teams), len(chain_scenario(30, ring=True).teams)
    (29, 30)
    """
    random = Random(seed)
    locations = {f"home{number}": [20 * number, 0] for number in range(robots)}
    fleet = {
        f"r{number}": {
            "start": f"home{number}",
            "task": f"G F home{number}",
            "speed": round(speed_ratio ** random.random(), 3),
        }
        for number in range(robots)
    }
    teams, edges = {}, []
    for number in range(robots if ring else robots - 1):
        pair = number, (number + 1) % robots
        points = {f"north{number}": [20 * number + 10, 5], f"south{number}": [20 * number + 10, -5]}
        locations |= points
        teams[f"t{number}"] = {
            "robots": [f"r{each}" for each in pair],
            "points": list(points),
            "first": f"north{number}",
        }
        edges += [
            [f"home{each}", point, round(random.uniform(*EDGE_LENGTHS), 2)]
            for each in pair
            for point in points
        ]
    document: dict[str, Any] = {
        "version": SCENARIO_VERSION,
        "name": f"{'ring' if ring else 'chain'}-{robots}-{seed}",
        "robots": fleet,
        "teams": teams,
        "map": {"locations": locations, "edges": edges},
    }
    return read_scenario(parse_document(json.dumps(document), document["name"]))
