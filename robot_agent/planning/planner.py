"""One robot's planner: what the protocol asks of planning, in terms of location names."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from msgspec import Struct

from robot_agent.planning.component import Component, Walk
from robot_agent.planning.model import Map, Task
from robot_agent.planning.product import build_product


class Anchor(Struct, frozen=True):
    """Where a round ends: the location, and the state that the task's automaton is then in."""

    location: str
    progress: int


class Lap(Struct, frozen=True):
    """A closed walk and its length. The path of a robot that stays put holds a single location."""

    path: tuple[str, ...]
    cost: float


class Plan(Struct, frozen=True):
    """A round: `legs[i]` lists the locations to drive to, one by one, to reach the i-th point."""

    legs: tuple[tuple[str, ...], ...]
    anchor: Anchor
    lap: Lap


class Option(NamedTuple):
    """A component, as the points of each team that lie in it. Any combination of them can be driven."""

    points: tuple[dict[str, float], ...]
    """Each with the shortest lap through it alone, which hints at how well it suits the robot."""
    component: Component


class Planner:
    """Plans laps whose meeting points are drawn from `places`. Answers depend on the arguments alone."""

    def __init__(self, map_: Map, task: Task, start: str, places: Collection[str], alpha: float) -> None:
        self._names = map_.locations
        self._index = {name: index for index, name in enumerate(map_.locations)}
        self._alpha = alpha
        self._product = build_product(map_, task, self._index[start])
        self.components = [
            Component(self._product, states, self._indices(places))
            for states in self._product.accepting_components()
        ]
        self.plan = lru_cache(maxsize=64)(self._plan)
        self._component_of = lru_cache(maxsize=64)(self._find_component)

    def options(self, teams: Sequence[Sequence[str]]) -> list[Option]:
        """Given each team's points, return what each component has to offer, the most promising first."""
        options = [
            Option(tuple(self._solo_laps(each, team) for team in teams), each) for each in self.components
        ]
        return sorted(options, key=self._promise) if teams and len(options) > 1 else options

    def lap_length(self, points: Sequence[str], anchor: Anchor) -> float:
        """The shortest lap through `points` for a robot that has been at `anchor`; infinite if none."""
        return self._component_of(anchor).lap_length(self._indices(points))

    def shortest_lap(self, points: Sequence[str]) -> Lap | None:
        """The shortest lap through `points` in any component, however far away that is."""
        choices = self._choices(points)
        best = min(choices, key=lambda choice: choice[0].lap_length(choice[1]), default=None)
        return self._as_plan(*best[0].plan(best[1], None)).lap if best else None

    def _plan(self, points: tuple[str, ...], anchor: Anchor | None) -> Plan:
        """Plan the round after the one that ended at `anchor`. The first round settles on a component."""
        if anchor is None:
            component, stops = min(
                self._choices(points), key=lambda each: each[0].score(each[1], self._alpha)
            )
            return self._as_plan(*component.plan(stops, None))
        stops = self._indices(points or [anchor.location])
        return self._as_plan(*self._component_of(anchor).plan(stops, self._state(anchor)))

    def _choices(self, points: Sequence[str]) -> Iterator[tuple[Component, tuple[int, ...]]]:
        """The components that hold all the points. Without points, each place where a lap can be anchored."""
        stops = self._indices(points)
        for component in self.components:
            if not points:
                yield from ((component, (place,)) for place in list(component.stops_at))
            elif all(map(component.reaches, stops)):
                yield component, stops

    def _solo_laps(self, component: Component, points: Sequence[str]) -> dict[str, float]:
        stops = {point: self._index[point] for point in points}
        return {
            point: component.lap_length((stop,)) for point, stop in stops.items() if component.reaches(stop)
        }

    def _promise(self, option: Option) -> float:
        """Score an option by the points that the robot would choose if it had its way."""
        if not all(option.points):
            return float("inf")
        favourites = [min(team, key=team.__getitem__) for team in option.points]
        return option.component.score(self._indices(favourites), self._alpha)

    def _find_component(self, anchor: Anchor) -> Component:
        return next(component for component in self.components if self._state(anchor) in component)

    def _state(self, anchor: Anchor) -> int:
        return self._index[anchor.location] * self._product.width + anchor.progress

    def _indices(self, names: Collection[str]) -> tuple[int, ...]:
        return tuple(self._index[name] for name in names)

    def _as_plan(self, route: Walk, lap: Walk) -> Plan:
        location, progress = divmod(route.legs[-1][-1], self._product.width)
        return Plan(
            legs=tuple(self._locations(leg)[1:] for leg in route.legs),
            anchor=Anchor(self._names[location], progress),
            lap=Lap(self._locations([state for leg in lap.legs for state in leg]), lap.length),
        )

    def _locations(self, states: list[int]) -> tuple[str, ...]:
        """Name the locations of a walk. Steps in which only the automaton moves take no driving."""
        return tuple(
            name for name, _ in groupby(self._names[state // self._product.width] for state in states)
        )
