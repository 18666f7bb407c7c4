"""Propose the teams and the points that a scenario leaves out, from where the tasks lie.

Teams are pairs that link the fleet, each robot with one that works near it. One detour map is chosen for each
robot, and a team's points lie where those of all its members are finite. Any choice among the points can
therefore be driven.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rendezvous_sim.scenario.impossible import clash_with_points
from rendezvous_sim.scenario.model import RobotSpec, TeamSpec, memberships
from rendezvous_sim.scenario.proposals.detour_maps import DetourMap, find_detour_maps
from rendezvous_sim.scenario.proposals.linking import MAX_TEAMS, Pair, grow_tree, redundant_pairs
from rendezvous_sim.scenario.site import distinct
from robot_agent.errors import ImpossibleMissionError, InputError
from robot_agent.planning.graph import Ints
from robot_agent.protocol.setup.first_points import NoPointError, first_points

MAX_POINTS = 5
MAX_LINKED = 2_000
"""Detour maps of a fleet whose teams we propose, as the work grows with the cube of their number."""


class Proposer:
    def __init__(self, robots: Mapping[str, RobotSpec]) -> None:
        self._robots = robots
        sites = distinct(robot.site for robot in robots.values())
        self._names = list(dict.fromkeys(name for site in sites for name in site.locations))
        self._index = {name: number for number, name in enumerate(self._names)}
        self._unnamed = np.zeros(len(self._names), np.bool_)
        self._unnamed[[self._index[name] for site in sites for name in site.unnamed]] = True
        self._detour_maps = find_detour_maps(robots, self._index)

    def pairs(self, where: str, redundant: bool) -> list[tuple[str, str]]:
        """Return the members of teams that link all the robots."""
        owners = [robot for robot, detour_maps in self._detour_maps.items() for _ in detour_maps]
        detour_maps = [detour_map for detour_maps in self._detour_maps.values() for detour_map in detour_maps]
        if len(detour_maps) > MAX_LINKED:
            raise InputError(f"{where}: the fleet is too large to propose teams for; list them under 'teams'")
        # Two robots are compared only where some robot likes it best, and at one location of each zone.
        samples = np.union1d(
            [detour_map.argmin() for detour_map in detour_maps], np.unique(self._zones, return_index=True)[1]
        )
        detours = np.array([detour_map[samples] for detour_map in detour_maps])
        tree: list[Pair] = []
        for root in range(owners.count(owners[0])):
            tree = max(tree, grow_tree(owners, detours, root), key=len)
            if len(tree) == len(self._detour_maps) - 1:
                pairs = redundant_pairs(tree, detours) if redundant else tree
                return [(owners[one], owners[other]) for one, other in pairs]
        linked = {owners[0], *(owners[row] for pair in tree for row in pair)}
        apart = next(robot for robot in self._detour_maps if robot not in linked)
        raise _never_meet(where, apart, owners[0])

    def pairs_for(
        self, newcomers: Mapping[str, str], hosts: Sequence[str], teams: dict[str, TeamSpec], each: int
    ) -> list[tuple[str, str]]:
        """Pair every newcomer with `each` of the `hosts`, or of the newcomers that have been paired.

        `newcomers` has the file and line of each. The hosts keep to what their `teams` demand of them.
        """
        settled = self._settle(teams, self._allowed(teams))
        chosen = {host: settled.get(host, self._detour_maps[host][0]) for host in hosts}
        load = Counter(robot for team in teams.values() for robot in team.robots)
        pairs: list[tuple[str, str]] = []
        while waiting := [robot for robot in newcomers if robot not in chosen]:
            options = (
                (robot, detour_map, _nearest(detour_map, chosen, load)[:each])
                for robot in waiting
                for detour_map in self._detour_maps[robot]
            )
            robot, detour_map, nearest = max(options, key=lambda option: len(option[2]))
            if not nearest:
                raise _never_meet(newcomers[robot], robot, "the fleet")
            chosen[robot] = detour_map
            pairs += ((host, robot) for host in nearest)
            load.update([*nearest, *[robot] * len(nearest)])
        return pairs

    def points(self, teams: dict[str, TeamSpec]) -> dict[str, tuple[str, ...]]:
        """Return a few good points for each `proposed` team, from among its own if it has any."""
        allowed = self._allowed(teams)
        detour_map_of = self._settle(teams, allowed)
        return {
            name: self._choose(allowed[name], [detour_map_of[robot] for robot in team.robots])
            for name, team in teams.items()
            if team.proposed
        }

    def _allowed(self, teams: dict[str, TeamSpec]) -> dict[str, Ints]:
        return {
            name: np.array([self._index[at] for at in team.points]) if team.points else self._everywhere
            for name, team in teams.items()
        }

    @cached_property
    def _everywhere(self) -> Ints:
        return np.arange(len(self._names))

    @cached_property
    def _zones(self) -> Ints:
        """Number the locations, alike for those that lie in the very same detour maps."""
        inside = np.packbits(
            [np.isfinite(each) for detour_maps in self._detour_maps.values() for each in detour_maps], axis=0
        )
        return np.unique(inside.T, axis=0, return_inverse=True)[1].ravel()

    def _settle(self, teams: dict[str, TeamSpec], allowed: dict[str, Ints]) -> dict[str, DetourMap]:
        """Choose one detour map for each robot, by set-up's search, on one location of each zone."""
        samples = {name: at[np.unique(self._zones[at], return_index=True)[1]] for name, at in allowed.items()}

        def offer(detour_map: DetourMap, team: str) -> dict[str, float]:
            return {
                self._names[at]: 0.0 for at in samples[team][np.isfinite(detour_map[samples[team]])].tolist()
            }

        teams_of = memberships(teams)
        offers = {
            robot: [
                {team: offer(detour_map, team) for team in own} for detour_map in self._detour_maps[robot]
            ]
            for robot, own in teams_of.items()
        }
        try:
            points = first_points(offers)
        except NoPointError as error:
            robots = " and ".join(error.robots)
            alone = {error.team: replace(teams[error.team], robots=tuple(error.robots))}
            suspects = alone if error.alone else teams
            raise ImpossibleMissionError(
                f"{teams[error.team].where}: no point of team {error.team} suits {robots}"
                f"{'' if error.alone else ' together with the points that their other teams need'}; "
                "a team needs a location that every member may visit again and again"
                + clash_with_points(self._robots, suspects)
            ) from error
        return {
            robot: next(
                detour_map
                for detour_map, feasible in zip(self._detour_maps[robot], offers[robot], strict=True)
                if all(points[team] in feasible[team] for team in own)
            )
            for robot, own in teams_of.items()
        }

    def _choose(self, allowed: Ints, detour_maps: Sequence[DetourMap]) -> tuple[str, ...]:
        """Offer the fairest point, the cheapest, the cheapest with a name, and each member's favourite.

        Which is best depends on the members' other meetings, and the robots find that out as they go.
        """
        detours = np.array([detour_map[allowed] for detour_map in detour_maps])
        feasible = np.isfinite(detours).all(axis=0)
        allowed, detours = allowed[feasible], detours[:, feasible]
        total, unnamed = detours.sum(axis=0), self._unnamed[allowed]
        merits = [(total, detours.max(axis=0)), (unnamed, total), (total, unnamed)]
        merits += [(total, own) for own in detours[: MAX_POINTS - len(merits)]]
        return tuple(dict.fromkeys(self._names[allowed[np.lexsort(merit)[0]]] for merit in merits))


def _nearest(detour_map: DetourMap, hosts: Mapping[str, DetourMap], load: Mapping[str, int]) -> list[str]:
    """The hosts that a robot can meet, the nearest first, but those with many teams last."""
    gaps = {host: float((detour_map + theirs).min()) for host, theirs in hosts.items()}
    possible = (host for host in hosts if np.isfinite(gaps[host]))
    return sorted(possible, key=lambda host: (max(load[host] + 1, MAX_TEAMS), gaps[host]))


def _never_meet(where: str, robot: str, other: str) -> ImpossibleMissionError:
    return ImpossibleMissionError(
        f"{where}: found no teams that link {robot} to {other}; teammates need a location "
        "that both may visit again and again, so check their maps, starts and tasks"
    )
