"""Complete a scenario's teams in the order in which its robots join, so that no later robot changes them."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from itertools import count

from rendezvous_sim.scenario.model import (
    RobotSpec,
    TeamSpec,
    joining_times_of,
    memberships,
    robots_by,
    teams_among,
)
from rendezvous_sim.scenario.proposals.proposer import Proposer


def complete_teams(
    robots: dict[str, RobotSpec], given: dict[str, TeamSpec], redundant: bool, where: str
) -> dict[str, TeamSpec]:
    """Return the `given` teams, and those proposed for robots that have none, all with their points."""
    founders, names = robots_by(-math.inf, robots), fresh_team_names(given)
    proposer = cache(lambda later: Proposer(robots if later else founders))
    times = joining_times_of(robots)
    done: dict[str, TeamSpec] = {}
    for time in (-math.inf, *times):
        present, later = robots_by(time, robots), time in times
        teams = teams_among(present, given) | done
        members = memberships(teams)
        alone = {
            name: robot.where
            for name, robot in present.items()
            if robot.joins == time and name not in members
        }
        if alone:
            hosts = [name for name in present if name not in alone]
            for pair in proposer(later).pairs_for(alone, hosts, _fixed(teams, done), 2 if redundant else 1):
                teams[next(names)] = TeamSpec(pair, (), None, alone[pair[1]], proposed=True)
        elif not later and not teams and len(founders) > 1:
            for pair in proposer(later).pairs(where, redundant):
                teams[next(names)] = TeamSpec(pair, (), None, where, proposed=True)
        if any(team.proposed for team in _fixed(teams, done).values()):
            for name, points in proposer(later).points(_fixed(teams, done)).items():
                teams[name] = _with_points(teams[name], points, robots)
        done = teams
    return given | done


def fresh_team_names(taken: Collection[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"t{number}") not in taken)


def _fixed(teams: dict[str, TeamSpec], done: Collection[str]) -> dict[str, TeamSpec]:
    return {name: replace(team, proposed=False) if name in done else team for name, team in teams.items()}


def _with_points(team: TeamSpec, points: tuple[str, ...], robots: dict[str, RobotSpec]) -> TeamSpec:
    unnamed = robots[team.robots[0]].site.unnamed
    kept = [*filter(None, [team.first]), *(point for point in team.points if point not in unnamed)]
    return replace(team, points=tuple(dict.fromkeys([*kept, *points])), anywhere=not team.points)
