"""Our planning beside the paper's, on twelve-robots, in processor time.

    python benchmarks/planning.py         both, which takes a few minutes
    python benchmarks/planning.py ours    only ours

Neither side pays for importing libraries or for reading the scenario.
"""

import gc
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice, pairwise, product
from statistics import fmean
from time import process_time
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import baseline

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.runners.in_process import InProcessFleet
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.scenario.model import RobotSpec, Scenario
from rendezvous_sim.scenario.reader import as_scenario
from rendezvous_sim.trace import Entry, author
from rendezvous_sim.world.world import Conditions
from robot_agent.brief import Brief
from robot_agent.planning.plan import Anchor
from robot_agent.planning.planner import Option, Planner

SCENARIO = "twelve-robots"
ROUNDS = 10
BIDS = 20
"""The most that are timed for each of our robots and each of its teams."""

P = ParamSpec("P")
T = TypeVar("T")


class Setup(NamedTuple):
    schedules: dict[str, Sequence[str | None]]
    points: dict[str, str]


class OurRun(NamedTuple):
    seconds: dict[str, float]
    """By what was asked for."""
    distance: float


class OurBids(NamedTuple):
    """Seconds for one robot at one meeting."""

    unseen: float
    cached: float


class BaselineRun(NamedTuple):
    seconds: list[float]
    """Spent up to the end of set-up, and up to the end of each round."""
    bid: float
    rounds: list[baseline.Round]
    """Those that were driven."""


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    def call(self, account: str, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        began = process_time()
        result = function(*args, **kwargs)
        spent = process_time() - began
        self.seconds[account] += spent
        return result


class Timed:
    """Stands in for a planner, and for the components that it hands out, whose properties search too."""

    def __init__(self, inner: object, watch: Stopwatch) -> None:
        self._inner, self._watch = inner, watch

    def __getattr__(self, name: str) -> Any:
        account = f"{type(self._inner).__name__}.{name}"
        found = self._watch.call(account, getattr, self._inner, name)
        if not callable(found):
            return self._wrap(found)

        def timed(*args: object, **kwargs: object) -> Any:
            return self._wrap(self._watch.call(account, found, *args, **kwargs))

        setattr(self, name, timed)
        return timed

    def _wrap(self, result: Any) -> Any:
        if isinstance(result, list):
            return list(map(self._wrap, result))
        if isinstance(result, Option):
            return result._replace(component=cast(Any, Timed(result.component, self._watch)))
        return result


def rehearse(scenario: Scenario) -> Setup:
    ready = {name: track.ready for name, track in rehearse_setup(scenario).tracks.items() if track.ready}
    return Setup(
        {name: entry["schedule"] for name, entry in ready.items()},
        {team: point for entry in ready.values() for team, point in entry["points"].items()},
    )


def measure_our_run(scenario: Scenario) -> OurRun:
    """Time the planning in a real run. It is cold only if this process has planned nothing before."""
    watch, history, last_round = Stopwatch(), History(scenario), []

    def record(entry: Entry) -> None:
        history.add(entry)
        robot = author(entry)
        if robot and entry["event"] == "depart" and history.tracks[robot].round == ROUNDS - 1:
            last_round.append(scenario.robots[robot].site.edges[entry["from"], entry["to"]])

    _settle_memory()
    briefs = watch.call("write_briefs", write_briefs, scenario, seed=0)
    planners = {
        name: cast(Planner, Timed(watch.call("Brief.planner", brief.planner), watch))
        for name, brief in briefs.items()
    }
    with closing(InProcessFleet(briefs, planners)) as fleet:
        Lockstep(scenario, Conditions(rounds=ROUNDS), fleet, record).run()
    _require(not history.violations, f"our run went wrong: {history.violations}")
    _require(all(track.round == ROUNDS for track in history.tracks.values()), "our run ended early")
    return OurRun(dict(watch.seconds), sum(last_round))


def measure_our_bids(scenario: Scenario, setup: Setup) -> OurBids:
    """The mean over robots and their teams."""
    times = []
    for name, brief in write_briefs(scenario, seed=0).items():
        first = {team: setup.points[team] for team in setup.schedules[name] if team}
        times += [_time_bids(brief, first, team) for team in first]
    return OurBids(*map(fmean, zip(*times, strict=True)))


def _time_bids(brief: Brief, first: dict[str, str], team: str) -> OurBids:
    """Take a new planner through set-up, which searches its legs. Then bid with the other teams elsewhere."""
    planner = brief.planner()
    planner.options([each.points for each in brief.teams.values()])
    anchor = planner.plan(tuple(first.values()), None).anchor
    choices = [[first[team]] if each == team else brief.teams[each].points for each in first]
    combinations = (dict(zip(first, points, strict=True)) for points in product(*choices))
    unseen = list(islice((points for points in combinations if points != first), BIDS))

    def one_pass() -> float:
        began = process_time()
        for points in unseen:
            _bid(planner, anchor, points, team, brief.teams[team].points)
        return (process_time() - began) / len(unseen)

    return OurBids(unseen=one_pass(), cached=one_pass())


def _bid(
    planner: Planner, anchor: Anchor, points: dict[str, str], team: str, candidates: Sequence[str]
) -> list[float]:
    """Ask what `bid_for` asks while no edge is blocked."""
    blocked: frozenset[tuple[str, str]] = frozenset()
    for point in points.values():
        planner.reaches(point, anchor, blocked)
    return [
        planner.lap_cost(list((points | {team: point}).values()), anchor, blocked)
        if point == points[team] or planner.reaches(point, anchor, blocked)
        else math.inf
        for point in candidates
    ]


def measure_baseline(scenario: Scenario, setup: Setup) -> BaselineRun:
    bids: list[float] = []

    class TimedRobot(baseline.Robot):
        def bids(
            self, team: str, candidates: Iterable[str], points: baseline.Points
        ) -> dict[str, baseline.Walk]:
            began = process_time()
            suffixes = super().bids(team, candidates, points)
            bids.append(process_time() - began)
            return suffixes

    _settle_memory()
    began = process_time()
    robots = {
        name: TimedRobot(spec, scenario.teams_of[name], setup.schedules[name])
        for name, spec in scenario.robots.items()
    }
    prefixes, first = baseline.first_round(robots, setup.points)
    rounds, seconds = [first], [process_time() - began]
    for _ in range(ROUNDS):  # As with ours, the meetings of the last round plan one that is not driven.
        rounds.append(baseline.next_round(robots, scenario.teams, rounds[-1]))
        seconds.append(process_time() - began)
    for name, spec in scenario.robots.items():
        for fault in _faults(name, spec, setup.schedules[name], prefixes[name], rounds):
            sys.exit(f"the baseline's {name} {fault}")
    return BaselineRun(seconds, fmean(bids), rounds[:ROUNDS])


def _faults(
    name: str,
    spec: RobotSpec,
    schedule: Sequence[str | None],
    prefix: baseline.Walk,
    rounds: Sequence[baseline.Round],
) -> Iterator[str]:
    """Judge each path by the scenario alone: driven for ever after all before it, it must do the task."""
    driven, edges = list(prefix.path), spec.site.edges
    if driven[0] != spec.start or not math.isclose(_length(driven, edges), prefix.cost):
        yield "has a prefix that is no walk of its stated length from the start"
    for number, each in enumerate(rounds):
        path, cost = each.paths[name]
        if not driven[-1] == path[0] == path[-1]:
            yield f"does not begin and end round {number} where it stands"
        if not math.isclose(_length(path, edges), cost):
            yield f"leaves the map's edges, or misstates its distance, in round {number}"
        awaited = [each.points[team] for team in schedule if team]
        for location in path:
            while awaited and awaited[0] == location:
                del awaited[0]
        if awaited:
            yield f"misses its meeting at {awaited[0]} in round {number}"
        if not holds(spec.task, driven, path[1:], spec.site.labels):
            yield f"breaks its task in round {number}"
        driven += path[1:]


def _length(path: Sequence[str], edges: Mapping[tuple[str, str], float]) -> float:
    return sum(edges.get((a, b), math.inf) for a, b in pairwise(path) if a != b)


def _settle_memory() -> None:
    """Spare each side the garbage collector's walks over objects that were there before it began."""
    gc.collect()
    gc.freeze()


def _require(condition: bool, message: str) -> None:
    if not condition:
        sys.exit(message)


def print_ours(run: OurRun, bids: OurBids) -> None:
    print(f"All planning, {ROUNDS} rounds: {1000 * sum(run.seconds.values()):.1f} ms")
    for account, seconds in sorted(run.seconds.items(), key=lambda each: -each[1]):
        print(f"  {account:<30}{1000 * seconds:8.1f} ms")
    print(f"One robot's bids: {1000 * bids.unseen:.3f} ms for new points, {1000 * bids.cached:.3f} ms cached")
    print(f"Distance in round {ROUNDS}: {run.distance:.2f}")


def print_comparison(run: OurRun, bids: OurBids, paper: BaselineRun) -> None:
    last, seconds = paper.rounds[-1], sum(run.seconds.values())
    rows = [
        (f"All planning, {ROUNDS} rounds (s)", paper.seconds[-1], seconds),
        ("One robot's bids, new points (ms)", 1000 * paper.bid, 1000 * bids.unseen),
        (f"Distance in round {ROUNDS}", sum(walk.cost for walk in last.paths.values()), run.distance),
    ]
    print(f"{SCENARIO:<36}{'baseline':>10}{'ours':>10}{'ratio':>10}")
    for title, theirs, ours in rows:
        print(f"{title:<36}{theirs:>10.5g}{ours:>10.5g}{theirs / ours:>10.2f}")
    print(f"\nOur bids when cached: {1000 * bids.cached:.3f} ms, a ratio of {paper.bid / bids.cached:.0f}.")
    once = sum(walk.cost for walk in last.suffixes.values())
    print(f"The baseline's suffixes without repetition: {once:.1f}, a ratio of {once / run.distance:.2f}.")
    for number, (before, after) in enumerate(pairwise(paper.rounds), start=1):
        if before.points == after.points:
            spent = paper.seconds[number]
            print(
                f"Had the baseline stopped after round {number}, the first to move no point: "
                f"{spent:.1f} s, a ratio of {spent / seconds:.0f}."
            )
            break


def main() -> None:
    only_ours = sys.argv[1:] == ["ours"]
    _require(only_ours or not sys.argv[1:], f"usage: {sys.argv[0]} [ours]")
    scenario = as_scenario(SCENARIO)
    run = measure_our_run(scenario)  # Before the rehearsal, which would warm it.
    setup = rehearse(scenario)
    bids = measure_our_bids(scenario, setup)
    if only_ours:
        print_ours(run, bids)
    else:
        print_comparison(run, bids, measure_baseline(scenario, setup))


if __name__ == "__main__":
    main()
