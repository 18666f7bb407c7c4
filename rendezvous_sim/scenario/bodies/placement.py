"""Give every member of a team a spot at each of its points, and a robot that comes to a station one there.

Room is scarce on some maps, so every team first gets one point, and only then its others. If a team finds no
room at all, the work begins again with that team first. A point without room is taken off its team's list.
"""

import math
from dataclasses import replace
from itertools import combinations, zip_longest
from typing import NamedTuple

import numpy as np

from rendezvous_sim.scenario.bodies.arrangement import Arranger, Hindrance
from rendezvous_sim.scenario.bodies.clearance import check_layout, layout_of
from rendezvous_sim.scenario.bodies.goals import goals_of
from rendezvous_sim.scenario.bodies.layout import Layout
from rendezvous_sim.scenario.bodies.spacing import Spacing
from rendezvous_sim.scenario.model import Scenario, TeamSpec
from robot_agent.errors import InputError

MOST_BEGINNINGS = 8
LITTLE = Hindrance(in_passages=False, detour=1.3)
IN_A_PASSAGE = Hindrance(in_passages=True, detour=1.3)
ANY = Hindrance(in_passages=True, detour=math.inf)
"""Only for a team's one point. Laps avoid the spots of every point, used or not, so more are not worth it."""


class _Group(NamedTuple):
    """Robots that need spots together: a team, or one robot that comes to a station."""

    title: str
    robots: tuple[str, ...]
    points: tuple[str, ...]
    where: str
    proposed: bool = False


def with_spots(scenario: Scenario) -> Scenario:
    """Return the scenario with all its spots. At a point that has some already, nothing is added."""
    assert scenario.bodies is not None
    given = scenario.bodies.spots
    teams = {name: _team_group(name, team) for name, team in scenario.teams.items()}
    groups = [
        group for group in (*teams.values(), *_station_groups(scenario)) if set(group.points) - given.keys()
    ]
    if not groups:
        return scenario
    for group in groups:
        _check_range(Spacing(scenario), group)
    layout, unusable = _Placer(scenario, groups).place()

    spots = {point: dict(at_point) for point, at_point in given.items()}
    for spot in layout.spots:
        spots.setdefault(spot.point, {})[spot.robot] = layout.name(spot)
    kept, warnings = {}, list(scenario.warnings)
    for name, team in scenario.teams.items():
        dropped = [point for point in team.points if (teams[name], point) in unusable]
        points = tuple(point for point in team.points if point not in dropped)
        kept[name] = replace(team, points=points, first=team.first if team.first in points else None)
        warnings += (
            f"{_no_room(teams[name], [point])}, so it meets only at its other points"
            for point in dropped
            if not team.proposed or point == team.first
        )
    return replace(
        scenario, teams=kept, warnings=tuple(warnings), bodies=replace(scenario.bodies, spots=spots)
    )


def _team_group(name: str, team: TeamSpec) -> _Group:
    points = tuple(dict.fromkeys([*filter(None, [team.first]), *team.points]))
    return _Group(f"team {name}", team.robots, points, team.where, team.proposed)


def _station_groups(scenario: Scenario) -> list[_Group]:
    goals = {robot: goals_of(scenario, robot) for robot in scenario.robots} if scenario.stations else {}
    return [
        _Group(f"station {name}", (robot,), (station.at,), station.where)
        for name, station in scenario.stations.items()
        for robot in scenario.robots
        if station.at in goals[robot]
    ]


class _Placer:
    def __init__(self, scenario: Scenario, groups: list[_Group]) -> None:
        assert scenario.bodies is not None
        self._scenario, self._groups, self._given = scenario, groups, scenario.bodies.spots
        self._start = layout_of(scenario)
        self._arranger = Arranger(scenario, self._start.access)
        check_layout(scenario, self._start)

    def place(self) -> tuple[Layout, set[tuple[_Group, str]]]:
        """Return the layout, and the points at which a group has no room."""
        layout, served = self._one_point_each()
        unusable = set()
        for turn in zip_longest(*(group.points for group in self._groups)):
            for group, point in zip(self._groups, turn, strict=True):
                if point is not None and point != served[group]:
                    allowances = [LITTLE] if group.proposed else [LITTLE, IN_A_PASSAGE]
                    tries = (self._arrange(layout, group, point, allowed) for allowed in allowances)
                    larger = next(filter(None, tries), None)
                    if larger is None:
                        unusable.add((group, point))
                    layout = larger or layout
        return layout, unusable

    def _one_point_each(self) -> tuple[Layout, dict[_Group, str]]:
        order = list(self._groups)
        for _ in range(MOST_BEGINNINGS):
            layout, served = self._start, {}
            for group in order:
                if (found := self._first_with_room(layout, group)) is None:
                    break
                layout, served[group] = found
            else:
                return layout, served
            if group == order[0]:
                break
            order.remove(group)
            order.insert(0, group)
        raise InputError(f"{_no_room(group, list(group.points))}; {_advice(layout, group)}")

    def _first_with_room(self, layout: Layout, group: _Group) -> tuple[Layout, str] | None:
        for allowed in (LITTLE, IN_A_PASSAGE, ANY):
            for point in group.points:
                if larger := self._arrange(layout, group, point, allowed):
                    return larger, point
        return None

    def _arrange(self, layout: Layout, group: _Group, point: str, allowed: Hindrance) -> Layout | None:
        if point in self._given:
            return layout
        return self._arranger.arrange(layout, point, group.robots, allowed)


def _check_range(spacing: Spacing, group: _Group) -> None:
    pairs = combinations(group.robots, 2)
    if widest := max(pairs, key=lambda pair: spacing.standing(*pair), default=None):
        least = spacing.standing(*widest)
        if least > spacing.to_teammate:
            raise InputError(
                f"{group.where}: {group.title} cannot meet at {' or '.join(group.points)}: radio.range is "
                f"{spacing.range:g}, too small for the bodies of {' and '.join(widest)}, which must stop "
                f"{least:.3g} apart; raise radio.range to {least + 2 * spacing.tolerance:.3g} or more, "
                "or lower the map's radius or the tolerance"
            )


def _no_room(group: _Group, points: list[str]) -> str:
    return (
        f"{group.where}: {group.title} has no room at {' or '.join(points)} for {' and '.join(group.robots)}"
    )


def _advice(layout: Layout, group: _Group) -> str:
    spacing, ground, point = layout.spacing, layout.access[group.robots[0]].ground, group.points[0]
    gaps = np.sort(ground.distances(ground.positions[ground.site.index[point]]))
    needed = gaps[min(max(len(group.robots) - 1, 1), len(gaps) - 1)] + 2 * spacing.tolerance
    if not ground.site.picture and needed > spacing.range:
        return f"too few locations lie near {point}: add some, or raise radio.range to at least {needed:.3g}"
    return (
        "each needs a location that its task allows, within range and sight, and clear of the spots, starts, "
        "goals and doorways of other robots; choose a place with more room, or raise radio.range"
    )
