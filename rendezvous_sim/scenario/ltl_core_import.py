"""The scenario that `rendezvous init` writes from the files of ltl_automaton_core.

There, a robot has two files: a transition system, and a formula file with `hard_task` and `soft_task`.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import yaml

from rendezvous_sim.scenario.document import decode, parse_document, read_bytes, read_document
from rendezvous_sim.scenario.maps.draft import Draft
from rendezvous_sim.scenario.model import SCENARIO_VERSION, non_empty
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.scenario.starter import Starter
from rendezvous_sim.scenario.transition_system import System, listing, read_transition_system
from robot_agent.errors import InputError, RendezvousError
from robot_agent.logic import Formula, parse
from robot_agent.logic.tokens import UnknownNameError

TASK_KEYS = ("hard_task", "soft_task")
MOST_UNKNOWN = 100
"""Names in one formula that are no states."""

_THEIR_KEY = re.compile(r"""\b(state_models|state_dim|hard_task|soft_task)["']?\s*:""")
_HEADER = """\
# Made from files of ltl_automaton_core.
# `rendezvous check FILE` explains this scenario, and `rendezvous run FILE` runs it.
# An edge's length and an action's cost are the weight of their action. For more robots, add them
# under `robots`. Teams and meeting points are then proposed, and `rendezvous check` prints them.
"""


def is_from_ltl_core(path: Path) -> bool:
    try:
        text = decode(read_bytes(path), str(path))
    except InputError:  # It may be a map in some other encoding. If not, the reader of maps says the same.
        return False
    return bool(_THEIR_KEY.search(text)) and "map" not in _keys(parse_document(text, str(path)))


def import_scenario(files: Sequence[Path], out: Path) -> Starter:
    """Return a scenario, to be saved as `out`, with a robot for each pair of files."""
    robots: dict[str, dict[str, Any]] = {}
    maps: list[dict[str, Any]] = []
    notes: list[str] = []
    for number, (system_root, tasks_root) in enumerate(_pairs(list(map(read_document, files))), start=1):
        system = read_transition_system(system_root)
        notes += (f"{Path(system_root.file).name}: {note}" for note in system.notes)
        tasks = _Tasks(system, tasks_root)
        notes += (f"{Path((tasks_root or system_root).file).name}: {note}" for note in tasks.notes)
        maps.append(_map(system, tasks.unknown))
        robots[f"robot{number}"] = non_empty(
            start=system.start,
            task=tasks.hard,
            soft_task=tasks.soft,
            modes=system.modes,
            actions=msgspec.to_builtins(system.actions),
            map=maps[-1] if maps[-1] != maps[0] else None,
        )

    document = {"version": SCENARIO_VERSION, "robots": robots, "map": maps[0]}
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    try:
        read_scenario(parse_document(body, str(out)))
    except RendezvousError as error:
        cause = re.sub(rf"{re.escape(str(out))}:\d+: ", "", str(error))
        notes.append(f"The scenario needs a change before it runs: {cause.splitlines()[0]}")
    notes = list(dict.fromkeys(notes))
    return Starter(f"{_HEADER}{''.join(map(_as_comment, notes))}\n{body}", notes)


def _keys(root: Node) -> dict[str, Node]:
    return {key: value for key, (_, value) in root.value.items()} if isinstance(root.value, dict) else {}


def _task_sections(node: Node) -> Iterator[Node]:
    """Yield the mappings that hold tasks. A ROS 2 parameter file has them under a node's name."""
    if _keys(node).keys() & TASK_KEYS:
        yield node
    else:
        for value in _keys(node).values():
            yield from _task_sections(value)


