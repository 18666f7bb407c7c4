"""Spread trials over an executor, sum them up, and boil each failure down to something small."""

import json
import logging
import multiprocessing
import os
import pickle
import shlex
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import msgspec
import numpy as np

from rendezvous_sim.campaigns.fault_generator import simpler_faults
from rendezvous_sim.campaigns.journal import open_journal
from rendezvous_sim.campaigns.trial import Bench, Trial
from rendezvous_sim.runners.folder import SCENARIO, claim, default_folder, fresh_folder, write_json, writing
from rendezvous_sim.scenario.faults import Fault, faults_document, load_faults
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import as_scenario
from rendezvous_sim.trace import encode_entry
from robot_agent.errors import InputError

CAMPAIGN_VERSION = 1
MOST_SHRUNK = 3
MOST_SHRINKING_RUNS = 60
RESULTS = "campaign.json"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """A broken promise, with the smallest faults found to break one and the command that does it again."""

    seed: int
    broken: list[str]
    faults: Path
    replay: str


@dataclass(frozen=True)
class CampaignResult:
    round_time: float
    trials: list[Trial]
    failures: list[Failure]
    """The first few seeds that broke a promise."""
    folder: Path

    @property
    def ok(self) -> bool:
        return not any(trial.broken for trial in self.trials)


def campaign(
    scenario: Scenario | str | PathLike[str],
    seeds: int,
    *,
    first_seed: int = 0,
    faults: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    on_trial: Callable[[Trial], None] | None = None,
    on_start: Callable[[Path, list[Trial]], None] | None = None,
) -> CampaignResult:
    """Run `seeds` trials, each under random faults or all under those in the file `faults`.

    Without an `executor`, a process for each core does the work. If `out` holds an interrupted campaign,
    it is resumed. `on_start` gets the folder and the trials kept there, and `on_trial` each further one.
    """
    scenario = as_scenario(scenario)
    if seeds < 1:
        raise InputError(f"seeds must be at least 1, but is {seeds}")
    given = load_faults(faults, scenario) if faults else None
    round_time = _bench(scenario).healthy_round_time()
    folder = default_folder(f"{scenario.name}-campaign") if out is None else Path(out)
    wanted = range(first_seed, first_seed + seeds)

    with open_journal(folder, scenario, given) as journal:
        _set_earlier_results_aside(folder)
        if on_start:
            on_start(folder, [journal.trials[seed] for seed in wanted if seed in journal.trials])
        with ExitStack() as stack:
            workers = executor or stack.enter_context(_all_cores())
            # A pool would pickle it in another thread, while drawing faults in this one fills its caches.
            pickled = pickle.dumps(scenario)

            def submit(seed: int) -> Future[Trial]:
                schedule = _bench(scenario).random_faults(seed) if given is None else given
                future = workers.submit(_try_pickled, pickled, schedule, seed, round_time)
                if executor:  # It is the caller's, and after Ctrl-C must not go on with our seeds.
                    stack.callback(future.cancel)
                return future

            missing = [seed for seed in wanted if seed not in journal.trials]
            for trial in _as_finished(map(submit, missing)):
                journal.add(trial)
                if on_trial:
                    on_trial(trial)
        trials = [journal.trials[seed] for seed in wanted]
        with writing(folder):
            failures = _write_results(scenario, trials, round_time, folder)
            journal.discard_if_within(wanted)
    return CampaignResult(round_time, trials, failures, folder)


def _set_earlier_results_aside(folder: Path) -> None:
    """If this campaign is interrupted, they must not pass for its own."""
    if (folder / RESULTS).exists():
        with writing(folder):
            attic = fresh_folder(folder, "earlier")
            (folder / RESULTS).rename(attic / RESULTS)
        log.warning("moved the earlier %s to %s", RESULTS, attic)


def _as_finished(futures: Iterable[Future[Trial]]) -> Iterator[Trial]:
    """Unlike `as_completed`, begin while seeds are still being submitted, which can take minutes."""
    finished: SimpleQueue[Future[Trial]] = SimpleQueue()
    pending = 0
    for future in futures:
        future.add_done_callback(finished.put)
        pending += 1
        while not finished.empty():
            pending -= 1
            yield finished.get().result()
    for _ in range(pending):
        yield finished.get().result()


