"""Random fault schedules, and smaller ones to try when a schedule has broken a promise."""

import math
from collections.abc import Iterator
from random import Random

from msgspec.structs import replace

from rendezvous_sim.campaigns.block_targets import BlockTargets
from rendezvous_sim.scenario.faults import (
    Block,
    Corrupt,
    Crash,
    Delay,
    Duplicate,
    Fault,
    Jam,
    Loss,
    Slow,
    Throttle,
    TimedFault,
)

RATES = (9600, 9600, 19_200, 57_600, 100_000, 1_000_000)
"""Bits a second: those of telemetry radios, and of poor Wi-Fi."""


def random_faults(robots: list[str], round_time: float, seed: int) -> list[Fault]:
    """One to five faults that end, and perhaps lost stores. In one seed of eight, a robot dies for good."""
    random = Random(f"{seed}/faults")
    faults = [_random_fault(robots, round_time, random) for _ in range(random.randint(1, 5))]
    faults += _random_store_losses(robots, round_time, seed)
    if random.random() < 1 / 8 and len(robots) > 1:
        # After the others have ended, so that set-up, which needs every robot, is not what it stops.
        at = max(fault.end for fault in faults) + random.uniform(1, 3) * round_time
        faults.append(Crash(robot=random.choice(robots), start=round(at, 2)))
    return faults


def _random_store_losses(robots: list[str], round_time: float, seed: int) -> list[Fault]:
    """In one seed of three, one or two come back with a blank store or a backup. Some robot keeps its own."""
    random = Random(f"{seed}/stores")
    if random.random() >= 1 / 3:
        return []
    losses: list[Fault] = []
    for _ in range(min(random.choice([1, 1, 2]), len(robots) // 2)):
        start = round(
            random.choice([0, random.uniform(0, 2), random.uniform(0, 15), random.uniform(0, 15)])
            * round_time,
            2,
        )
        restart = round(start + random.choice([0.02, random.uniform(0, 5)]) * round_time, 2)
        crash = Crash(
            robot=random.choice(robots), start=start, restart=restart, after=random.choice([None, None, 1, 2])
        )
        if random.random() < 1 / 2:
            losses.append(replace(crash, store="lost"))
        else:
            losses.append(replace(crash, store="restored", backup=round(random.random() * start, 2)))
    return losses


def random_blocks(targets: BlockTargets, round_time: float, seed: int) -> list[Fault]:
    """In one seed of three: an edge of some lap, or every edge to a team's point, or that for good."""
    random = Random(f"{seed}/blocks")
    if random.random() >= 1 / 3 or not targets.edges:
        return []
    start = round(random.uniform(0, 15) * round_time, 2)
    until: float | None = round(start + random.uniform(0.5, 15) * round_time, 2)
    kind = random.choice(["edge", "edge", "point", "for good"])
    edges = random.sample(targets.edges, min(random.randint(1, 3), len(targets.edges)))
    if kind != "edge" and targets.points:
        point = random.choice(targets.points)
        edges = targets.edges_at(point)
        until = None if kind == "for good" and targets.can_do_without(point) else until
    return [Block(edge=edge, start=start, until=until) for edge in edges]


def random_throttle(round_time: float, seed: int) -> list[Fault]:
    """In one seed of four, the whole radio is slow for a while: from set-up on, or all of a sudden."""
    random = Random(f"{seed}/rate")
    if random.random() >= 1 / 4:
        return []
    start = round(random.choice([0, random.uniform(0, 15)]) * round_time, 2)
    until = round(start + random.uniform(2, 20) * round_time, 2)
    return [Throttle(start=start, until=until, rate=random.choice(RATES))]


def _random_fault(robots: list[str], round_time: float, random: Random) -> Fault:
    # Set-up and the first rounds, in which points move, are where there is most to get wrong.
    start = round(random.choice([0, random.uniform(0, 2), random.uniform(0, 15)]) * round_time, 2)
    rounds = random.uniform(30, 60) if random.random() < 0.02 else random.uniform(0.05, 15)
    until = round(start + rounds * round_time, 2)
    few = tuple(random.sample(robots, random.randint(1, math.ceil(len(robots) / 3))))
    some = random.choice([few, few, None])
    match random.choice(["loss", "loss", "jam", "jam", "crash", "crash", "crash", "slow", "delay", "noise"]):
        case "loss":
            return Loss(
                robots=some, start=start, until=until, rate=random.choice([0.1, 0.3, 0.6, 0.8, 0.9, 0.95])
            )
        case "jam":
            return Jam(robots=some, start=start, until=until)
        case "crash":
            return Crash(robot=few[0], start=start, restart=until, after=random.choice([None, 1, 1, 2]))
        case "slow":
            return Slow(robots=few, start=start, until=until, factor=random.randint(2, 10))
        case "delay":
            return Delay(robots=some, start=start, until=until, seconds=(0, random.choice([0.5, 2, 6])))
    noise = Duplicate if random.random() < 0.5 else Corrupt
    return noise(robots=some, start=start, until=until, rate=random.choice([0.05, 0.3, 0.7]))


def simpler_faults(faults: list[Fault]) -> Iterator[list[Fault]]:
    """Yield schedules that lack a fault, or in which one hits fewer robots or lasts half as long."""
    for position in range(len(faults)):
        yield faults[:position] + faults[position + 1 :]
    for position, fault in enumerate(faults):
        for simpler in _simpler(fault):
            yield [*faults[:position], simpler, *faults[position + 1 :]]


def _simpler(fault: Fault) -> Iterator[Fault]:
    if isinstance(fault, TimedFault) and fault.robots and len(fault.robots) > 1:
        yield from (replace(fault, robots=(robot,)) for robot in fault.robots)
    if 2 <= fault.end - fault.start < math.inf:
        end = "restart" if isinstance(fault, Crash) else "until"
        yield replace(fault, **{end: float(round((fault.start + fault.end) / 2))})
