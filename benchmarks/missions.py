"""Ordinary missions on real maps, for docs/figures.md. It reads the maps from `../shared`.

Name the parts to run: patterns, limits, cases, tours, replanning. By default, all. Times are processor times.
"""

import json
import resource
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain, combinations, pairwise
from pathlib import Path
from random import Random
from statistics import mean, median
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.scenario.site import Site
from robot_agent.logic import parse
from robot_agent.planning.graph import adjacency
from robot_agent.planning.model import Outset
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import Vocabulary, compile_task

sys.path.append(str(Path(__file__).parents[1]))
from tests.planning.patterns import PATTERNS

SHARED = Path(__file__).parents[2] / "shared"
MAPS = {"depot": SHARED / "maps/ros/depot.yaml", "Berlin": SHARED / "maps/movingai/Berlin_1_256.map"}


@cache
def site_of(map_name: str) -> Site:
    document = {"map": {"file": str(MAPS[map_name]), "locations": {"home": [9, 9]}}}
    document["robots"] = {"r": {"start": "home", "task": "true"}}
    return read_scenario(parse_document(json.dumps(document), map_name)).site


def random_cells(map_name: str, count: int, seed: int) -> list[str]:
    site = site_of(map_name)
    return Random(seed).sample(sorted(site.graph.main_part(["home"])), count)


def check(scenario: Path, runs: int = 2) -> tuple[float, bool]:
    """Return the seconds of `rendezvous check`, the least of some runs, and whether its laps are exact."""
    times = []
    for _ in range(runs):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "rendezvous_sim", "check", str(scenario)]
        said = subprocess.run(command, capture_output=True, text=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
        if said.returncode:
            sys.exit(f"{scenario.read_text()}\n{said.stderr}")
    return min(times), "may not be the shortest" not in " ".join((said.stdout + said.stderr).split())


def check_task(
    map_name: str, pattern: Callable[[Sequence[str]], str], count: int, runs: int = 2
) -> tuple[float, bool]:
    """The robot meets another, at one of three points."""
    start, *cells = random_cells(map_name, 4 + count, seed=1)
    document = {
        "robots": {
            "r1": {"start": start, "task": pattern(cells[3:])},
            "r2": {"start": start, "task": f"patrol({start})"},
        },
        "teams": {"t": {"robots": ["r1", "r2"], "points": cells[:3]}},
        "map": {"file": str(MAPS[map_name]), "locations": {"home": [9, 9]}},
    }
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "scenario.json").write_text(json.dumps(document))
        return check(path, runs)


def patterns() -> None:
    for map_name in MAPS:
        one_goal, _ = check_task(map_name, PATTERNS["patrol"], 1)
        print(f"check on {map_name}: {one_goal:.2f} s for one goal; then with 8 and 16 places")
        for name, pattern in PATTERNS.items():
            results = (check_task(map_name, pattern, count) for count in (8, 16))
            cells = (
                f"{took:7.2f} s {took / one_goal:4.1f} times {'exact' * exact:5}" for took, exact in results
            )
            print(f"  {name:<18}", *cells, flush=True)


def limits() -> None:
    """The sizes that docs/planning.md gives: up to which laps are exact, and up to which one is found."""
    sizes = dict.fromkeys(PATTERNS, (8, 50)) | {"visit": (12, 100), "patrol": (12, 62)}
    tasks = [(name, PATTERNS[name], count) for name, counts in sizes.items() for count in counts]
    tasks.append(("in_order", lambda places: f"in_order({', '.join(places)})", 50))
    for map_name in MAPS:
        for name, pattern, count in tasks:
            took, exact = check_task(map_name, pattern, count, runs=1)
            print(f"{name} of {count} on {map_name}: {took:.1f} s {'exact' * exact}", flush=True)


def cases() -> None:
    for path in sorted((SHARED / "cases/large-tasks").glob("*.yaml")):
        took, exact = check(path)
        print(f"check {path.name:<22}{took:5.2f} s {'exact' * exact}", flush=True)


