"""All that the page shows of a trace, cut down to a size that a browser copes with."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from msgspec import Struct, json

from rendezvous_sim.analysis.summary import Result
from rendezvous_sim.report.figures import Figure, figures_of
from rendezvous_sim.report.recording import Choice, Receipt, Recording
from rendezvous_sim.report.series.notices import Notice, TimedFault, locate
from rendezvous_sim.report.series.thinning import Floats, Sieve, sieve_for, spread, times_of
from rendezvous_sim.report.series.timeline import Call, Plan, RobotTimeline, Round, State, Task
from rendezvous_sim.report.series.trail import Moves
from rendezvous_sim.report.stage import Place

MOST_ROWS = 100_000
MOST_LAP_STEPS = 150_000
MOST_FIGURE_POINTS = 12_000
MOST_NOTICES = 500


class RobotReplay(Struct):
    schedule: list[str | None]
    moves: Moves
    states: list[State]
    calls: list[Call]
    rounds: list[Round]
    plans: list[Plan]
    tasks: list[Task]


class StationReplay(Struct):
    states: list[State]
    receipts: list[Receipt]


class Replay(Struct):
    """Robots, teams and stations are in the order of the stage's."""

    seconds: float
    seed: int | None
    ending: str | None
    places: list[Place]
    """Those that the rows name and the stage lacks."""
    robots: list[RobotReplay]
    choices: list[list[Choice]]
    stations: list[StationReplay]
    faults: list[TimedFault]
    notices: list[Notice]
    violations: list[Notice]
    too_short: bool
    """The one entry of `violations` only says what the run has yet to show."""
    remarks: list[str]
    figures: list[Figure]
    round_time: float | None
    busiest: str | None
    latency: dict[str, dict[str, float] | None]
    records: dict[str, int]
    thinned: list[str]
    """What was left out, in sentences."""
    sampled: list[tuple[float, float]]
    """The spans of time in which rows are missing."""


def encode(document: object) -> bytes:
    """As JSON, a replay or whatever holds one."""
    return json.encode(document, enc_hook=list)


def replay_of(recording: Recording, result: Result) -> Replay:
    now, timelines, history = recording.now, recording.timelines, recording.history
    thinned: list[str] = []
    violations = [locate(each, timelines, now) for each in result.violations[:MOST_NOTICES]]
    sieve = _sieve(recording, [0, now, *(each.t for each in violations[:1])])
    robots = [_robot(timeline, now, sieve) for timeline in timelines.values()]
    figures = figures_of(recording, result)
    if sieve.step:
        spans = " and ".join(f"from {start:,.0f} to {end:,.0f} s" for start, end in sieve.whole)
        thinned.append(
            f"The replay and the timeline are complete {spans}, and sampled every {sieve.step:g} s elsewhere."
        )
    if _thin_plans(robots):
        thinned.append("Some changes of lap are left out.")
    if titles := [figure.title for figure in figures if _thin_figure(figure)]:
        thinned.append(f"Only a sample of the points is drawn in: {', '.join(titles)}.")
    if len(recording.notices) > MOST_NOTICES:
        thinned.append(f"{MOST_NOTICES} of {len(recording.notices):,} events are listed.")
    if len(result.violations) > MOST_NOTICES:
        thinned.append(f"The first {MOST_NOTICES} of {len(result.violations):,} violations are listed.")
    return Replay(
        seconds=now,
        seed=(history.start or {}).get("seed"),
        ending=history.ending,
        places=_further_places(recording, robots),
        robots=robots,
        choices=[sieve(choices) for choices in recording.choices.values()],
        stations=[
            StationReplay(states, sieve(recording.receipts[name]))
            for name, states in recording.station_states.items()
        ],
        faults=recording.faults,
        notices=spread(recording.notices, MOST_NOTICES),
        violations=violations,
        too_short=result.too_short,
        remarks=result.remarks,
        figures=figures,
        round_time=result.round_time,
        busiest=result.busiest,
        latency=result.latency,
        records=result.records,
        thinned=thinned,
        sampled=[(end, start) for (_, end), (start, _) in pairwise(sieve.whole)],
    )


def _sieve(recording: Recording, moments: list[float]) -> Sieve:
    def series() -> Iterator[Floats]:
        yield from map(times_of, recording.choices.values())
        yield from map(times_of, recording.receipts.values())
        for timeline in recording.timelines.values():
            yield timeline.trail.compact_moves(recording.now).starts()
            yield from (times_of(timeline.states), times_of(timeline.calls), times_of(timeline.rounds))

    return sieve_for(series(), moments, MOST_ROWS)


def _robot(timeline: RobotTimeline, now: float, sieve: Sieve) -> RobotReplay:
    moves = timeline.trail.compact_moves(now)
    return RobotReplay(
        schedule=timeline.schedule,
        moves=moves.only(sieve.kept(moves.starts())),
        states=sieve(timeline.states),
        calls=[call._replace(value=None) for call in sieve(timeline.calls)],  # The figure has the values.
        rounds=sieve(timeline.rounds),
        plans=timeline.plans,
        tasks=timeline.tasks,
    )


def _thin_plans(robots: list[RobotReplay]) -> bool:
    """Return whether anything had to go, as does `_thin_figure`."""
    plans = sum(len(robot.plans) for robot in robots)
    steps = sum(len(plan.lap) for robot in robots for plan in robot.plans)
    for robot in robots if steps > MOST_LAP_STEPS else []:
        robot.plans = spread(robot.plans, max(2, len(robot.plans) * MOST_LAP_STEPS // steps))
    return sum(len(robot.plans) for robot in robots) < plans


def _thin_figure(figure: Figure) -> bool:
    points = sum(len(series.points) for series in figure.series)
    for series in figure.series if points > MOST_FIGURE_POINTS else []:
        series.points = spread(series.points, max(2, MOST_FIGURE_POINTS // len(figure.series)))
    return sum(len(series.points) for series in figure.series) < points


def _further_places(recording: Recording, robots: Iterable[RobotReplay]) -> list[Place]:
    used = {end for fault in recording.faults for end in fault.edge or ()}
    for robot in robots:
        used.update(robot.moves.places())
        used.update(call.at for call in robot.calls)
        used.update(*(plan.lap for plan in robot.plans))
        used.update(*(places for task in robot.tasks for _, places in task.goals))
    used -= {place.name for place in recording.stage.places}
    return [recording.places[name] for name in sorted(used) if name in recording.places]
