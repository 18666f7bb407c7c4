"""The figures of docs/figures.md on the first rounds after a fault, and on healthy fleets that never miss.

Name the parts to run: death, slow, cut, healthy. By default, all.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from random import Random
from statistics import median

from rendezvous_sim import Scenario, generate_scenario, load_scenario
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.verifier import violations
from rendezvous_sim.campaigns.aftermath import Aftermath, aftermath
from rendezvous_sim.campaigns.chains import chain_scenario
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.faults import Block, Crash, Slow
from rendezvous_sim.world.world import Conditions

FLEETS: dict[str, Callable[[], Scenario]] = {
    "five-ring": partial(load_scenario, "five-ring"),
    "twelve-robots": partial(load_scenario, "twelve-robots"),
    "random-9": partial(generate_scenario, 9, 1, speed_ratio=10),
    "random-12": partial(generate_scenario, 12, 4),
    "random-14": partial(generate_scenario, 14, 3, speed_ratio=10),
    "random-20": partial(generate_scenario, 20, 2),
    "chain-30": partial(chain_scenario, 30),
    "ring-30": partial(chain_scenario, 30, 1, ring=True),
}
SETTLED = 25, 35
"""The rounds between which a fault strikes."""
SLOWDOWN = 20
LEAST_DEATHS = 24
HEALTHY_FLEETS = 48


@cache
def bench_of(fleet: str) -> Bench:
    return Bench(FLEETS[fleet]())


def moment(bench: Bench, seed: int) -> float:
    return round(Random(seed).uniform(*SETTLED) * bench.healthy_round_time(), 2)


def death(fleet: str, seed: int) -> Aftermath | None:
    """Each robot in turn."""
    bench = bench_of(fleet)
    robots, at = list(bench.scenario.robots), moment(bench, seed)
    crash = Crash(robot=robots[seed % len(robots)], start=at)
    return aftermath(bench, [crash], seed, at, bench.healthy_round_time())


def slow(fleet: str, seed: int) -> Aftermath | None:
    """From the start, or all of a sudden. It is measured from the tenth of the slow rounds on."""
    bench = bench_of(fleet)
    at, round_time = moment(bench, seed) if seed % 2 else 0.0, SLOWDOWN * bench.healthy_round_time()
    return aftermath(bench, [Slow(start=at, factor=SLOWDOWN)], seed, at + 9 * round_time, round_time)


def cut(fleet: str, seed: int) -> Aftermath | None:
    """Each team in turn loses its point and a member, in the same moment."""
    bench = bench_of(fleet)
    targets, at = bench.block_targets(), moment(bench, seed)
    name, team = list(bench.scenario.teams.items())[seed]
    if not targets.can_do_without(point := targets.point_of[name]):
        return None
    blocks = [Block(edge=edge, start=at) for edge in targets.edges_at(point)]
    crash = Crash(robot=Random(seed).choice(team.robots), start=at)
    return aftermath(bench, [*blocks, crash], seed, at, bench.healthy_round_time())


def report(pool: Executor, fault: Callable[[str, int], Aftermath | None], target: float) -> Iterator[str]:
    print(f"\n{fault.__name__}: runs, meetings held (median, worst), runs under {target:.0%}, standstill")
    for fleet, make in FLEETS.items():
        scenario = make()
        seeds = {death: max(len(scenario.robots), LEAST_DEATHS), slow: 4, cut: len(scenario.teams)}[fault]
        if runs := [run for run in pool.map(partial(fault, fleet), range(seeds)) if run]:
            shares, standstill = [run.meetings for run in runs], max(run.standstill for run in runs)
            under = sum(share < target for share in shares)
            row = f"{len(runs):3} {median(shares):5.0%} {min(shares):5.0%} {under:3} {standstill:5.1f}"
            print(f"{fleet:14} {row}", flush=True)
            yield from (f"{fleet}: {run.broken[0]}" for run in runs if run.broken)


def healthy(seed: int) -> list[str]:
    """A fleet of any shape, with fixed speeds that differ tenfold or with travel times that do."""
    shapes = generate_scenario, chain_scenario, partial(chain_scenario, ring=True)
    kinds = list(product(shapes, (4, 9, 16, 30), (False, True)))
    shape, size, is_random = kinds[seed % len(kinds)]
    scenario = shape(size, seed, speed_ratio=1 if is_random else 10)
    if is_random:
        scenario = replace(scenario, edge_seconds=(1.0, 10.0))
    history = History(scenario)
    Bench(scenario).simulate(Conditions(seed, rounds=60), history.add)
    return [f"{scenario.name}: {violation}" for violation in violations(history)[:1]]


def report_healthy(pool: Executor) -> list[str]:
    broken = [each for found in pool.map(healthy, range(HEALTHY_FLEETS)) for each in found]
    print(f"\nhealthy: {HEALTHY_FLEETS} fleets, of which {len(broken)} missed a meeting")
    return broken


if __name__ == "__main__":
    parts = {
        "death": partial(report, fault=death, target=0.75),
        "slow": partial(report, fault=slow, target=0.9),
        "cut": partial(report, fault=cut, target=0.7),
        "healthy": report_healthy,
    }
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        failures = [failure for part in sys.argv[1:] or parts for failure in parts[part](workers)]
    sys.exit("\n".join(failures) or None)
