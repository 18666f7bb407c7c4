"""Robots that come and go, for docs/figures.md. Name the parts to run: campaign, rejoin. By default, both.

`campaign FIRST COUNT` and `rejoin FIRST COUNT` run other seeds.
"""

import json
import multiprocessing
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache, lru_cache, partial
from itertools import product
from random import Random
from typing import Any

import numpy as np

from rendezvous_sim import RendezvousError, Scenario, generate_scenario, load_scenario
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.verifier import violations
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.faults import Crash, Fault
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.trace import Entry
from rendezvous_sim.world.world import Conditions

SEEDS = 1000
SEEDS_PER_MISSION = 10
FLEETS = [
    *["triangle", "five-ring", "survey", "random 4"] * 5,
    "random 3",
    "random 5",
    "random 6",
    "random 8",
    "twelve-robots",
]
RETURNS = "lost", "restored", "one team", "two teams"
ROUNDS_TO_REJOIN = 10
LEAST_PACE = 0.75
Document = dict[str, Any]


def read(document: Document) -> Scenario:
    return read_scenario(parse_document(json.dumps(document), document["name"]))


def add_robot(document: Document, name: str, hosts: list[str], at: float) -> None:
    """It has the task of its first host, and a team with each host at that one's points."""
    document["robots"][name] = document["robots"][hosts[0]] | {"joins": at}
    for host in hosts:
        own = next(team for team in document["teams"].values() if host in team["robots"])
        document["teams"][f"{name}-{host}"] = {"robots": [name, host], "points": own["points"]}


@cache
def healthy(document: str) -> tuple[float, dict[str, list[str]]]:
    bench = Bench(read(json.loads(document)))
    return bench.healthy_round_time(), bench.healthy_laps()


@lru_cache(maxsize=1)
def mission(number: int) -> Bench:
    """A fleet with a station and records, up to two robots that join, and up to two pauses."""
    random, fleet = Random(number), FLEETS[number % len(FLEETS)]
    base = generate_scenario(int(fleet[7:]), number) if fleet.startswith("random") else load_scenario(fleet)
    round_time, laps = healthy(json.dumps(base.as_document() | {"orders": []}))
    robots = list(base.robots)
    for _ in range(100):
        document = base.as_document() | {"objective": random.choice(["distance", "time"]), "orders": []}
        keeper = random.choice(robots)
        place = random.choice(laps[keeper])
        document["robots"][keeper]["task"] = f"({base.robots[keeper].task}) & G F {place}"
        document["stations"] = {"desk": {"at": place}}
        for robot in random.sample(robots, 2):
            document["robots"][robot]["collects"] = [random.choice(laps[robot])]
        for newcomer in range(random.choice([0, 1, 1, 2])):
            hosts = random.sample(robots, random.choice([1, 2]))
            add_robot(document, f"new{newcomer}", hosts, round(random.uniform(0, 15) * round_time, 2))
        for robot in random.sample([each for each in robots if each != keeper], random.choice([0, 1, 1, 2])):
            at, where = (
                random.uniform(0, 12) * round_time,
                random.choice([True, True, place, random.choice(base.points_of(robot))]),
            )
            document["orders"] += [
                {"at": round(at, 2), "robot": robot, "pause": where},
                {"at": round(at + random.uniform(1, 14) * round_time, 2), "robot": robot, "resume": True},
            ]
        try:
            bench = Bench(read(document))
            bench.healthy_round_time()
        except RendezvousError:  # The tasks rule out what was drawn.
            continue
        return bench
    raise AssertionError(f"no mission {number}")


def fates(history: History, gone: list[str]) -> Iterator[str]:
    """What has become of each record. A trial fails if one stays behind although meetings could carry it."""
    log, agents = history.delivery_log, set(history.scenario.agents)
    living = agents.difference(gone)
    for record in log.records.values():
        lacking = {agent for agent in agents - record.held_since.keys() if log.is_owed(agent, record)}
        holders = set(filter(record.is_held_by, agents))
        if not lacking:
            yield "delivered to everyone"
        elif not lacking & living:
            yield "delivered to everyone but an agent that is gone for good"
        elif not holders:
            yield "lost with the only store that held them"
        elif not holders & living:
            yield "held only by an agent that is gone for good"
        else:
            yield "kept from some, as an agent that is gone for good was the only link" if gone else "late"


