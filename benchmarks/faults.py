"""The fault figures of docs/figures.md. Name the parts to run: random, loss, dead. By default, all.

With --share=5, five times the random seeds.
"""

import json
import math
import multiprocessing
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from random import Random

from rendezvous_sim import Scenario, campaign, generate_scenario, load_scenario
from rendezvous_sim.campaigns.campaign import figures
from rendezvous_sim.campaigns.chains import chain_scenario
from rendezvous_sim.campaigns.trial import Trial
from rendezvous_sim.cli.campaigns import show_figures

OUT = Path("runs/fault-figures")
SHARE = next((float(word.split("=")[1]) for word in sys.argv if word.startswith("--share=")), 1.0)
RECOVERY_TARGET = 5
SIZES = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 20, 50]


def trials(
    pool: Executor, scenario: Scenario, seeds: int, first_seed: int = 0, faults: object = None
) -> list[Trial]:
    out = OUT / f"{scenario.name}-{first_seed}"
    out.mkdir(parents=True, exist_ok=True)
    path = out / "faults.json" if faults else None
    if path:
        path.write_text(json.dumps(faults))
    result = campaign(scenario, seeds, first_seed=first_seed, faults=path, out=out, executor=pool)
    for failure in result.failures:
        print(f"{scenario.name}: {failure.broken[0]}\n  {failure.replay}")
    return result.trials


def report(title: str, found: list[Trial]) -> list[Trial]:
    summary = figures(found)
    paced = [trial for trial in found if trial.pace is not None and not trial.blocked_for_good]
    slow = [trial.seed for trial in paced if trial.pace < (0.8 if trial.lost_robots else 0.85)]
    print(
        f"\n{title}: {len(found)} seeds, {summary['broken']} broke a promise, under the pace target: {slow}"
    )
    whole = [trial for trial in found if not trial.lost_robots and not trial.blocked_for_good]
    late = [trial.seed for trial in whole if trial.recovery > RECOVERY_TARGET]
    print(
        f"{len(whole) - len(late)} of {len(whole)} recovered within {RECOVERY_TARGET} rounds, but not {late}"
    )
    show_figures(summary)
    sys.stdout.flush()
    return found


def groups() -> dict[str, list[tuple[Scenario, int]]]:
    """Fleets, and the seeds of each: more for the small ones, whose runs cost less. They add up to 1,000."""
    generated = [generate_scenario(size, n, speed_ratio=10 if n % 2 else 1) for n, size in enumerate(SIZES)]
    long = [chain_scenario(30, n, ring=n >= 2, speed_ratio=10 if n % 2 else 1) for n in range(4)]
    return {
        "chains and rings of 30": [(fleet, 10) for fleet in long],
        "twelve-robots": [(load_scenario("twelve-robots"), 80)],
        "random fleets of 3 to 12": [(fleet, 27) for fleet in generated[:-2]],
        "random fleets of 20 and 50": [(fleet, 5) for fleet in generated[-2:]],
        "five-ring": [(load_scenario("five-ring"), 600)],
    }


def random_faults(pool: Executor) -> list[Trial]:
    everything = []
    for (title, fleets), objective in product(groups().items(), ("distance", "time")):
        found = []
        for n, (fleet, seeds) in enumerate(fleets):
            first_seed = 100 * n + (10_000 if objective == "time" else 0)
            found += trials(pool, replace(fleet, objective=objective), math.ceil(SHARE * seeds), first_seed)
        everything += report(f"{title}, {objective}", found)
    return report("all", everything)


def steady_loss(pool: Executor) -> list[Trial]:
    faults = [{"fault": "loss", "rate": 0.3}]
    return [
        trial
        for name in ("twelve-robots", "five-ring")
        for trial in report(f"{name} at 30% loss", trials(pool, load_scenario(name), 20, 1000, faults))
    ]


def dead_robot(pool: Executor) -> list[Trial]:
    scenario, random, found = load_scenario("twelve-robots"), Random(0), []
    for n, robot in enumerate(scenario.robots):
        for m, at in enumerate([random.uniform(1, 150), random.uniform(150, 1500)]):
            crash = {"fault": "crash", "robot": robot, "at": round(at)}
            found += trials(pool, scenario, math.ceil(2 * SHARE), 2000 + 10 * n + 2 * m, [crash])
    return report("twelve-robots, each robot in turn dead for good", found)


if __name__ == "__main__":
    parts = {"random": random_faults, "loss": steady_loss, "dead": dead_robot}
    chosen = [word for word in sys.argv[1:] if not word.startswith("--")]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        everything = [trial for part in chosen or parts for trial in parts[part](workers)]
    sys.exit(any(trial.broken for trial in everything))
