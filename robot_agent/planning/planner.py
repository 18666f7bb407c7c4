"""One robot's planner: what the protocol asks of planning, in terms of location names."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise
from math import inf
from typing import NamedTuple

from robot_agent.planning.budgets import Budgets, Speed
from robot_agent.planning.graph import Floats
from robot_agent.planning.laps.component import Component, Walk
from robot_agent.planning.laps.route import RestOfRound
from robot_agent.planning.model import Map, Task
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.zones import Zones
from robot_agent.planning.plan import Act, Anchor, Lap, Plan, Step, split_steps
from robot_agent.planning.reach import Reach

Edges = frozenset[tuple[str, str]]
"""Blocked both ways."""
PlannedRound = tuple[Plan, tuple[str, ...]]
"""With the point at which it meets each team."""


class Position(NamedTuple):
    """A product state, with how much of the round is behind the robot."""

    state: int
    leg: int = 0
    collected: int = 0


class Option(NamedTuple):
    """A component, as the points of each team that lie in it. Any combination of them can be driven."""

    points: tuple[dict[str, float], ...]
    """Each with the shortest lap through it alone, which hints at how well it suits the robot."""
    component: Component


class Planner:
    """Plans laps whose meeting points are drawn from `points`. Answers depend on the arguments alone.

    A lap passes a point at the location that `spots` gives for it, or else at the point itself.
    """

    def __init__(
        self,
        map_: Map,
        task: Task,
        start: str,
        points: Collection[str],
        alpha: float,
        condition: int = 0,
        spots: Mapping[str, str] | None = None,
    ) -> None:
        self.map, self.task = map_, task
        self._names, self._spots = map_.locations, spots or {}
        self._index, self._alpha = map_.index, alpha
        self._all_stops, self._start = self._stops(points), self._index[start]
        self._runs = runs = Runs(task.automaton)
        self._width = len(task.conditions) * runs.states
        self._condition = condition
        self._reach = Reach(map_, task, runs, self._start, condition, self._all_stops)
        self.components = self._reach.components
        self.plan = lru_cache(maxsize=64)(self._plan)
        self.must_visit = lru_cache(maxsize=64)(self._must_visit)
        self._component_of = lru_cache(maxsize=64)(self._find_component)

    def options(self, teams: Sequence[Sequence[str]]) -> list[Option]:
        """Given each team's points, return what each component has to offer, the most promising first."""
        options = [
            Option(tuple(self._solo_laps(each, team) for team in teams), each) for each in self.components
        ]
        return sorted(options, key=self._promise) if teams and len(options) > 1 else options

    def lap_cost(
        self,
        points: Sequence[str],
        anchor: Anchor,
        blocked: Edges = frozenset(),
        budgets: Budgets | None = None,
    ) -> float:
        """Of the best lap through `points`, for a robot that has been at `anchor`; infinite if there is none.

        Without budgets, that is the length of the shortest.
        """
        return self._open_part(anchor, blocked).lap_cost(self._stops(points), budgets)

    def leg_seconds(self, option: Option, speed: Speed) -> tuple[list[str], Floats] | None:
        """As `Component.leg_seconds`, for the option's points. Those that share a spot each get its stops."""
        if not (found := option.component.leg_seconds(speed)):
            return None
        locations, seconds = found
        points = dict.fromkeys(chain(*option.points))
        rows = [
            (point, row) for point in points for row, at in enumerate(locations) if at == self._stop(point)
        ]
        kept = [row for _, row in rows]
        return [point for point, _ in rows], seconds[kept][:, kept]

    def reaches(self, point: str, anchor: Anchor, blocked: Edges = frozenset()) -> bool:
        return self._open_part(anchor, blocked).reaches(self._stop(point))

    def can_pass(self, points: Sequence[str]) -> bool:
        """Whether some lap passes them all."""
        return any(self._choices(points))

    @property
    def all_marks(self) -> int:
        """A round that has collected these need not pass any goal."""
        return (1 << self._runs.mark_count) - 1

    def _must_visit(self, location: str) -> bool:
        """Whether every way of doing the task on this map passes the location again and again."""
        if location not in self._index:
            return not self.components
        apart, zones = self._index[location], Zones(self.task, self._runs, self._start, self._condition)
        product, _ = zones.product(self.map.edges, apart)
        elsewhere = product.graph.with_edges(product.locations_of(product.graph.target) != apart)
        return not elsewhere.accepts(self.all_marks)

    def position(self, plan: Plan, leg: int, step: int) -> Position:
        """Where `step` steps of `leg` have led. The leg after the last stands for the end of the round."""
        if leg == len(plan.legs):
            return Position(self._state(plan.anchor))
        ends = [0, *(end for end, each in enumerate(self._steps(plan.trail[leg]), start=1) if each)]
        driven = [*plan.trail[:leg], plan.trail[leg][: ends[step] + 1]]
        return Position(driven[-1][-1], leg, plan.collected | self._marks_on(driven))

    def condition(self, state: int) -> int:
        return state % self._width // self._runs.states

    def reroute(
        self,
        position: Position,
        anchor: Anchor,
        choices: Sequence[Sequence[str]],
        blocked: Edges,
        budgets: Budgets | None = None,
    ) -> PlannedRound | None:
        """Plan the rest of the round, for a robot that was bound for `anchor`. None if there is no way.

        Each team is met at the first of its `choices` that can be reached; those points come with the plan.
        """
        if not (found := self._part_for(position.state, anchor, choices, blocked)):
            return None
        part, points = found
        stops = self._stops(points) or _turning_point(part)
        state = position.state if position.state in part else None
        route, lap = part.plan(RestOfRound(stops, budgets, position.leg, position.collected), state)
        legs = [*[[position.state]] * position.leg, *route.legs]
        return self._as_plan(replace(route, legs=legs), lap, position.collected), points

    def reachable(
        self, state: int, anchor: Anchor, choices: Sequence[Sequence[str]], blocked: Edges
    ) -> tuple[str, ...] | None:
        """The points that `reroute` would come with."""
        found = self._part_for(state, anchor, choices, blocked)
        return found[1] if found else None

    def shortest_length(self, points: Sequence[str]) -> float:
        """That of `shortest_lap`, or infinite."""
        return min((each.lap_cost(stops) for each, stops in self._choices(points)), default=inf)

    @property
    def lap_work(self) -> float:
        """About how many additions one leg of a new lap takes. Infinite if it takes a search."""
        return sum(component.lap_work for component in self.components)

    def shortest_lap(self, points: Sequence[str]) -> Lap | None:
        """The shortest lap through `points` in any component, however far away that is."""
        choices = self._choices(points)
        best = min(choices, key=lambda choice: choice[0].lap_cost(choice[1]), default=None)
        return self._as_plan(*best[0].plan(RestOfRound(best[1]), None)).lap if best else None

    def _plan(self, points: tuple[str, ...], anchor: Anchor | None, budgets: Budgets | None = None) -> Plan:
        """Plan the round after the one that ended at `anchor`. The first round settles on a component."""
        if anchor is None:
            choices = list(self._choices(points))
            if len(choices) > 1:
                choices.sort(key=lambda each: each[0].score(each[1], self._alpha))
            component, stops = choices[0]
            return self._as_plan(*component.plan(RestOfRound(stops, budgets), None))
        component = self._component_of(anchor)
        stops = self._stops(points) or (self._index[anchor.location],)
        if not points and not component.reaches(stops[0]):  # A detour ended here.
            stops = _turning_point(component)
        return self._as_plan(*component.plan(RestOfRound(stops, budgets), self._state(anchor)))

    def _choices(self, points: Sequence[str]) -> Iterator[tuple[Component, tuple[int, ...]]]:
        """The components that hold all the points. Without points, each place where a lap can be anchored."""
        stops = self._stops(points)
        for component in self.components:
            if not points:
                yield from ((component, (place,)) for place in list(component.stops_at))
            elif all(map(component.reaches, stops)):
                yield component, stops

    def _solo_laps(self, component: Component, points: Sequence[str]) -> dict[str, float]:
        stops = {point: self._stop(point) for point in points}
        return {
            point: component.lap_cost((stop,)) for point, stop in stops.items() if component.reaches(stop)
        }

    def _promise(self, option: Option) -> float:
        """Score an option by the points that the robot would choose if it had its way."""
        if not all(option.points):
            return inf
        favourites = [min(team, key=team.__getitem__) for team in option.points]
        return option.component.score(self._stops(favourites), self._alpha)

    def _find_component(self, anchor: Anchor) -> Component:
        return self._reach.component_of(self._state(anchor))

    def _parts(self, state: int, home: Component, stops: tuple[int, ...], blocked: Edges) -> list[Component]:
        known = sorted((self._index[a], self._index[b]) for a, b in blocked if {a, b} <= self._index.keys())
        return self._reach.parts(state, home, stops, (*known, *((b, a) for a, b in known)))

    def _part_for(
        self, state: int, anchor: Anchor, choices: Sequence[Sequence[str]], blocked: Edges
    ) -> tuple[Component, tuple[str, ...]] | None:
        home, firsts = self._component_of(anchor), [team[:1] for team in choices]
        found = self._best_part(state, home, firsts, blocked)  # That takes fewer searches.
        return found or self._best_part(state, home, choices, blocked)

    def _best_part(
        self, state: int, home: Component, choices: Sequence[Sequence[str]], blocked: Edges
    ) -> tuple[Component, tuple[str, ...]] | None:
        """The nearest of the parts in which fewest teams have to do without their first choice."""
        ways = []
        for part in self._parts(state, home, self._stops(list(chain(*choices))), blocked):
            usable = [[point for point in team if part.reaches(self._stop(point))] for team in choices]
            if all(usable):
                given_up = sum(left[0] != team[0] for left, team in zip(usable, choices, strict=True))
                ways.append((given_up, part, tuple(left[0] for left in usable)))
        return min(ways, key=lambda each: each[0])[1:] if ways else None

    def _open_part(self, anchor: Anchor, blocked: Edges) -> Component:
        """Where the robot can drive laps. If the blocks leave it nowhere, it must hope that they are gone."""
        home = self._component_of(anchor)
        parts = self._parts(self._state(anchor), home, self._all_stops, blocked) if blocked else []
        return next((part for part in parts if self._state(anchor) in part), home)

    def _marks_on(self, trail: Sequence[Sequence[int]]) -> int:
        collected, count = 0, self._runs.states
        for before, after in (pair for leg in trail for pair in pairwise(leg)):
            for target, marks in self._runs.moves(self.task.letters[after // count]).get(before % count, ()):
                if target == after % count:
                    collected |= marks
        return collected

    def _state(self, anchor: Anchor) -> int:
        return self._index[anchor.location] * self._width + anchor.progress

    def _stop(self, point: str) -> int:
        return self._index[self._spots.get(point, point)]

    def _stops(self, points: Collection[str]) -> tuple[int, ...]:
        return tuple(map(self._stop, points))

    def _as_plan(self, route: Walk, lap: Walk, collected: int = 0) -> Plan:
        if not self.task.may_stay and self._only_stays(list(chain(*lap.legs))):
            route, lap = self._at_rest(route), replace(self._at_rest(lap), length=0.0)
        location, progress = divmod(route.legs[-1][-1], self._width)
        path, actions = split_steps([step for leg in lap.legs for step in self._steps(leg) if step])
        return Plan(
            legs=tuple(tuple(filter(None, self._steps(leg))) for leg in route.legs),
            anchor=Anchor(self._names[location], progress),
            lap=Lap((self._names[location], *path), lap.length, actions, lap.exact),
            trail=tuple(map(tuple, route.legs)),
            collected=collected,
        )

    def _only_stays(self, states: Sequence[int]) -> bool:
        """Whether the robot neither moves nor acts on its way through these states."""
        location = states[0] // self._width
        return all(
            state // self._width == location and not self.task.conditions[self.condition(state)].action
            for state in states
        )

    def _at_rest(self, walk: Walk) -> Walk:
        """Drop the stays at the end of a walk, so that a robot whose lap is a stay edge stands still.

        Only those go that lead from the last state back to it. The task cannot miss them.
        """
        states, last = list(chain(*walk.legs)), walk.legs[-1][-1]
        end = next(n for n, state in enumerate(states) if state == last and self._only_stays(states[n:]))
        legs = []
        for leg in walk.legs:
            legs.append(leg[: end + 1] if end >= 0 else [last])
            end -= len(leg)
        return replace(walk, legs=legs)

    def _steps(self, states: Sequence[int]) -> Iterator[Step | None]:
        """What leads from each state to the next: None where only the automaton moves."""
        width, conditions = self._width, self.task.conditions
        for before, after in pairwise(states):
            if before // width != after // width:
                yield self._names[after // width]
            elif action := conditions[self.condition(after)].action:
                yield Act(action)
            elif self.task.may_stay and not conditions[self.condition(before)].action:
                yield None
            else:
                yield self._names[after // width]  # A stay edge.


def _turning_point(component: Component) -> tuple[int, ...]:
    return min(((place,) for place in list(component.stops_at)), key=component.lap_cost)