def one_seed(seed: int) -> tuple[list[str], Counter[str]]:
    bench = mission(seed // SEEDS_PER_MISSION)
    faults = bench.random_faults(seed)
    trial, _, history = bench.trial(faults, seed, bench.healthy_round_time(), with_pace=False)
    counts = Counter(f"records {fate}" for fate in fates(history, trial.lost_robots))
    counts.update(f"stores {fault.store}" for fault in faults if isinstance(fault, Crash) and fault.store)
    counts.update("joins" for robot in bench.scenario.robots.values() if robot.joins is not None)
    counts.update(
        f"{order.task.split()[0]}s {order.outcome}"
        for order in history.delivery_log.orders.values()
        if order.task
    )
    counts.update(
        "tasks unjudged after a restore" for track in history.tracks.values() if track.task_monitor.is_blind
    )
    return trial.broken, counts


def campaign(first: int = 0, count: int = SEEDS) -> bool:
    seeds, totals, failures = range(first, first + count), Counter[str](), 0
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for seed, (broken, counts) in zip(
            seeds, pool.map(one_seed, seeds, chunksize=SEEDS_PER_MISSION), strict=True
        ):
            totals += counts
            if broken:
                failures += 1
                print(f"seed {seed}: {broken[0]}", flush=True)
    print(f"{count} seeds, {failures} broke a promise")
    for what, number in sorted(totals.items()):
        print(f"  {number:7} {what}")
    return not failures


def measure(
    bench: Bench, faults: list[Fault], seed: int, robot: str, began: float, round_time: float
) -> tuple[float, ...]:
    """Return rounds to full meetings, from the robot's start and from the news, and the others' pace.

    The news has come when every teammate has the update or, with no update, when the first hears the robot.
    Pace is that of the slowest team without the robot, in the ten rounds from its start.
    """
    scenario, history, news = bench.scenario, History(bench.scenario), {}

    def record(entry: Entry) -> None:
        history.add(entry)
        if entry["t"] >= began and entry["event"] in ("update", "join", "outdated"):
            news.setdefault(entry.get("robot"), entry["t"])

    broken = bench.simulate(Conditions(seed, faults, until=began + 15 * round_time), record) + violations(
        history
    )
    assert not broken, (robot, faults, seed, broken)
    own = scenario.teams_of[robot]
    full = [call for call in history.calls if call.time > began and call.complete and not call.excused]
    done = max(min(call.time for call in full if call.team == team) for team in own)
    told = (
        [robot] if faults else [each for team in own for each in scenario.teams[team].robots if each != robot]
    )
    heard = max(news.get(each, began) for each in told)

    def pace(team: str) -> float:
        times = sorted(
            {call.round: call.time for call in history.calls if call.team == team and call.complete}.values()
        )
        before, after = np.interp([began, began + ROUNDS_TO_REJOIN * round_time], times, range(len(times)))
        return float(after - before) / ROUNDS_TO_REJOIN

    others = min(pace(team) for team in scenario.teams if team not in own)
    return (done - began) / round_time, (done - heard) / round_time, others


@cache
def twelve() -> Bench:
    return Bench(load_scenario("twelve-robots"))


def one_return(kind: str, number: int, seed: int) -> tuple[float, ...]:
    """That one of the twelve loses its store, or gets one from round 1, or gets a new teammate."""
    robots, round_time = list(twelve().scenario.robots), twelve().healthy_round_time()
    robot = robots[number]
    at = Random(f"{robot}/{seed}").uniform(8, 9) * round_time
    if kind in ("lost", "restored"):
        back = at + (0.1, 3, 10)[(number + seed) % 3] * round_time
        backup = round_time if kind == "restored" else None
        crash = Crash(robot=robot, start=at, restart=back, store=kind, backup=backup)
        return measure(twelve(), [crash], seed, robot, back, round_time)
    document = twelve().scenario.as_document() | {"stations": {"desk": {"at": "v61"}}}
    other = robots[number - 1 - seed % (len(robots) - 1)]
    add_robot(document, "new", [robot] if kind == "one team" else [robot, other], at)
    return measure(Bench(read(document)), [], seed, "new", at, round_time)


def rejoin_row(pool: Executor, kind: str, seeds: range) -> bool:
    """Return whether every run met both aims."""
    runs = list(product(range(12), seeds))
    values = list(pool.map(partial(one_return, kind), *zip(*runs, strict=True)))
    from_start, from_news, pace = np.array(values).T
    print(
        f"{kind}, {len(values)} runs: rounds "
        f"from its start {np.median(from_start):.1f} (worst {from_start.max():.1f}), "
        f"from the news {np.median(from_news):.1f} (worst {from_news.max():.1f}); "
        f"slowest other team {np.median(pace):.0%} (worst {pace.min():.1%})",
        flush=True,
    )
    for (number, seed), share in zip(runs, pace, strict=True):
        if share < LEAST_PACE:
            print(f"  robot number {number}, seed {seed}: {share:.1%}", flush=True)
    return bool(from_news.max() <= ROUNDS_TO_REJOIN and pace.min() >= LEAST_PACE)


def rejoin(first: int = 0, count: int = 7) -> bool:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        passed = [rejoin_row(pool, kind, range(first, first + count)) for kind in RETURNS]
    return all(passed)


if __name__ == "__main__":
    parts = {"campaign": campaign, "rejoin": rejoin}
    names, numbers = (
        [each for each in sys.argv[1:] if not each.isdigit()],
        [int(each) for each in sys.argv[1:] if each.isdigit()],
    )
    passed = [parts[name](*numbers) for name in names or parts]
    sys.exit(not all(passed))
