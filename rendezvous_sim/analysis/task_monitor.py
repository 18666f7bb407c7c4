"""Whether one robot keeps to its plan, its task and its soft tasks, for as long as each is in force."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.scenario.model import RobotSpec
from rendezvous_sim.trace import Entry
from robot_agent.errors import InputError
from robot_agent.logic import Formula


class ActionStep(NamedTuple):
    action: str


Step = str | ActionStep


class Pose(NamedTuple):
    """One letter of the word that a task speaks of."""

    at: str
    modes: tuple[str, ...]
    action: str | None = None


SOFT_EVENTS = "leave_out", "give_up", "take_up"


@dataclass
class SoftTaskLog:
    """A soft task is kept from the beginning of the task, unless the robot says otherwise."""

    formula: Formula
    status: Literal["kept", "left out", "given up"] = "kept"
    reason: str | None = None
    times_given_up: int = 0
    earliest: int = 0
    latest: int | None = 0
    """It must hold from some position of the word between these. None is the end of the round in hand."""


class TaskMonitor:
    def __init__(self, name: str, spec: RobotSpec, spots: Mapping[str, str]) -> None:
        self._spots = spots
        self._name, self._spec, self.task = name, spec, spec.task
        self.soft_tasks = [SoftTaskLog(each) for each in spec.soft_tasks]
        self._word = [Pose(spec.start, tuple(values[0] for values in spec.modes.values()))]
        self._poses: dict[tuple[Pose, Step], Pose] = {}
        """What each step leads to. Laps repeat, so the word is made of few poses."""
        self._conditions = {action: spec.read(each.when) for action, each in spec.actions.items()}
        self._plan: Entry | None = None
        self._route: list[Step] = []
        self._done: list[Step] = []
        """What the robot has done since it set out on `_route`."""
        self.is_blind = False
        """The robot has gone back to an old store, so its modes and its place in its task are unknown."""

    @property
    def can_judge(self) -> bool:
        return self._plan is not None and not self.is_blind

    def move(self, to: str) -> None:
        self._take(to)

    def act(self, step: ActionStep) -> Iterator[str]:
        if self.is_blind or self._may(step, self._word[-1]):
            self._take(step)
        else:
            yield f"{self._name} does {step.action} at {self._word[-1].at}, where and when it cannot"

    def plan(self, entry: Entry) -> None:
        self._plan, self._route, self._done = entry, _steps(entry, "route"), []

    def end_round(self) -> None:
        self._route, self._done = _steps(self._plan, "lap") if self._plan else [], []
        for soft in self.soft_tasks:
            if soft.latest is None:
                soft.latest = len(self._word) - 1

    def retask(self, text: str, soft_texts: Sequence[str]) -> Iterator[str]:
        try:
            task = self._spec.read(text)
            soft_tasks = [self._spec.read(each) for each in soft_texts]
        except InputError:
            yield f"{self._name} takes up something that is not a task: {text}"
            return
        self.task, self._word, self._plan, self._route, self._done = task, self._word[-1:], None, [], []
        self.soft_tasks = [SoftTaskLog(each) for each in soft_tasks]

    def change_soft_task(self, entry: Entry) -> Iterator[str]:
        """Take in one of `SOFT_EVENTS`. Until it is given up, a soft task must have been on course."""
        event, number, here = entry["event"], entry["number"], len(self._word) - 1
        if self.is_blind:
            return
        soft = self.soft_tasks[number - 1] if 0 < number <= len(self.soft_tasks) else None
        if soft is None or str(soft.formula) != entry["task"]:
            yield f"{self._name} has no soft task {number} that reads {entry['task']}"
        elif soft.status != ("given up" if event == "take_up" else "kept") or (event == "leave_out" and here):
            yield f"{self._name} cannot {event.replace('_', ' ')} soft task {number} now: it is {soft.status}"
        elif event == "take_up":
            soft.status, soft.reason = "kept", None
            soft.earliest, soft.latest = here, None if entry["late"] else here
        else:
            if course := self._course():
                yield from self._soft_violations(soft, *course)
            soft.status, soft.reason = "left out" if event == "leave_out" else "given up", entry["reason"]
            soft.times_given_up += event == "give_up"

    def violations(self, teams: Sequence[str], round_: int) -> Iterator[str]:
        """The task must hold on the walk so far, the rest of the round in hand, and then the lap for ever."""
        robot, plan = self._name, self._plan
        if self.is_blind:
            return
        if plan is None:
            if len(self._word) > 1:
                yield f"{robot} drives without a plan"
            return
        if self._done != self._route[: len(self._done)]:
            yield f"{robot} strays from its plan in round {round_}"
        if not (course := self._course()):
            yield f"the final lap of {robot} is not a closed walk that it can drive from where it is"
            return
        word, lap = course
        edges, actions = self._spec.site.edges, self._spec.actions
        length = sum(actions[b.action].cost if b.action else edges[a.at, b.at] for a, b in pairwise(lap))
        if not math.isclose(length, plan["cost"], rel_tol=1e-6):
            yield f"the final lap of {robot} is not as long as it claims"
        remaining = iter(plan["lap"])
        points = [
            point for point, _ in groupby(plan["points"].get(team) for team in teams if "errand" not in plan)
        ]
        if not all(self._spots.get(point, point) in remaining for point in points):
            yield f"the final lap of {robot} does not pass its meeting points in schedule order"
        for clause in self.task.args if self.task.op == "&" else [self.task]:
            if not self._holds(clause, word, _loop(lap)):
                yield f"{robot} breaks its task: {clause} does not hold"
        for soft in self.soft_tasks:
            if soft.status == "kept":
                yield from self._soft_violations(soft, word, lap)

    def _course(self) -> tuple[list[Pose], list[Pose]] | None:
        """The word up to the end of the round in hand, and the lap. None unless the robot can drive them."""
        if (plan := self._plan) is None:
            return None
        ahead = self._follow(self._word[-1], self._route[len(self._done) :])
        lap = ahead and self._follow(ahead[-1], _steps(plan, "lap"))
        if not ahead or not lap or lap[0][:2] != lap[-1][:2] or plan["lap"][:1] != [lap[0].at]:
            return None
        return self._word + ahead[1:], lap

    def _soft_violations(self, soft: SoftTaskLog, word: list[Pose], lap: list[Pose]) -> Iterator[str]:
        latest = len(word) - 1 if soft.latest is None else soft.latest
        beginnings = range(latest, soft.earliest - 1, -1)
        if not any(self._holds(soft.formula, word[begin:], _loop(lap)) for begin in beginnings):
            yield f"{self._name} breaks a soft task that it claims to keep: {soft.formula} does not hold"

    def _take(self, step: Step) -> None:
        way = self._word[-1], step
        pose = self._poses.get(way)
        if pose is None:
            pose = self._poses[way] = self._after(*way)
        self._word.append(pose)
        self._done.append(step)

    def _follow(self, start: Pose, steps: list[Step]) -> list[Pose] | None:
        poses = [start]
        for step in steps:
            if not (
                self._may(step, poses[-1])
                if isinstance(step, ActionStep)
                else (poses[-1].at, step) in self._spec.site.edges
            ):
                return None
            poses.append(self._after(poses[-1], step))
        return poses

    def _may(self, step: ActionStep, pose: Pose) -> bool:
        return step.action in self._conditions and self._holds(self._conditions[step.action], [], [pose])

    def _after(self, pose: Pose, step: Step) -> Pose:
        if not isinstance(step, ActionStep):
            return Pose(step, pose.modes)
        changes = self._spec.actions[step.action].set
        return Pose(pose.at, tuple(map(changes.get, self._spec.modes, pose.modes)), step.action)

    def _holds(self, formula: Formula, word: list[Pose], loop: list[Pose]) -> bool:
        poses, true_at = {*word, *loop}, {}
        for atom in formula.atoms():
            places = set(self._spec.site.labels.get(atom, [atom]))
            true_at[atom] = [
                pose for pose in poses if pose.at in places or atom in (*pose.modes, pose.action)
            ]
        return holds(formula, word, loop, true_at)


def _loop(lap: list[Pose]) -> list[Pose]:
    return lap[1:] or [lap[0]._replace(action=None)]


def _steps(plan: Entry, part: str) -> list[Step]:
    steps: list[Step] = list(plan["route"] if part == "route" else plan["lap"][1:])
    for position, action in reversed(plan.get("actions", {}).get(part, [])):
        steps.insert(position, ActionStep(action))
    return steps
