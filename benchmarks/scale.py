"""How cost grows with the fleet, the map and the rounds, for docs/figures.md. Linux only.

Name the parts to run: fleet, map, rounds, processes. By default, all. Each run has a fresh process,
and its time is the processor time of `run`, from set-up to the verdict and the report.
"""

import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

from usage import peak_megabytes, simulated_agents

from rendezvous_sim import Scenario, generate_scenario, load_scenario, run
from rendezvous_sim.trace import Entry

FLEET_MAP = 1024


class Cost(NamedTuple):
    verdict: str
    seconds: float
    megabytes: float
    running_megabytes: float
    """Before the trace is judged."""
    agent_megabytes: float
    """The largest agent's, if each has a process."""
    meeting_bytes: float
    """What a robot hears from one teammate in one meeting, if frames are traced."""


def _measure(make: Callable[[], Scenario], **options: object) -> Cost:
    scenario, seen = make(), Counter[str]()

    def watch(entry: Entry) -> None:
        match entry["event"]:
            case "deployed":
                seen["bytes"] = 0
            case "frame":
                seen["bytes"] += entry["bytes"]
            case "meet":
                seen["pairs"] += len(entry["with"])
            case "end":
                seen["running"] = peak_megabytes(os.getpid())
                seen["agent"] = max(map(peak_megabytes, simulated_agents()), default=0)

    with TemporaryDirectory() as folder:
        began = process_time()
        verdict = run(scenario, out=folder, on_event=watch, **options).verdict
        seconds = process_time() - began
    per_pair = seen["bytes"] / seen["pairs"]
    return Cost(verdict, seconds, peak_megabytes(os.getpid()), seen["running"], seen["agent"], per_pair)


def measure(make: Callable[[], Scenario], **options: object) -> Cost:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        cost = pool.submit(_measure, make, **options).result()
    if cost.verdict != "ok":
        sys.exit(f"a run went wrong: {cost.verdict}")
    return cost


def compare(title: str, small: Cost, large: Cost, *fields: str) -> None:
    print(title)
    for field in fields:
        before, after = getattr(small, field), getattr(large, field)
        print(
            f"  {field.replace('_', ' '):<20}{before:>9.1f}{after:>9.1f}{after / before:>8.2f} times",
            flush=True,
        )


def fleet() -> None:
    make = partial(generate_scenario, seed=1, locations=FLEET_MAP)
    fleets = [partial(make, robots) for robots in (100, 1000)]
    costs = (measure(each, in_process=True) for each in fleets)
    compare(f"100 and 1,000 robots on {FLEET_MAP} locations, 10 rounds", *costs, "seconds", "megabytes")
    costs = (measure(each, in_process=True, trace_frames=True) for each in fleets)
    compare("The same with frames traced", *costs, "seconds", "megabytes", "meeting_bytes")


def large_map() -> None:
    small, large = (partial(generate_scenario, 4, 1, locations=size) for size in (5000, 50_000))
    costs = (measure(each, in_process=True) for each in (small, large))
    compare("4 robots on 5,000 and 50,000 locations, 10 rounds", *costs, "seconds")


def rounds() -> None:
    costs = (measure(partial(load_scenario, "twelve-robots"), rounds=count) for count in (10, 100))
    compare(
        "twelve-robots as processes, 10 and 100 rounds",
        *costs,
        "agent_megabytes",
        "running_megabytes",
        "megabytes",
    )


def processes() -> None:
    cost = measure(partial(generate_scenario, 100, 1))
    print(f"100 robots as processes: verdict {cost.verdict}, largest agent {cost.agent_megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {"fleet": fleet, "map": large_map, "rounds": rounds, "processes": processes}
    for part in sys.argv[1:] or parts:
        parts[part]()
