"""The planning of Kantaros, Guo and Zavlanos as their paper prints it, to measure ours against.

For every candidate point at every meeting, a robot translates psi (its task, and G F of each meeting point),
builds the product with its map, and finds the shortest loop around one fixed accepting state. It drives that
suffix as often as its schedule needs. Nothing is kept from one candidate or round to the next, but each
synthesis is lean: Spot at its quickest setting, guards evaluated once per distinct label, only the reachable
part of the product, and one search.

Where the paper is unclear, it is read like this:

- "The same" accepting state needs automata of the same shape. So psi has one proposition per team, which
  holds at the point under trial, and a state's number means the same in every translation.
- A Büchi automaton awaits recurring goals in some order, which the paper leaves to the translator. Here the
  teams come first, in the scenario's order, and the task last. Were a team last, the accepting state would
  lie at its point, and that point could never move. As in the paper, the order takes no account of the
  schedule. That matters for distance: with the teams in schedule order, no suffix would need repeating.
- The first plan need only be feasible. It leads to the nearest accepting state that lies on a cycle, and its
  suffix is the shortest, which costs no more to find. The prefix is not used for meetings.
- A robot may stay where it is at no cost, as in our planner. The paper's product reads the location that is
  being left, so without stays the accepting state would lie one edge beyond a goal. Tasks must not use X.
- Schedules and first points are given, so the search for a feasible combination of points costs nothing.
- Teams that share a slot share no robot, so going slot by slot chooses the same points as asynchronous
  driving. Of equally cheap points, the first wins.
- Meetings go on for as many rounds as are asked for. The paper shows that the paths come to repeat, but
  not how a robot would find out that they do for the whole fleet.

Robots have neither modes nor actions, as in the paper.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from math import inf
from typing import Any, NamedTuple

import networkx as nx
import spot

from rendezvous_sim.scenario.model import RobotSpec, TeamSpec
from robot_agent.logic import Formula

State = tuple[str, int]
"""Of the product: a location, and the automaton's state before it reads that location."""
Points = Mapping[str, str]
"""Where each team meets."""

OPERATORS = {"true": "tt", "false": "ff", "!": "Not", "->": "Implies", "<->": "Equiv"}
"""Spot's names for ours, where they differ."""


class Walk(NamedTuple):
    """Locations, with both ends. A location that follows itself is a stay."""

    path: tuple[str, ...]
    cost: float


class Round(NamedTuple):
    """What the fleet drives in one round. Suffixes and paths are by robot."""

    points: Points
    suffixes: dict[str, Walk]
    paths: dict[str, Walk]


def to_spot(formula: Formula) -> Any:
    """Hand over the tree, as Spot's parser would misread some names. No atom can be taken for a team's."""
    operands = [to_spot(each) for each in formula.args]
    match formula.op:
        case "atom":
            return spot.formula.ap(f"at {formula.name}")
        case "&":
            return spot.formula.And(operands)
        case "|":
            return spot.formula.Or(operands)
    return getattr(spot.formula, OPERATORS.get(formula.op, formula.op))(*operands)