def planner_for(site: Site, task: str, start: str, points: Sequence[str]) -> Planner:
    compiled = compile_task(parse(task, site.locations), site.map, Vocabulary(), Outset(start, points))
    return Planner(site.map, compiled, start, points, alpha=0.5)


def tours() -> None:
    """The robot starts at a meeting point, so both its first round and its lap are closed tours."""
    for map_name in MAPS:
        site = site_of(map_name)
        matrix = adjacency(len(site.locations), *site.map.edges)
        excess, seconds = {"visit": [], "patrol": []}, {"visit": [], "patrol": []}
        for seed in range(10):
            start, *places = cells = random_cells(map_name, 51, seed)
            numbers = [site.index[cell] for cell in cells]
            best = shortest_tour(dijkstra(matrix, indices=numbers)[:, numbers])
            for name in excess:
                began = process_time()
                plan = planner_for(site, PATTERNS[name](places), start, [start]).plan((start,), None)
                seconds[name].append(process_time() - began)
                route = [start, *chain.from_iterable(plan.legs)]
                assert set(route) >= set(places)
                excess[name].append(sum(site.edges[edge] for edge in pairwise(route)) / best - 1)
        for name, found in excess.items():
            print(
                f"{name} of 50 places on {map_name}, 10 tasks: at most {max(seconds[name]):.1f} s; longer "
                f"than the shortest tour by {mean(found):.2%} on average and {max(found):.2%} at worst",
                flush=True,
            )


def shortest_tour(apart: np.ndarray) -> float:
    """Dantzig, Fulkerson and Johnson's integer program, with subtours ruled out as they turn up."""
    first, second = np.array(list(combinations(range(len(apart)), 2))).T
    stops = np.arange(len(apart))[:, None]
    constraints = [LinearConstraint((first == stops) | (second == stops), 2, 2)]
    while True:
        lengths = apart[first, second]
        found = milp(
            lengths, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
        )
        used = found.x > 0.5
        count, part = connected_components(
            coo_array((lengths[used], (first[used], second[used])), apart.shape)
        )
        if count == 1:
            return float(lengths[used].sum())
        parts = np.arange(count)[:, None]
        constraints.append(
            LinearConstraint((part[first] == parts) & (part[second] == parts), ub=np.bincount(part) - 1)
        )


def replanning() -> None:
    """A robot with two teams of three points finds the next edge blocked, somewhere on its lap."""
    for map_name in MAPS:
        site = site_of(map_name)
        for name, count in [("patrol", 4), ("patrol", 8), ("gather and upload", 8)]:
            firsts, agains = [], []
            for seed in range(20):
                start, *cells = random_cells(map_name, 7 + count, seed)
                points = cells[0], cells[3]
                began = process_time()
                planner = planner_for(site, PATTERNS[name](cells[6:]), start, cells[:6])
                planner.options([cells[:3], cells[3:6]])
                plan = planner.plan(points, None)
                firsts.append(process_time() - began)

                plan = planner.plan(points, plan.anchor)
                leg, step = Random(seed).choice(
                    [(leg, step) for leg in (0, 1) for step in range(len(plan.legs[leg]))]
                )
                edge = [points[leg - 1], *plan.legs[leg]][step : step + 2]
                began = process_time()
                choices = [[point] for point in points]
                planner.reroute(
                    planner.position(plan, leg, step), plan.anchor, choices, frozenset({tuple(edge)})
                )
                agains.append(process_time() - began)
            shares = [again / first for first, again in zip(firsts, agains, strict=True)]
            print(
                f"{name} of {count} on {map_name}, 20 blocks: first plan {mean(firsts) * 1000:.0f} ms, again "
                f"{mean(agains) * 1000:.0f} ms; median share {median(shares):.2f}, mean {mean(shares):.2f}, "
                f"worst {max(shares):.2f}",
                flush=True,
            )


if __name__ == "__main__":
    parts = {"patterns": patterns, "limits": limits, "cases": cases, "tours": tours, "replanning": replanning}
    for part in sys.argv[1:] or parts:
        parts[part]()