def _pairs(roots: list[Node]) -> list[tuple[Node, Node | None]]:
    """The first system goes with the first formula file, and so on. A single one goes with all."""
    systems = [root for root in roots if _keys(root).keys() & {"state_models", "state_dim"}]
    tasks: list[Node | None] = [root for root in roots if any(_task_sections(root))]
    for root in roots:
        if root not in systems and root not in tasks:
            root.fail(
                "this is neither a transition system of ltl_automaton_core, with 'state_models', nor a "
                "formula file, with 'hard_task'; a map is given alone"
            )
    if not systems:
        roots[0].fail("this file has only tasks; name its transition system too: rendezvous init TS FORMULAS")
    if len(tasks) <= 1:
        tasks = (tasks or [None]) * len(systems)
    if len(systems) == 1:
        systems *= len(tasks)
    if len(systems) != len(tasks):
        raise InputError(
            f"there are {len(systems)} transition systems and {len(tasks)} formula files; "
            "give one of each for every robot, or one of a kind for all"
        )
    return list(zip(systems, tasks, strict=True))


class _Tasks:
    """A robot's formulas, in their own words wherever those mean the same here."""

    def __init__(self, system: System, root: Node | None) -> None:
        self._system = system
        self.unknown: list[str] = []
        self.notes: list[str] = []
        self.hard, self.soft = "true", ""
        if root is None:
            self.hard = _patrol(system)
            self.notes.append(
                "No formula file was given, so the task is an example. Name it after this file."
            )
        else:
            self._read(root)
        if system.rules:
            self.hard = " & ".join([f"({self.hard})", *map(str, system.rules)])
        if self.unknown:
            self.notes.append(f"No state is called {listing(self.unknown)}. Each became a label of no place.")

    def _read(self, root: Node) -> None:
        section, *others = _task_sections(root)
        self.notes += (f"Left out: the further tasks on line {other.line}." for other in others)
        fields = section.open_fields("the tasks")
        if settings := [
            key for key in fields if key not in (*TASK_KEYS, "state_models", "state_dim", "actions")
        ]:
            self.notes.append(f"Left out: the settings {listing(settings)}.")
        if "hard_task" in fields:
            self.hard = self._formula(fields["hard_task"], "hard_task")
        else:
            self.notes.append("There is no hard_task, so the task is 'true', which asks for nothing.")
        if "soft_task" in fields:
            try:
                self.soft = self._formula(fields["soft_task"], "soft_task")
            except InputError as error:
                cause = str(error).splitlines()[0].removeprefix(f"{fields['soft_task'].where}: ")
                self.notes.append(f"Left out: the soft task, which cannot be read ({cause}).")

    def _formula(self, node: Node, what: str) -> str:
        text, unknown = " ".join(node.text(what).split()), list(self.unknown)
        while True:
            try:
                formula = parse(text, {*self._system.states, *self._system.actions, *unknown})
                break
            except InputError as error:
                if not isinstance(error, UnknownNameError) or len(unknown) >= MOST_UNKNOWN:
                    node.fail(f"in {what}: {error}")
                unknown.append(error.name.lstrip("GFX") or error.name)
        self.unknown = unknown
        ours = self._system.in_our_names(formula)
        return text if ours == formula else str(ours)


def _patrol(system: System) -> str:
    """Of the start and another place from which there is a way back, if there is any."""
    draft = Draft({name: tuple(at) for name, at in system.locations.items()}, system.edges)
    part = draft.main_part([system.start])
    goals = dict.fromkeys([system.start, part[-1] if part[-1] != system.start else part[0]])
    return " & ".join(f"G F {Formula('atom', name=goal)}" for goal in goals) if len(part) > 1 else "true"


def _map(system: System, empty_labels: list[str]) -> dict[str, Any]:
    two_way, one_way = [], []
    listed = set()
    for (source, target), length in system.edges.items():
        if system.edges.get((target, source)) != length:
            one_way.append([source, target, length])
        elif (target, source) not in listed:
            listed.add((source, target))
            two_way.append([source, target, length])
    return non_empty(
        locations=system.locations,
        edges=two_way,
        one_way=one_way,
        headings=system.headings,
        labels={name: [] for name in empty_labels},
    )


def _as_comment(note: str) -> str:
    printable = "".join(char if char.isprintable() else " " for char in note)
    return textwrap.fill(printable, 110, initial_indent="# - ", subsequent_indent="#   ") + "\n"
