"""Choose the soft tasks with which a robot begins a task, and say why it leaves the others out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from robot_agent.logic import Formula
from robot_agent.logic.automaton import TooLargeError
from robot_agent.logic.clashes import clauses_of, contradiction
from robot_agent.outline import Team
from robot_agent.planning.conjunction import conjunction
from robot_agent.planning.model import Map, Outset, SoftTask, Task
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import Vocabulary, compile_task, feasibility_of

TOO_LARGE = "it is too large to plan together with the task"

Objection = Callable[[Planner], str | None]
"""Says which meeting a robot with that planner would break, if any."""


def with_soft_tasks(task: Task, soft_tasks: Iterable[SoftTask]) -> Task:
    return conjunction([task, *(soft.task for soft in soft_tasks if soft.task)])


def team_without_point(teams: Mapping[str, Team], planner: Planner) -> str | None:
    """An `Objection` for a robot that does not know what its teammates can do."""
    unserved = (
        [name for name, points in zip(teams, option.points, strict=True) if not points]
        for option in planner.options([team.points for team in teams.values()])
    )
    fewest = min(unserved, key=len)
    return f"it would keep the robot from every point of team {fewest[0]}" if fewest else None


@dataclass
class Selection:
    """`task` is the hard task's `formula`, compiled. Soft tasks are added in their order of priority."""

    formula: Formula
    task: Task
    map: Map
    vocabulary: Vocabulary
    outset: Outset
    planner_for: Callable[[Task], Planner]
    translator: Literal["auto", "builtin"] = "auto"
    soft_tasks: list[SoftTask] = field(default_factory=list)
    _kept: dict[int, Formula] = field(default_factory=dict)
    """By number, from 1."""

    def add(self, formula: Formula, objection: Objection) -> Planner | None:
        """If the soft task is kept, return the planner that has it and those kept before."""
        try:
            task = compile_task(formula, self.map, self.vocabulary, self.outset, self.translator)
            soft = SoftTask(str(formula), task)
            planner = self.planner_for(with_soft_tasks(self.task, [*self.soft_tasks, soft]))
            reason = objection(planner) if planner.components else self._why_impossible(formula)
        except TooLargeError:
            reason = TOO_LARGE
        if reason:
            self.soft_tasks.append(SoftTask(str(formula), reason=reason))
            return None
        self.soft_tasks.append(soft)
        self._kept[len(self.soft_tasks)] = formula
        return planner

    def _why_impossible(self, formula: Formula) -> str:
        if contradiction(clauses_of(formula)):
            return "it contradicts itself"
        if self._clash([formula]):
            return f"it cannot be done on this map from {self.outset.start}"
        hard = clauses_of(self.formula)
        clash = self._clash([self.formula, formula]) or self._clash(
            [self.formula, *self._kept.values(), formula]
        )
        rivals = [f"{clause} of the task" for clause in clash if clause in hard]
        rivals += (
            f"soft task {number}"
            for number, earlier in self._kept.items()
            if any(clause in clash and clause not in hard for clause in clauses_of(earlier))
        )
        if not rivals:
            return "no way was found to do it with the task" + " and earlier soft tasks" * bool(self._kept)
        return f"it clashes with {' and '.join(rivals)}"

    def _clash(self, formulas: Sequence[Formula]) -> list[Formula]:
        whole = Formula("&", tuple(formulas))
        return feasibility_of(whole, self.map, self.vocabulary, self.outset).clash() or []
