"""The paper's figures and one of data latency, as numbers. The page and matplotlib both draw from these."""

from itertools import groupby
from operator import itemgetter
from typing import Literal

from msgspec import Struct

from rendezvous_sim.analysis.deliveries import travel_times
from rendezvous_sim.analysis.summary import Result
from rendezvous_sim.report.colours import AMBER, BLUE, VERMILION
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.scenario.site import Point


class Series(Struct):
    name: str
    colour: str
    mark: Literal["steps", "line", "dots", "rings", "crosses"]
    points: list[Point]


class Figure(Struct):
    name: str
    title: str
    caption: str
    x: Literal["time (s)", "round"]
    y: str
    series: list[Series]
    per_robot: bool = False
    """Whether each series is a robot's."""
    rows: list[str] = []
    """Names for y = 0, 1, 2 and so on, if y is not a quantity."""


def figures_of(recording: Recording, result: Result) -> list[Figure]:
    """Those that the run has something to show in."""
    figures = [
        _consensus(recording),
        _rounds(recording),
        _meetings(recording),
        _distance(result),
        _latency(recording),
    ]
    for figure in figures:
        figure.series = [series for series in figure.series if series.points]
    return [figure for figure in figures if figure.series]


def _consensus(recording: Recording) -> Figure:
    series = []
    for robot in recording.stage.robots:
        calls = recording.timelines[robot.name].calls
        values = ((call.t, round(call.value, 5)) for call in calls if call.value is not None)
        points = [next(same) for _, same in groupby(values, key=itemgetter(1))]
        points += [(recording.now, value) for _, value in points[-1:]]
        series.append(Series(robot.name, robot.colour, "steps", points))
    caption = "Robots average a number at each meeting. The lines join if news gets through the whole fleet."
    return Figure("consensus", "Consensus", caption, "time (s)", "value", series, per_robot=True)


def _rounds(recording: Recording) -> Figure:
    series = [
        Series(robot.name, robot.colour, "line", list(recording.timelines[robot.name].rounds))
        for robot in recording.stage.robots
    ]
    caption = "When each robot began each round. No clock is shared: only meetings keep them in step."
    return Figure("rounds", "Start of each round", caption, "time (s)", "round", series, per_robot=True)


def _meetings(recording: Recording) -> Figure:
    rows = {team.name: row for row, team in enumerate(recording.stage.teams)}
    calls = [call for timeline in recording.timelines.values() for call in timeline.calls]

    def points(complete: bool) -> list[Point]:
        return sorted({(call.t, rows[call.team]) for call in calls if call.complete == complete})

    series = [
        Series("whole team", BLUE, "dots", points(complete=True)),
        Series("someone missing", VERMILION, "crosses", points(complete=False)),
    ]
    caption = "Every team has to meet again and again."
    return Figure("meetings", "Meetings", caption, "time (s)", "team", series, rows=list(rows))


def _distance(result: Result) -> Figure:
    points: list[Point] = [(round_, round(cost, 6)) for round_, cost in enumerate(result.cost_by_round)]
    caption = "The sum of the robots' laps, which teams shorten by moving their points."
    if result.converged_round is not None:
        caption += f" Plans settled in round {result.converged_round}."
    series = [Series("fleet", BLUE, "line", points)]
    return Figure("distance", "Total distance", caption, "round", "distance", series)


def _latency(recording: Recording) -> Figure:
    to_station, to_everyone = (
        [(round(made, 3), round(took, 3)) for made, took in times]
        for times in travel_times(recording.history).values()
    )
    series = [
        Series("to a station", BLUE, "dots", to_station),
        Series("to everyone", AMBER, "rings", to_everyone),
    ]
    caption = "How long each record took to arrive, by the time at which it was made."
    return Figure("latency", "Data latency", caption, "time (s)", "latency (s)", series)
