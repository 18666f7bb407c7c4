"""Rehearse a mission until its plans have settled, and work out the rhythm that they lead to.

The rehearsal has no faults, orders or records, an instant radio, and the mean of any random travel time.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.summary import converged_round
from rendezvous_sim.forecast.lower_bound import lower_bound
from rendezvous_sim.forecast.record_age import STATION, Contact, oldest_record
from rendezvous_sim.runners.in_process import InProcessFleet
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry
from rendezvous_sim.world.world import Conditions
from robot_agent.brief import AnyBrief, Brief
from robot_agent.planning.plan import Plan
from robot_agent.planning.planner import Planner
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.execution import SHORTEST_ROUND
from robot_agent.protocol.state import State
from robot_agent.protocol.stored_state import decode_state
from robot_agent.protocol.timetable.event_graph import Leg, legs_of, rhythm_of, steady_times
from robot_agent.protocol.timetable.keeping import budgets_of

MOST_ROUNDS = 10


class Prediction(NamedTuple):
    """In seconds."""

    round_time: float
    lower_bound: float
    limited_by: str
    """The robot that drives most of the chain of legs which takes a whole round."""
    oldest_record: tuple[float, str] | None
    """On its arrival at a station, and from which robot. None if there is no such bound."""


class _SettledError(Exception):
    pass


def predict(scenario: Scenario, briefs: Mapping[str, AnyBrief], planners: dict[str, Planner]) -> Prediction:
    robots = {name: brief for name, brief in briefs.items() if isinstance(brief, Brief)}
    states = _settled_states(scenario, robots, planners)
    budgets = {name: budgets_of(Robot(robots[name], planners[name], states[name], None)) for name in robots}
    legs, slots, stops = list[Leg](), dict[str, int](), {}
    for robot, state in states.items():
        assert state.route.plan is not None
        teams = state.teams or [robot]  # A robot without a team is its own.
        slots |= {team: (state.setup.schedule or teams).index(team) for team in teams}
        plan = planners[robot].plan(state.route.places, state.route.plan.anchor, budgets[robot])
        stops[robot] = list(_timed_legs(scenario, robots[robot], state.route.plan.anchor.location, plan))
        legs += legs_of(robot, teams, [leg[-1][0] for leg in stops[robot]])
    rhythm = rhythm_of(legs, slots)
    round_time = max(rhythm.round_time, SHORTEST_ROUND)

    driven = dict.fromkeys(robots, 0.0)
    for leg in rhythm.critical:
        driven[leg.robot] += leg.seconds
    due = steady_times(legs, slots, rhythm)
    contacts = {
        robot: list(_contacts(scenario, robot, state.teams, stops[robot], due, round_time))
        for robot, state in states.items()
    }
    points = {team: agreed.point for state in states.values() for team, agreed in state.points.items()}
    return Prediction(
        round_time,
        max(lower_bound(robots, planners, points), SHORTEST_ROUND),
        max(driven, key=driven.__getitem__),
        oldest_record(contacts, round_time),
    )


def _settled_states(
    scenario: Scenario, briefs: Mapping[str, Brief], planners: dict[str, Planner]
) -> dict[str, State]:
    mean = sum(scenario.edge_seconds or ()) / 2
    plain = replace(
        scenario, stations={}, orders=(), radio_rate=None, edge_seconds=scenario.edge_seconds and (mean, mean)
    )
    alone = {
        robot: structs.replace(brief, stations={}, collects=(), patience="forever")
        for robot, brief in briefs.items()
    }
    history, fleet, round_ends = History(plain), InProcessFleet(alone, planners), Counter[int]()

    def record(entry: Entry) -> None:
        history.add(entry)
        if entry["event"] == "round":
            round_ends[entry["round"]] += 1
            if (
                round_ends[entry["round"]] == len(briefs)
                and entry["round"] > 0
                and converged_round(history) is not None
            ):
                raise _SettledError

    with suppress(_SettledError):
        Lockstep(plain, Conditions(rounds=MOST_ROUNDS), fleet, record).run()
    return {robot: decode_state(fleet.disks[robot].state) for robot in briefs}


def _timed_legs(scenario: Scenario, brief: Brief, at: str, plan: Plan) -> Iterator[list[tuple[float, str]]]:
    """For each leg, the seconds after which the robot is at each location, from where it sets out."""
    robot = scenario.robots[brief.robot]
    for leg in plan.legs:
        timed = [(0.0, at)]
        for step in leg:
            length = robot.site.edges[at, step] if isinstance(step, str) else robot.actions[step.action].cost
            at = step if isinstance(step, str) else at
            timed.append((timed[-1][0] + brief.typical_seconds(length, 1), at))
        yield timed


def _contacts(
    scenario: Scenario,
    robot: str,
    teams: list[str],
    legs: list[list[tuple[float, str]]],
    due: Mapping[str, float],
    round_time: float,
) -> Iterator[Contact]:
    places = {station.at for station in scenario.stations.values()}
    places |= {scenario.spot(robot, place) for place in places}
    sets_out = due[teams[-1]] - round_time if teams else 0.0
    for team, leg in zip(teams or [""], legs, strict=True):
        yield from (Contact(sets_out + seconds, STATION) for seconds, at in leg if at in places)
        if team:
            yield Contact(sets_out := due[team], team)
