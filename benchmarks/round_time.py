"""Round times under both objectives, for docs/figures.md. All is in simulated time.

Name the parts to run: healthy, changes, scale. By default, all.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from statistics import mean
from tempfile import TemporaryDirectory
from time import process_time

from rendezvous_sim import Result, Scenario, generate_scenario, load_scenario, run
from rendezvous_sim.api import rehearse
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.reader import read_scenario

OBJECTIVES = "distance", "time"


def changed(scenario: Scenario, **keys: object) -> Scenario:
    document = {key: value for key, value in (scenario.as_document() | keys).items() if value is not None}
    return read_scenario(parse_document(json.dumps(document), scenario.name))


def fleets() -> Iterator[Scenario]:
    """`twelve-robots` at speed 1, and 20 of 9 to 20 robots. In every third, speeds differ up to threefold."""
    yield changed(load_scenario("twelve-robots"), travel_time=None)
    for seed in range(101, 121):
        yield generate_scenario(9 + seed % 12, seed, speed_ratio=3 if seed % 3 == 0 else 1)


def simulate(scenario: Scenario, rounds: int, **options: object) -> Result:
    with TemporaryDirectory() as folder:
        result = run(scenario, rounds=rounds, out=folder, in_process=True, **options)
    if not result.ok:
        sys.exit(f"{scenario.name}: {result.verdict}")
    return result


def show(figures: dict[str, list[float]]) -> None:
    for title, values in figures.items():
        print(
            f"{title:<58} mean {mean(values):.3f}, least {min(values):.3f}, most {max(values):.3f}",
            flush=True,
        )


def healthy() -> None:
    figures = defaultdict(list)
    for fleet in fleets():
        distance = {}
        for objective in OBJECTIVES:
            scenario = changed(fleet, objective=objective)
            prediction, result = rehearse(scenario)[1], simulate(scenario, rounds=24)
            distance[objective] = result.cost_by_round[-1]
            figures[f"{objective}: round time over the bound"].append(
                result.round_time / prediction.lower_bound
            )
            figures[f"{objective}: predicted over measured"].append(prediction.round_time / result.round_time)
            figures[f"{objective}: share of the time spent waiting"].append(
                mean(result.waiting.values()) / result.seconds
            )
            if fleet.name == "twelve-robots":
                print(f"{fleet.name}, {objective}: {result.round_time:.1f} s, {prediction}")
        figures["distance under time, over that under distance"].append(
            distance["time"] / distance["distance"]
        )
    show(figures)


def changes() -> None:
    """On eight fleets, the robot that limits the round gets an order."""
    figures = defaultdict(list)
    for fleet in list(fleets())[1:9]:
        fleet = changed(fleet, objective="time")
        robot = rehearse(fleet)[1].limited_by
        other = next(name for name in fleet.robots if name != robot)
        desk = {"desk": {"at": fleet.teams[fleet.teams_of[robot][0]].points[0]}}
        robots = fleet.as_document()["robots"]
        for name in (robot, other):  # Some robot must call at the desk.
            robots[name]["task"] += f" & G F {desk['desk']['at']}" * (name == other)
        tasks = {
            "a longer task": f"{robots[robot]['task']} & G F {fleet.robots[other].start}",
            "no task": "true",
        }
        for title, task in tasks.items():
            orders = [{"at": 1, "robot": robot, "task": task}]
            anew = changed(fleet, robots=robots | {robot: robots[robot] | {"task": task}})
            bound = rehearse(anew)[1].lower_bound
            for objective in OBJECTIVES:
                scenario = changed(fleet, objective=objective, robots=robots, stations=desk, orders=orders)
                figures[f"{title}, {objective}: round time over the new bound"].append(
                    simulate(scenario, 24).round_time / bound
                )
    show(figures)


def scale() -> None:
    for objective in OBJECTIVES:
        scenario, largest = (
            changed(generate_scenario(1000, 1, locations=1024), objective=objective),
            defaultdict(int),
        )

        def watch(entry: dict, largest: dict = largest) -> None:
            if entry["event"] == "deployed":
                largest["set-up"] = largest.pop("meeting")
            elif entry["event"] == "frame":
                largest["meeting"] = max(largest["meeting"], entry["bytes"])

        began = process_time()
        result = simulate(scenario, 10, trace_frames=True, on_event=watch)
        print(
            f"1,000 robots, {objective}: {process_time() - began:.0f} s of CPU; rounds {result.round_time} s"
        )
        print(f"  largest frames, in bytes: {dict(largest)}", flush=True)


if __name__ == "__main__":
    parts = {"healthy": healthy, "changes": changes, "scale": scale}
    for part in sys.argv[1:] or parts:
        parts[part]()
