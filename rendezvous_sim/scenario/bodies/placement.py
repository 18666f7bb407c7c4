"""Give every member of a team a spot at each of its points, and a robot that comes to a station one there.

Room is scarce on some maps, so every team first gets one point, and only then its others. If a team finds no
room at all, the work begins again with that team first. A point without room is taken off its team's list.
The spots for robots that join are placed around those that are there by then.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, zip_longest
from typing import NamedTuple

import numpy as np

from rendezvous_sim.scenario.bodies.arrangement import Arranger, Hindrance
from rendezvous_sim.scenario.bodies.clearance import check_layout, layout_of
from rendezvous_sim.scenario.bodies.goals import goals_of
from rendezvous_sim.scenario.bodies.layout import Layout
from rendezvous_sim.scenario.bodies.newcomers import check_ways_of_newcomers, points_around
from rendezvous_sim.scenario.bodies.spacing import Spacing
from rendezvous_sim.scenario.model import Scenario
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
    joins: bool
    """Whether one of the robots joins the mission later."""
    proposed: bool = False
    anywhere: bool = False

    def is_placed(self, point: str, given: Mapping[str, Mapping[str, str]]) -> bool:
        return point in given and (not self.joins or all(robot in given[point] for robot in self.robots))


def with_spots(scenario: Scenario) -> Scenario:
    """Return the scenario with all its spots. A point that has some gets more only for robots that join."""
    newcomers = scenario.robots.keys() - scenario.founders.robots.keys()
    if newcomers and not any(map(scenario.spots_of, newcomers)):
        with suppress(InputError):  # Then the founders must leave room from the beginning.
            return _in_stages(scenario)
    return _all_together(scenario)


def _in_stages(scenario: Scenario) -> Scenario:
    for time in (-math.inf, *scenario.joining_times):
        stage = _all_together(scenario.as_of(time))
        assert scenario.bodies is not None
        assert stage.bodies is not None
        bodies = replace(scenario.bodies, spots=scenario.bodies.spots | stage.bodies.spots)
        teams = scenario.teams | stage.teams
        scenario = replace(scenario, teams=teams, warnings=stage.warnings, bodies=bodies)
    return scenario


def _all_together(scenario: Scenario) -> Scenario:
    assert scenario.bodies is not None
    given = scenario.bodies.spots
    teams = {name: _team_group(name, scenario) for name in scenario.teams}
    groups = [
        group
        for group in (*teams.values(), *_station_groups(scenario))
        if not all(group.is_placed(point, given) for point in group.points)
    ]
    if not groups:
        return scenario
    for group in groups:
        _check_range(Spacing(scenario), group)
    layout, served, unusable = _Placer(scenario, groups).place()

    spots = {point: dict(at_point) for point, at_point in given.items()}
    for spot in layout.spots:
        spots.setdefault(spot.point, {})[spot.robot] = layout.name(spot)
    kept, warnings = {}, list(scenario.warnings)
    for name, team in scenario.teams.items():
        dropped = [point for point in team.points if (teams[name], point) in unusable]
        offered = dict.fromkeys([*team.points, *filter(None, [served.get(teams[name])])])
        points = tuple(point for point in offered if point not in dropped)
        first = team.first if team.first in points else None
        kept[name] = replace(team, points=points, first=first, no_room=(*team.no_room, *dropped))
        warnings += (
            f"{_no_room(teams[name], [point])}, so it meets only at its other points"
            for point in dropped
            if not team.proposed or point == team.first
        )
    return replace(
        scenario, teams=kept, warnings=tuple(warnings), bodies=replace(scenario.bodies, spots=spots)
    )


def _team_group(name: str, scenario: Scenario) -> _Group:
    team = scenario.teams[name]
    points = tuple(dict.fromkeys([*filter(None, [team.first]), *team.points]))
    joins = name not in scenario.founders.teams
    return _Group(f"team {name}", team.robots, points, team.where, joins, team.proposed, team.anywhere)


def _station_groups(scenario: Scenario) -> list[_Group]:
    goals = {robot: goals_of(scenario, robot) for robot in scenario.robots} if scenario.stations else {}
    return [
        _Group(
            f"station {name}", (robot,), (station.at,), station.where, robot not in scenario.founders.robots
        )
        for name, station in scenario.stations.items()
        for robot in scenario.robots
        if station.at in goals[robot]
    ]


class _Placer:
    def __init__(self, scenario: Scenario, groups: list[_Group]) -> None:
        assert scenario.bodies is not None
        self._groups, self._given = groups, scenario.bodies.spots
        self._start = layout_of(scenario)
        self._arranger = Arranger(scenario, self._start.access)
        check_ways_of_newcomers(scenario, self._start)
        check_layout(scenario, self._start)

    def place(self) -> tuple[Layout, dict[_Group, str], set[tuple[_Group, str]]]:
        """Return the layout, a point at which each group has room, and those at which it has none."""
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
        return layout, served, unusable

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
        further = group.joins and group.anywhere
        points = [*group.points, *(points_around(layout, group.points[0], group.robots) if further else ())]
        for allowed in (LITTLE, IN_A_PASSAGE, ANY):
            for point in points:
                if larger := self._arrange(layout, group, point, allowed):
                    return larger, point
        return None

    def _arrange(self, layout: Layout, group: _Group, point: str, allowed: Hindrance) -> Layout | None:
        if group.is_placed(point, self._given):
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
