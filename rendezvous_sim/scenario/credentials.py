"""Keys for a mission, briefs that say whose signatures count, and the updates that admit later robots."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from rendezvous_sim.scenario.briefs import names_for_orders
from rendezvous_sim.scenario.impossible import explain
from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import AnyBrief, Brief, Team
from robot_agent.errors import ImpossibleMissionError
from robot_agent.outline import SignedUpdate, Trust
from robot_agent.protocol.messages import FeasiblePoints
from robot_agent.protocol.setup.first_points import NoPointError, feasible_sets, first_points
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.signatures import public_key
from robot_agent.updates import Update, sign_update, updated_brief


class Admission(NamedTuple):
    """What the operator does in a simulation when robots join."""

    at: float
    robots: tuple[str, ...]
    updates: tuple[SignedUpdate, ...]
    handed_to: tuple[str, ...]
    """Every station or, if there is none, the newcomers' teammates that were there before."""


class Mission(NamedTuple):
    briefs: dict[str, AnyBrief]
    keys: dict[str, KeyPair]
    operator: KeyPair
    admissions: tuple[Admission, ...] = ()


def sign_mission(scenario: Scenario, briefs: Mapping[str, AnyBrief]) -> Mission:
    """With fresh keys. No trace depends on them."""
    operator, keys = KeyPair.generate(), {name: KeyPair.generate() for name in briefs}
    founders = {name: public_key(keys[name].secret) for name in scenario.founders.agents}
    trust = Trust(public_key(operator.secret), founders)
    trusted, admissions = dict.fromkeys(founders, trust), []
    for number, time in enumerate(scenario.joining_times, start=1):
        newcomers = tuple(name for name, robot in scenario.robots.items() if robot.joins == time)
        so_far = {name: with_trust(brief, trust) for name, brief in briefs.items()}
        update = update_for(scenario.as_of(time), so_far, number, {name: keys[name] for name in newcomers})
        trust = replace(trust, updates=(*trust.updates, sign_update(update, operator.secret)))
        trusted |= dict.fromkeys(newcomers, trust)
        members = dict.fromkeys(robot for team in update.teams.values() for robot in team.robots)
        handed_to = tuple(scenario.stations or (robot for robot in members if robot not in newcomers))
        admissions.append(Admission(time, newcomers, trust.updates, handed_to))
    signed = {name: with_trust(brief, trusted[name]) for name, brief in briefs.items()}
    return Mission(signed, keys, operator, tuple(admissions))


def with_trust(brief: AnyBrief, trust: Trust) -> AnyBrief:
    return replace(updated_brief(brief, trust.updates) if isinstance(brief, Brief) else brief, trust=trust)


def update_for(
    scenario: Scenario, briefs: Mapping[str, AnyBrief], number: int, newcomers: Mapping[str, KeyPair]
) -> Update:
    """Admit the robots that join last in the `scenario`, with their teams."""
    teams = {
        name: team
        for robot in newcomers
        if isinstance(brief := briefs[robot], Brief)
        for name, team in brief.teams.items()
    }
    first = _first_points(scenario, briefs, teams)
    own_names = names_for_orders(scenario)[1] if scenario.stations else {}
    return Update(
        number,
        keys={name: public_key(pair.secret) for name, pair in newcomers.items()},
        teams={name: replace(team, first=first[name]) for name, team in teams.items()},
        names={name: own_names.get(name, ()) for name in newcomers},
    )


def _first_points(
    scenario: Scenario, briefs: Mapping[str, AnyBrief], new: Mapping[str, Team]
) -> dict[str, str]:
    """For new teams. Their members cannot talk before they meet, so these are chosen for them."""
    robots = {name: brief for name, brief in briefs.items() if isinstance(brief, Brief)}
    if any(brief.soft_tasks for brief in robots.values()):
        with suppress(ImpossibleMissionError):  # Some robot must then give up a soft task.
            return _points_that_suit(scenario, robots, new)
        robots = {name: replace(brief, soft_tasks=()) for name, brief in robots.items()}
    return _points_that_suit(scenario, robots, new)


def _points_that_suit(
    scenario: Scenario, briefs: Mapping[str, Brief], new: Mapping[str, Team]
) -> dict[str, str]:
    offers: dict[str, list[FeasiblePoints]] = {}
    for robot in dict.fromkeys(robot for team in new.values() for robot in team.robots):
        brief = briefs[robot]
        teams = brief.teams | {name: team for name, team in new.items() if robot in team.robots}
        offers[robot] = feasible_sets(teams, replace(brief, teams=teams).planner())
        if not offers[robot]:
            raise explain(scenario, robot, {"cause": "task"})
    try:
        return first_points(offers)
    except NoPointError as error:
        note = {"cause": "team", "team": error.team, "robots": error.robots, "alone": error.alone}
        raise explain(scenario, error.robots[0], note) from error
