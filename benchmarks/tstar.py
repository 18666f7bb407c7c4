"""`plan_lap` against T* (iitkcpslab/TStar at dcd85ed) on its own instance, and against the floor.

    python benchmarks/tstar.py FOLDER    a checkout of T*, which is timed too if it is built
    python benchmarks/tstar.py           a warehouse of the same size and a task of the same kind, without T*

The floor is six Dijkstra searches of the map in scipy: one from each place, and one from the start. T*'s time
is what it reports for planning, plus Spot's translation of its formula in this process. Starting `ltl2tgba`
and reading its output are not counted against it. Ours is all of `plan_lap`, which keeps nothing between
calls. Each time is the median of several runs, taken in turn.
"""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path
from statistics import median
from time import process_time
from typing import NamedTuple

from scipy.sparse.csgraph import dijkstra

from rendezvous_sim import Scenario, plan_lap
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.reader import read_scenario
from robot_agent.planning.graph import adjacency

RUNS = 15
DIAGONAL = 1.5
"""As in T*, which also cuts no corner."""

Cell = tuple[int, int]


class Instance(NamedTuple):
    free: set[Cell]
    places: dict[str, Cell]
    task: str


def read_instance(folder: Path) -> Instance:
    numbers = iter(map(int, (folder / "cfile_rec.dat").read_text().split()))
    cells = set(product(range(next(numbers)), range(next(numbers))))
    obstacles = {(next(numbers), next(numbers)) for _ in range(next(numbers))}
    rows = [(next(numbers), next(numbers), next(numbers)) for _ in range(next(numbers))]
    places = {f"p{number}": (row, column) for row, column, number in rows}
    return Instance(
        (cells - obstacles).union(places.values()), places, (folder / "query.dat").read_text().split("'")[1]
    )


def stand_in() -> Instance:
    free = {(row, column) for row, column in product(range(100), repeat=2) if row % 10 < 6 or column % 25 < 8}
    places = {"a": (12, 15), "b": (83, 20), "c": (44, 90), "left": (51, 2), "right": (91, 77)}
    in_turn = "G ({0} -> X (!{0} U {1})) & G ({1} -> X (!{1} U {0}))".format("(a | b | c)", "(left | right)")
    return Instance(free, places, f"patrol(a, b, c) & {in_turn}")


def as_scenario(instance: Instance) -> Scenario:
    free = instance.free
    name = {cell: "c{}_{}".format(*cell) for cell in sorted(free)}
    name |= {cell: place for place, cell in instance.places.items()}
    edges = [
        [name[row, column], name[row + down, column + across], DIAGONAL if down and across else 1]
        for row, column in name
        for down, across in [(0, 1), (1, 0), (1, 1), (1, -1)]
        if {(row + down, column + across), (row + down, column), (row, column + across)} <= free
    ]
    document = {
        "robots": {"r": {"start": name[0, 0], "task": instance.task}},
        "map": {"locations": {name[cell]: cell for cell in name}, "edges": edges},
    }
    return read_scenario(parse_document(json.dumps(document), "instance"))


def seconds(work: Callable[[], object]) -> float:
    began = process_time()
    work()
    return process_time() - began


def run_tstar(folder: Path, task: str) -> tuple[float, float, float]:
    """Return the length of its lap, and its seconds to plan and to translate."""
    import spot

    command = ["./motion-planner-final", "cfile_rec.dat"]
    said = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    length, planning = (
        float(re.findall(each + r"([\d.]+)", said)[0]) for each in ("length_suffix=", "took ")
    )
    return (
        length,
        planning,
        seconds(lambda: spot.translate(task, "Buchi", "state-based", "small").to_str("spin")),
    )


def main(folder: Path | None) -> None:
    instance = read_instance(folder) if folder else stand_in()
    scenario = as_scenario(instance)
    first = seconds(lambda: plan_lap(scenario, "r", []))
    map_ = scenario.site.map
    matrix = adjacency(len(map_.locations), *map_.edges)
    origins = [0, *(map_.index[place] for place in instance.places)]

    floors, ours, theirs = [], [], []
    for _ in range(RUNS):
        floors.append(seconds(lambda: dijkstra(matrix, indices=origins, return_predecessors=True)))
        ours.append(seconds(lambda: plan_lap(scenario, "r", [])))
        if folder and (folder / "motion-planner-final").exists():
            theirs.append(run_tstar(folder, instance.task))

    floor, own, lap = median(floors), median(ours), plan_lap(scenario, "r", [])
    print(f"floor     {floor * 1000:6.1f} ms")
    print(f"plan_lap  {own * 1000:6.1f} ms, {own / floor:.1f} times the floor, lap {lap.cost:g}")
    print(f"          {first * 1000:6.1f} ms for the first call, which imports Spot and indexes the map")
    if theirs:
        length, planning, translation = map(median, zip(*theirs, strict=True))
        total = planning + translation
        print(f"T*        {total * 1000:6.1f} ms, {total / floor:.1f} times the floor, lap {length:g}")
        print(f"          {translation * 1000:6.1f} ms of that to translate")
        print(f"plan_lap takes {own / total:.2f} of the time of T*")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