class Robot:
    """One robot's transition system, task and schedule, and the accepting state that it loops around."""

    def __init__(self, spec: RobotSpec, teams: Iterable[str], schedule: Sequence[str | None]) -> None:
        """The automaton awaits the robot's `teams` in the order given."""
        self.schedule = schedule
        self.teams = [team for team in schedule if team is not None]
        self._start = spec.start
        self._moves = {location: {location: 0.0} for location in spec.site.locations}
        for (source, target), length in spec.site.edges.items():
            self._moves[source][target] = length
        self._holds_at = {f"at {name}": spec.site.labels.get(name, (name,)) for name in spec.task.atoms()}
        meetings = [spot.formula.G(spot.formula.F(spot.formula.ap(f"meet {team}"))) for team in teams]
        self._psi = [*meetings, to_spot(spec.task)]
        self._final: State | None = None

    def initial_plan(self, points: Points) -> tuple[Walk, Walk]:
        """Section V-A: a prefix and a suffix. Where they join is the accepting state from then on."""
        automaton = self._automaton()
        start = self._start, automaton.get_init_state_number()
        product = self._product(automaton, points, start)
        distance, way = nx.single_source_dijkstra(product, start)
        on_cycles = (
            state
            for component in nx.strongly_connected_components(product)
            for state in component
            if len(component) > 1 or product.has_edge(state, state)
        )
        accepting = [state for state in on_cycles if automaton.state_is_accepting(state[1])]
        self._final = min(accepting, key=lambda state: (distance[state], state))
        return _project(way[self._final], distance[self._final]), _shortest_loop(product, self._final)

    def bids(self, team: str, candidates: Iterable[str], points: Points) -> dict[str, Walk]:
        """Algorithm 2's inner loop: one synthesis for each candidate, with the other teams where they are."""
        assert self._final is not None
        suffixes = {}
        for candidate in candidates:
            product = self._product(self._automaton(), {**points, team: candidate}, self._final)
            suffixes[candidate] = _shortest_loop(product, self._final)
        return suffixes

    def repeat(self, suffix: Walk, points: Points) -> Walk:
        """Append the suffix until the path respects the schedule."""
        assert all(points[team] in suffix.path for team in self.teams)
        walk = suffix
        while not _passes_in_order(walk.path, (points[team] for team in self.teams)):
            walk = Walk(walk.path + suffix.path[1:], walk.cost + suffix.cost)
        return walk

    def _automaton(self) -> Any:
        """A Büchi automaton for psi that awaits the goals of its conjuncts in the order of the list."""
        variables = spot.make_bdd_dict()
        parts = [spot.translate(conjunct, "low", dict=variables) for conjunct in self._psi]
        generalised = reduce(spot.product, reversed(parts))  # Spot awaits the last factor's marks first.
        return spot.postprocess(generalised, "Buchi", "state-based", "low")

    def _product(self, automaton: Any, points: Points, origin: State) -> "nx.DiGraph[State]":
        """The part of the product that can be reached from `origin`."""
        labels: dict[str, frozenset[str]] = dict.fromkeys(self._moves, frozenset())
        holds_at = self._holds_at | {f"meet {team}": (points[team],) for team in self.teams}
        for atom, locations in holds_at.items():
            for location in locations:
                labels[location] |= {atom}
        successors = {label: _successors(automaton, label) for label in set(labels.values())}

        edges, seen, pending = [], {origin}, [origin]
        while pending:
            location, q = state = pending.pop()
            for next_q in successors[labels[location]][q]:
                for next_location, length in self._moves[location].items():
                    edges.append((state, target := (next_location, next_q), length))
                    if target not in seen:
                        seen.add(target)
                        pending.append(target)
        product: nx.DiGraph[State] = nx.DiGraph()
        product.add_node(origin)
        product.add_weighted_edges_from(edges)
        return product


def first_round(robots: Mapping[str, Robot], points: Points) -> tuple[dict[str, Walk], Round]:
    """Return each robot's prefix, and the round that follows it."""
    prefixes, suffixes, paths = {}, {}, {}
    for name, robot in robots.items():
        prefixes[name], suffixes[name] = robot.initial_plan(points)
        paths[name] = robot.repeat(suffixes[name], points)
    return prefixes, Round(points, suffixes, paths)


def next_round(robots: Mapping[str, Robot], teams: Mapping[str, TeamSpec], current: Round) -> Round:
    """Algorithm 2: hold every meeting of the current round, and return the round that they plan."""
    points, suffixes, paths = dict(current.points), {}, {}
    for slot in zip(*(robot.schedule for robot in robots.values()), strict=True):
        for team in dict.fromkeys(filter(None, slot)):
            members, candidates = teams[team].robots, teams[team].points
            bids = {name: robots[name].bids(team, candidates, points) for name in members}
            cost = {point: sum(bids[name][point].cost for name in members) for point in candidates}
            points[team] = min(cost, key=cost.__getitem__)
            for name in members:
                suffixes[name] = bids[name][points[team]]
                paths[name] = robots[name].repeat(suffixes[name], points)
    return Round(points, suffixes, paths)


def _successors(automaton: Any, label: frozenset[str]) -> list[list[int]]:
    """For each state of the automaton, the states that reading `label` can lead to."""
    literals = [atom if atom.ap_name() in label else spot.formula.Not(atom) for atom in automaton.ap()]
    letter = spot.formula_to_bdd(spot.formula.And(literals), automaton.get_dict(), automaton)
    return [
        [edge.dst for edge in automaton.out(q) if edge.cond & letter == letter]
        for q in range(automaton.num_states())
    ]


def _shortest_loop(product: "nx.DiGraph[State]", final: State) -> Walk:
    """The cost is infinite if there is none."""
    before, distance = nx.dijkstra_predecessor_and_distance(product, final)
    entries = product.in_edges(final, data="weight")
    closing = {last: distance[last] + length for last, _, length in entries if last in distance}
    if not closing:
        return Walk((), inf)
    back = [last := min(closing, key=closing.__getitem__)]
    while back[-1] != final:
        back.append(before[back[-1]][0])
    return _project([*reversed(back), final], closing[last])


def _project(states: Iterable[State], cost: float) -> Walk:
    return Walk(tuple(location for location, _ in states), cost)


def _passes_in_order(path: Iterable[str], points: Iterable[str]) -> bool:
    ahead = iter(path)
    return all(point in ahead for point in points)