def _write_results(scenario: Scenario, trials: list[Trial], round_time: float, folder: Path) -> list[Failure]:
    failed = [trial for trial in trials if trial.broken]
    failures = [_write_failure(scenario, trial, round_time, folder) for trial in failed[:MOST_SHRUNK]]
    document = {"version": CAMPAIGN_VERSION, "round_time": round_time, **figures(trials), "trials": trials}
    write_json(folder / RESULTS, msgspec.to_builtins(document))
    return failures


def figures(trials: Sequence[Trial]) -> dict[str, Any]:
    """Recovery and pace over many trials: the number of seeds, their median, 95th percentile and worst."""

    def spread(values: list[float], worst: int) -> dict[str, float] | None:
        if not values:
            return None
        median, nearly_worst, very_worst = np.percentile(values, [50, abs(worst - 5), worst]).tolist()
        return {"seeds": len(values), "median": median, "p95": nearly_worst, "worst": very_worst}

    cut_off = [trial for trial in trials if trial.blocked_for_good]
    whole = [trial for trial in trials if not trial.lost_robots and not trial.blocked_for_good]
    bereft = [trial for trial in trials if trial.lost_robots and not trial.blocked_for_good]
    return {
        "seeds": len(trials),
        "broken": sum(bool(trial.broken) for trial in trials),
        "recovery": spread([trial.recovery for trial in whole], worst=100),
        "recovery_after_a_miss": spread(
            [each.recovery for each in whole if each.incomplete_meetings], worst=100
        ),
        "pace": spread([trial.pace for trial in whole if trial.pace is not None], worst=0),
        "pace_with_a_robot_lost": spread([trial.pace for trial in bereft if trial.pace is not None], worst=0),
        "pace_with_a_point_cut_off": spread(
            [trial.pace for trial in cut_off if trial.pace is not None], worst=0
        ),
        "records": sum(trial.records for trial in trials),
    }


@contextmanager
def _all_cores() -> Iterator[Executor]:
    others = multiprocessing.active_children()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=_prepare_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()).difference(others):
                worker.kill()
            raise


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the campaign's own process to act on.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """After a `kill -9` of the campaign, a worker would wait for more seeds for ever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


_worker = threading.local()


def _bench(scenario: Scenario) -> Bench:
    """Each worker keeps the bench of the scenario that it saw last."""
    bench: Bench | None = getattr(_worker, "bench", None)
    if bench is None or bench.scenario != scenario:
        bench = _worker.bench = Bench(scenario)
    return bench


def _try(scenario: Scenario, faults: list[Fault], seed: int, round_time: float) -> Trial:
    return _bench(scenario).trial(faults, seed, round_time)[0]


def _try_pickled(scenario: bytes, faults: list[Fault], seed: int, round_time: float) -> Trial:
    return _try(pickle.loads(scenario), faults, seed, round_time)


def _shrink(scenario: Scenario, trial: Trial, round_time: float) -> Trial:
    candidates = simpler_faults(trial.faults)
    for _ in range(MOST_SHRINKING_RUNS):
        if (faults := next(candidates, None)) is None:
            break
        if (smaller := _try(scenario, faults, trial.seed, round_time)).broken:
            trial, candidates = smaller, simpler_faults(faults)
    return trial


def _write_failure(scenario: Scenario, trial: Trial, round_time: float, parent: Path) -> Failure:
    bench, folder = _bench(scenario), fresh_folder(parent, f"seed-{trial.seed}")
    trial, conditions, _ = bench.trial(_shrink(scenario, trial, round_time).faults, trial.seed, round_time)
    with claim(folder, scenario) as trace:
        bench.simulate(conditions, lambda entry: trace.writelines([encode_entry(entry)]))
    path, document = folder / "faults.yaml", faults_document(trial.faults)
    lines = "".join(f"  - {json.dumps(fault, ensure_ascii=False)}\n" for fault in document["faults"])
    path.write_text(f"version: {document['version']}\nfaults:\n{lines}", encoding="utf-8")
    words = [
        "rendezvous",
        "campaign",
        folder / SCENARIO,
        "--seeds",
        1,
        "--first-seed",
        trial.seed,
        "--faults",
        path,
    ]
    return Failure(trial.seed, trial.broken, path, shlex.join(map(str, words)))
