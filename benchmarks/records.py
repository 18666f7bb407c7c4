"""The record figures of docs/figures.md. Name the parts to run: delivery, steady. By default, both."""

import json
import multiprocessing
import sqlite3
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np
from usage import resident_megabytes, simulated_agents

from rendezvous_sim import Scenario, load_scenario, run
from rendezvous_sim.analysis.deliveries import record_counts, travel_times
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.faults import Crash, Fault, Loss
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.trace import Entry

SEEDS = 200
COLLECTS = {"r1": "v61", "r4": "v141", "r7": "v166", "r10": "v34"}
STEADY_ROUNDS = 100, 400, 700, 1000


def changed(name: str, **keys: object) -> Scenario:
    return read_scenario(parse_document(json.dumps(load_scenario(name).as_document() | keys), name))


@cache
def bench() -> Bench:
    robots = load_scenario("twelve-robots").as_document()["robots"]
    robots |= {name: robots[name] | {"collects": [place]} for name, place in COLLECTS.items()}
    return Bench(changed("twelve-robots", robots=robots, stations={"desk": {"at": "v61"}}))


def one_seed(seed: int) -> tuple[list[str], dict[str, int], dict[str, list[tuple[float, float]]]]:
    """30% loss throughout, and two to six crashes of up to three rounds in the first ten."""
    random, round_time = Random(seed), bench().healthy_round_time()
    faults: list[Fault] = [Loss(rate=0.3)]
    for _ in range(random.randint(2, 6)):
        at, agent = random.uniform(0, 10) * round_time, random.choice(bench().scenario.agents)
        restart = at + random.uniform(0.05, 3) * round_time
        faults.append(Crash(robot=agent, start=at, restart=restart, after=random.choice([None, 1, 2])))
    trial, _, history = bench().trial(faults, seed, round_time)
    return trial.broken, record_counts(history), travel_times(history)


def delivery() -> bool:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        broken, counts, times = zip(*pool.map(one_seed, range(SEEDS)), strict=True)
    totals = {key: sum(each[key] for each in counts) for key in counts[0]}
    print(f"{SEEDS} seeds, {sum(map(bool, broken))} broke a promise; records: {totals}")
    for seed, what in enumerate(broken):
        if what:
            print(f"  seed {seed}: {what[0]}")
    for key in times[0]:
        spread = np.percentile([took for each in times for _, took in each[key]], [50, 95, 100])
        print("seconds {}: median {:.0f}, 95% {:.0f}, worst {:.0f}".format(key, *spread))
    return not any(broken) and totals["everywhere"] == totals["published"]


def steady() -> bool:
    """Watch the processes and stores of survey's robots, which publish on every lap."""
    scenario, frames, meetings = changed("survey", orders=[], records={"keep": "20 kB"}), [0], [0]

    def watch(entry: Entry) -> None:
        frames[0] += entry.get("bytes", 0) * (entry["event"] == "frame")
        meetings[0] += entry["event"] == "meet"
        if (entry["event"], entry.get("robot")) == ("round", "farmer") and entry[
            "round"
        ] + 1 in STEADY_ROUNDS:
            robots = {pid: path for pid, path in simulated_agents().items() if "stations" not in path.parts}
            stores = list(robots.values())
            print(
                f"round {entry['round'] + 1}: {max(map(resident_megabytes, robots)):.1f} MB resident, "
                f"{max(map(chunks_in, stores))} chunks carried, "
                f"store of {max(each.stat().st_size for each in stores) / 1000:.0f} kB, "
                f"{frames[0] / meetings[0]:.0f} bytes heard per robot and meeting",
                flush=True,
            )
            frames[0] = meetings[0] = 0

    with TemporaryDirectory() as folder:
        result = run(scenario, rounds=STEADY_ROUNDS[-1], out=folder, trace_frames=True, on_event=watch)
    print(f"verdict: {result.verdict}; records: {result.records}")
    return result.ok


def chunks_in(store: Path) -> int:
    with closing(sqlite3.connect(store)) as db:
        return int(db.execute("SELECT count(*) FROM pieces").fetchone()[0])


if __name__ == "__main__":
    parts = {"delivery": delivery, "steady": steady}
    sys.exit(sum(not parts[part]() for part in sys.argv[1:] or parts))
