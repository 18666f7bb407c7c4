"""Read a transition system of ltl_automaton_core as a map, modes and actions.

Such a system is a product of *dimensions*. Each is a graph of states, and each transition names an action,
which has a weight and a guard over the states of all dimensions. One dimension is where the robot is: its
states become locations, and its transitions edges. Every other dimension becomes a mode.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from rendezvous_sim.scenario.node import MAX_NUMBER, Node
from robot_agent.errors import InputError
from robot_agent.logic import Formula, parse
from robot_agent.planning.vocabulary import Action, is_true

TRUE = Formula("true")
_MOST_LISTED = 8


class Transition(NamedTuple):
    source: str
    target: str
    action: str


class Dimension(NamedTuple):
    name: str
    kind: str
    """Its `ts_type`, or else its name."""
    initial: str
    attributes: dict[str, dict[str, Node]]
    """Of each state."""
    transitions: list[Transition]


class Pose(NamedTuple):
    position: list[float]
    yaw: float | None


@dataclass
class System:
    """In the terms of a scenario."""

    start: str = ""
    locations: dict[str, list[float]] = field(default_factory=dict)
    headings: dict[str, float] = field(default_factory=dict)
    edges: dict[tuple[str, str], float] = field(default_factory=dict)
    modes: dict[str, list[str]] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    rules: list[Formula] = field(default_factory=list)
    """Clauses for the task, which keep the robot from a move while its guard does not hold."""
    states: dict[str, list[str]] = field(default_factory=dict)
    """Our names for each name of a state. There are several if several dimensions have it."""
    notes: list[str] = field(default_factory=list)
    """What was left out or changed."""

    def in_our_names(self, formula: Formula) -> Formula:
        if formula.op == "atom":
            return _any_of(self.states.get(formula.name, [formula.name]))
        return Formula(formula.op, tuple(map(self.in_our_names, formula.args)))


def read_transition_system(root: Node) -> System:
    return _Reader(root).system


class _Reader:
    def __init__(self, root: Node) -> None:
        self.system = system = System()
        fields = root.open_fields("the transition system", "state_models")
        self._actions = {
            key.name("an action's name"): value.open_fields(f"action {key.value}")
            for key, value in (fields["actions"].entries("the actions") if "actions" in fields else [])
        }
        self._dimensions = dimensions = self._read_dimensions(fields)
        places = min(dimensions, key=_unlike_a_map)
        others = [dimension for dimension in dimensions if dimension is not places]
        self._taken = {state for dimension in dimensions for state in dimension.attributes}
        our_names = [self._name_states(dimension) for dimension in (places, *others)]
        self._guards = self._read_guards()

        self._add_locations(places)
        self._add_edges(places)
        for dimension, names in zip(others, our_names[1:], strict=True):
            system.modes[dimension.name] = list(dict.fromkeys([names[dimension.initial], *names.values()]))
        self._add_actions(others, our_names[1:])
        self._note("Left out, as no transition uses them: the actions", self._actions.keys() - self._guards)

    def _note(self, what: str, names: Iterable[str]) -> None:
        if listed := listing(sorted(set(names))):
            self.system.notes.append(f"{what} {listed}.")

    def _read_dimensions(self, fields: dict[str, Node]) -> list[Dimension]:
        entries = fields["state_models"].entries("state_models")
        models = {key.name("a dimension's name"): value for key, value in entries}
        if not models:
            fields["state_models"].fail("state_models is empty; add a dimension with its nodes")
        used = tuple(models)
        if node := fields.get("state_dim"):
            is_one = isinstance(node.value, str)
            used = (node.one_of(models, "dimension"),) if is_one else node.several_of(models, "dimension")
        self._note("Left out, as state_dim does not list them: the dimensions", models.keys() - used)
        return [self._read_dimension(name, models[name]) for name in used]

    def _read_dimension(self, name: str, node: Node) -> Dimension:
        fields = node.open_fields(f"dimension {name}", "nodes")
        states = {
            key.name("a state's name"): value.open_fields(f"state {key.value}")
            for key, value in fields["nodes"].entries(f"the nodes of {name}")
        }
        if not states:
            fields["nodes"].fail(f"dimension {name} has no nodes; add some")
        transitions = [
            Transition(source, target.name("a state's name"), action.name("an action's name"))
            for source, state in states.items()
            if "connected_to" in state
            for target, action in state["connected_to"].entries(f"'connected_to' of {source}")
        ]
        missing = (each.target for each in transitions if each.target not in states)
        self._note(f"Left out, as {name} has no such nodes: the transitions to", missing)
        if "initial" in fields:
            initial = fields["initial"].one_of(states, "initial state")
        else:
            initial = next(iter(states))
            self.system.notes.append(f"{name} has no initial state, so the robot starts in {initial}.")
        attributes = {
            state: keys["attr"].open_fields(f"'attr' of {state}") if "attr" in keys else {}
            for state, keys in states.items()
        }
        kind = fields["ts_type"].text("ts_type") if "ts_type" in fields else name
        return Dimension(name, kind, initial, attributes, [t for t in transitions if t.target in states])

    def _name_states(self, dimension: Dimension) -> dict[str, str]:
        names = {}
        for state in dimension.attributes:
            names[state] = state
            if state in self.system.states:
                names[state] = self._fresh(f"{dimension.name}_{state}")
                self.system.notes.append(
                    f"State {state} of {dimension.name} is called {names[state]}, as its name was taken."
                )
            self.system.states.setdefault(state, []).append(names[state])
        return names

    def _fresh(self, wanted: str) -> str:
        numbered = (wanted if number == 1 else f"{wanted}_{number}" for number in count(1))
        name = next(name for name in numbered if name not in self._taken)
        self._taken.add(name)
        return name

    def _read_guards(self) -> dict[str, Formula]:
        """Of the actions that transitions use."""
        used = dict.fromkeys(each.action for dimension in self._dimensions for each in dimension.transitions)
        unweighted = (name for name in used if "weight" not in self._actions.get(name, {}))
        self._note(
            "A move without a weight costs its distance, and another action 1. That is so of", unweighted
        )
        nodes = {name: self._actions.get(name, {}).get("guard") for name in used}
        guards = {name: self._read_guard(name, node) if node else TRUE for name, node in nodes.items()}
        if len(self._dimensions) > 1:
            return guards
        guarded = (name for name, guard in guards.items() if guard != TRUE)
        self._note(
            "Left out, as ltl_automaton_core ignores guards with one dimension: the guards of", guarded
        )
        return dict.fromkeys(guards, TRUE)

    def _read_guard(self, action: str, node: Node) -> Formula:
        states, unknown = self.system.states, []

        def respell(found: re.Match[str]) -> str:
            if found[0] in ("1", "true", "True"):
                return "true"
            if found[0] in states:
                return str(Formula("atom", name=found[0]))
            if found[0] not in ("0", "false", "False"):
                unknown.append(found[0])
            return "false"

        try:
            guard = parse(
                re.sub(r"\w(?:[\w.]|-(?!>))*", respell, node.text(f"the guard of {action}")), states
            )
        except InputError as error:
            node.fail(f"in the guard of {action}: {error}")
        if guard.is_temporal():
            node.fail(f"the guard of {action} is about one instant; use only !, && and ||")
        self._note(f"The guard of {action} names what is no state, and so never holds:", unknown)
        return self.system.in_our_names(guard)

    def _weight(self, action: str, default: float) -> float:
        node = self._actions.get(action, {}).get("weight")
        return node.number(f"the weight of {action}") if node else default

    def _add_locations(self, places: Dimension) -> None:
        system = self.system
        goals = {each.target: self._actions.get(each.action, {}).get("attr") for each in places.transitions}
        poses = {}
        for state, attributes in places.attributes.items():
            goal = goals.get(state)
            if pose := _pose(attributes) or (goal and _pose(goal.open_fields("an action's 'attr'"))):
                poses[state] = pose
        in_space = any(any(pose.position[2:]) for pose in poses.values())
        unplaced = [state for state in places.attributes if state not in poses]
        positions = {state: pose.position for state, pose in poses.items()} | _on_a_circle(unplaced)
        system.start = places.initial
        for state, attributes in places.attributes.items():
            system.locations[state] = [*positions[state], 0.0][: 3 if in_space else 2]
            yaw = poses[state].yaw if state in poses else None
            is_station = "type" in attributes and attributes["type"].value == "station"
            if yaw is not None and (yaw or is_station):
                system.headings[state] = yaw

        self._note("Put on a circle, for lack of a position on the floor:", unplaced)
        keys = {
            key for each in self._dimensions for attributes in each.attributes.values() for key in attributes
        }
        keys -= {"pose", "position"} if poses else set()
        self._note("A location is a point, and a mode a name. Left out: the states' attributes", keys)

    def _add_edges(self, places: Dimension) -> None:
        system, closed, ruled = self.system, [], []
        for source, target, action in places.transitions:
            guard = self._guards[action]
            if not guard.atoms() <= system.locations.keys() and source != target:
                system.rules.append(_only_if(guard, source, target))
                ruled.append(action)
            elif not is_true(guard, frozenset({source})):
                closed.append(f"{source} -> {target}")
                continue
            distance = math.dist(system.locations[source], system.locations[target])
            system.edges[source, target] = self._weight(action, round(distance, 6))
        self._note("Left out, as their guards do not hold there: the moves", closed)
        self._note("Edges have no guards, so the task ends in clauses that stand for the guards of", ruled)

    def _add_actions(self, dimensions: list[Dimension], our_names: list[dict[str, str]]) -> None:
        """One of ours sets one value, so one of theirs that leads to several states becomes several."""
        sources: defaultdict[str, dict[tuple[str, str], list[str]]] = defaultdict(dict)
        for dimension, names in zip(dimensions, our_names, strict=True):
            for source, target, action in dimension.transitions:
                sources[action].setdefault((dimension.name, names[target]), []).append(names[source])
        for action, outcomes in sources.items():
            made = []
            for (mode, value), before in outcomes.items():
                wanted = f"{action}_to_{value}" if len(outcomes) > 1 else action
                made.append(self._fresh(f"do_{wanted}" if wanted in self._taken else wanted))
                guard, in_source = self._guards[action], _any_of(before)
                when = in_source if guard == TRUE else Formula("&", (guard, in_source))
                self.system.actions[made[-1]] = Action(str(when), {mode: value}, self._weight(action, 1.0))
            if made != [action]:
                self._note(f"An action here has one outcome and a name of its own, so {action} became", made)


def listing(names: Collection[str]) -> str:
    shown = ", ".join(list(names)[:_MOST_LISTED])
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED} more"


def _unlike_a_map(dimension: Dimension) -> tuple[bool, bool]:
    has_poses = any(map(_pose, dimension.attributes.values()))
    return not has_poses, not re.search("region|pose", dimension.kind)


def _pose(attributes: dict[str, Node]) -> Pose | None:
    """Read `[x, y]` or `[x, y, z]`, alone or followed by a yaw or a quaternion. Joint angles are no pose."""
    node = attributes.get("pose") or attributes.get("position")
    if node is None or not isinstance(parts := node.value, list) or not parts:
        return None
    if not isinstance(parts[0].value, list):
        return Pose(list(node.coordinates("a position")), None) if len(parts) in (2, 3) else None
    yaw = None
    with suppress(IndexError):
        turn = parts[1].value if isinstance(parts[1].value, list) else [parts[1]]
        yaw = _yaw([item.number("an orientation", least=-MAX_NUMBER) for item in turn])
    return Pose(list(parts[0].coordinates("a position")), yaw)


def _yaw(orientation: list[float]) -> float:
    """Of a quaternion, or of Euler angles, the last of which it is. In radians from -pi to pi."""
    if len(orientation) != 4:
        return round(math.remainder(orientation[-1], math.tau), 6)
    x, y, z, w = orientation
    return round(math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z), 6)


def _on_a_circle(names: list[str]) -> dict[str, list[float]]:
    angles = (math.tau * number / len(names) for number in range(len(names)))
    return {
        name: [round(len(names) * math.cos(angle), 2), round(len(names) * math.sin(angle), 2)]
        for name, angle in zip(names, angles, strict=True)
    }


def _any_of(names: list[str]) -> Formula:
    atoms = tuple(Formula("atom", name=name) for name in names)
    return atoms[0] if len(atoms) == 1 else Formula("|", atoms)


def _only_if(guard: Formula, source: str, target: str) -> Formula:
    """While the robot is at `source` and the guard fails, its next state is not at `target`.

    That is said with `W`, since a task with `X` would never let the robot stay where it is.
    """
    barred = Formula("&", (_any_of([source]), Formula("!", (guard,))))
    not_at_target = Formula("!", (_any_of([target]),))
    not_barred = Formula("|", (Formula("!", (_any_of([source]),)), guard))
    elsewhere = Formula("&", (not_barred, not_at_target))
    return Formula("G", (Formula("->", (barred, Formula("W", (barred, elsewhere)))),))
