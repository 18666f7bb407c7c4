"""Find a first point for every team that all its members can serve. The search is complete.

A robot's offer is a list of feasible sets, best first: one for each part of the map to which its task could
confine it. Within a set it can serve any combination of points. Choosing one set per robot leaves each team
with the points that lie in the sets of all its members, so the search is over sets and never over
combinations of points. Most robots offer a single set, and then there is nothing to search.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from robot_agent.outline import Team
from robot_agent.planning.planner import Option, Planner
from robot_agent.protocol.messages import FeasiblePoints

Offers = Mapping[str, Sequence[FeasiblePoints]]


class NoPointError(Exception):
    """No point of `team` suits all of `robots`; `alone` says that their other teams play no part in that."""

    def __init__(self, team: str, robots: list[str], alone: bool) -> None:
        super().__init__(team, robots, alone)
        self.team, self.robots, self.alone = team, robots, alone


def feasible_sets(teams: Mapping[str, Team], planner: Planner) -> list[FeasiblePoints]:
    options = planner.options([team.points for team in teams.values()])
    return [feasible_points(teams, option) for option in options]


def feasible_points(teams: Mapping[str, Team], option: Option) -> FeasiblePoints:
    """One set of an offer. A first point that the scenario names costs nothing, and any other something."""
    return {
        name: {point: float(point != team.first) for point in costs} if team.first else costs
        for (name, team), costs in zip(teams.items(), option.points, strict=True)
    }


def first_points(offers: Offers) -> dict[str, str]:
    """Return each team's point: the cheapest by the rough costs, of those that the chosen sets allow.

    A good start matters, as a team that loses a member keeps its point for good.
    """
    members: dict[str, list[str]] = defaultdict(list)
    for robot, offer in offers.items():
        for team in offer[0]:
            members[team].append(robot)
    for team, robots in members.items():
        if not _common(team, robots, offers):
            raise NoPointError(team, _objectors(team, robots, offers), alone=True)

    stack = [(dict(offers), list(members))]
    while stack:
        offers_left, changed = stack.pop()
        if (dead_end := _narrow(offers_left, changed, members)) is not None:
            continue
        undecided = next((robot for robot, offer in offers_left.items() if len(offer) > 1), None)
        if undecided is None:
            return {team: _cheapest(team, robots, offers_left) for team, robots in members.items()}
        best, *others = offers_left[undecided]
        stack += [({**offers_left, undecided: part}, list(best)) for part in (others, [best])]
    assert dead_end is not None
    raise NoPointError(dead_end, members[dead_end], alone=False)


def _narrow(
    offers: dict[str, Sequence[FeasiblePoints]], changed: list[str], members: dict[str, list[str]]
) -> str | None:
    """Discard the sets that no teammate can match. Return a team that is left without a point, if any."""
    while changed:
        team = changed.pop()
        common = set(_common(team, members[team], offers))
        if not common:
            return team
        for robot in members[team]:
            kept = [feasible for feasible in offers[robot] if common.intersection(feasible[team])]
            if len(kept) < len(offers[robot]):
                offers[robot] = kept
                changed += kept[0]
    return None


def _common(team: str, robots: list[str], offers: Offers) -> list[str]:
    first, *others = (
        dict.fromkeys(p for feasible in offers[robot] for p in feasible[team]) for robot in robots
    )
    return [point for point in first if all(point in other for other in others)]


def _cheapest(team: str, robots: list[str], offers: Offers) -> str:
    return min(
        _common(team, robots, offers), key=lambda point: sum(offers[each][0][team][point] for each in robots)
    )


def _objectors(team: str, robots: list[str], offers: Offers) -> list[str]:
    """Leave out every robot without which the rest still have no point in common."""
    for robot in robots:
        rest = [other for other in robots if other != robot]
        if rest and not _common(team, rest, offers):
            robots = rest
    return robots
