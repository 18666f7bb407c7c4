"""The robot's planner, made anew when its task, its teams or the places at which it may stop have changed.

A product state is numbered by location, condition and automaton state alone. So a saved plan keeps its
meaning in any planner for the same task.
"""

from collections.abc import Collection
from typing import Literal

import msgspec
from msgspec.structs import replace

from robot_agent.logic import Automaton, Formula, parse
from robot_agent.planning.conjunction import conjunction, eventually, factor_states
from robot_agent.planning.model import Outset, SoftTask, Task
from robot_agent.planning.planner import Edges, Planner
from robot_agent.planning.soft_tasks import with_soft_tasks
from robot_agent.planning.vocabulary import Vocabulary, compile_task
from robot_agent.protocol.data.ledger import AdoptedSoftTask, AdoptedTask, KeptTasks
from robot_agent.protocol.robot import Robot


def resume(robot: Robot) -> None:
    """At a start, `robot.planner` is that of the brief as it was written."""
    ledger = robot.ledger
    if adopted := ledger.task:
        robot.task = _recompiled(robot, adopted)
        robot.soft_tasks = tuple(
            SoftTask(each.text, None if each.reason else _recompiled(robot, each), each.reason)
            for each in adopted.soft_tasks
        )
    if adopted or ledger.kept or robot.brief is not robot.first_brief or robot.state.route.extra_stops:
        refit(robot)


def refit(robot: Robot) -> None:
    robot.planner = planner_keeping(robot, robot.ledger.kept)


def serves(robot: Robot, points: Collection[str]) -> bool:
    """Whether the robot can keep coming to any of them, if need be without its soft tasks."""
    if wanted(robot):
        return _hard_task_allows(robot, points)
    plan = robot.state.route.plan
    if plan is None:
        return any(option.points[0] for option in robot.planner.options([list(points)]))
    return any(robot.planner.reaches(point, plan.anchor) for point in points)


def can_come_back_from(robot: Robot, place: str) -> bool:
    plan = robot.state.route.plan
    if plan is None or robot.brief.spots.get(place, place) not in robot.brief.map.index:
        return False
    if wanted(robot):
        return _hard_task_allows(robot, [place])
    return planner_keeping(robot, None, [place]).reaches(place, plan.anchor)


def ruled_out_by_soft_tasks(robot: Robot, team: str, blocked: Edges) -> list[str]:
    """Those of the team's points that the robot can keep coming to only if it gives one up."""
    plan = robot.state.route.plan
    if plan is None or not wanted(robot):
        return []
    points = robot.brief.teams[team].points
    lacking = [point for point in points if not robot.planner.reaches(point, plan.anchor, blocked)]
    if not lacking or not kept_now(robot).soft:
        return []
    hard, found = hard_planner(robot), []
    for point in lacking:
        if hard.can_pass(places := (*robot.state.route.places, point)):
            home = hard.plan(places, None)
            if hard.reachable(home.trail[0][0], home.anchor, [[point]], blocked):
                found.append(point)
    return found


def wanted(robot: Robot) -> tuple[int, ...]:
    """The positions of the soft tasks that are not left out."""
    return tuple(index for index, soft in enumerate(robot.soft_tasks) if soft.task)


def tasks_of(robot: Robot, kept: KeptTasks) -> list[Task]:
    tasks = [robot.task]
    for index in kept.soft:
        task = robot.soft_tasks[index].task
        assert task is not None
        tasks.append(eventually(task) if index in kept.late else task)
    return tasks


def with_late_start(robot: Robot, kept: KeptTasks) -> KeptTasks:
    """The last soft task then begins somewhere on the robot's way, and not where it stands."""
    kept = replace(kept, late=(*kept.late, kept.soft[-1]))
    waiting = tasks_of(robot, kept)[-1].automaton.states - 1
    return replace(kept, states=(*kept.states[:-1], waiting))


def state_now(robot: Robot) -> int | None:
    """In the product of the planner in force. None if the task has not begun."""
    plan, progress = robot.state.route.plan, robot.state.progress
    return robot.planner.position(plan, progress.leg, progress.step).state if plan else None


def kept_now(robot: Robot) -> KeptTasks:
    """The soft tasks in force, with the states that the robot has reached."""
    stored, progress = robot.ledger.kept, robot.state.progress
    soft, late = (stored.soft, stored.late) if stored else (wanted(robot), ())
    if (state := state_now(robot)) is None:
        condition = robot.ledger.task.condition if robot.ledger.task else 0
        return KeptTasks(soft, (None,) * (1 + len(soft)), progress.at, condition, progress.round)
    states, condition = factor_states(robot.planner.task, state), robot.planner.condition(state)
    return KeptTasks(soft, states, progress.at, condition, progress.round, late=late)


def hard_planner(robot: Robot) -> Planner:
    """For the hard task alone. It is good for its options, and not for the states of the plan in hand."""
    return planner_keeping(robot, kept_now(robot).only(())) if wanted(robot) else robot.planner


def planner_keeping(robot: Robot, kept: KeptTasks | None, stops: Collection[str] = ()) -> Planner:
    """For the task in force. `kept` is as in the ledger."""
    adopted = robot.ledger.task
    if kept is None:
        return planner_for(robot, with_soft_tasks(robot.task, robot.soft_tasks), adopted, stops)
    node = robot.brief.map.index[kept.start] * len(robot.task.conditions) + kept.condition
    task = conjunction(tasks_of(robot, kept), kept.states, node)
    return planner_for(robot, task, adopted, stops, Outset(kept.start, condition=kept.condition))


def planner_for(
    robot: Robot,
    task: Task,
    adopted: AdoptedTask | None,
    stops: Collection[str] = (),
    outset: Outset | None = None,
) -> Planner:
    """`adopted` is None for the task of the brief. Without an `outset`, it starts where that task began."""
    brief = robot.brief
    map_ = brief.map if adopted and adopted.all_edges else brief.map.without_edges(brief.closed_edges)
    began = outset or adopted or Outset(brief.start)
    points = [*brief.points, *robot.state.route.extra_stops, *stops]
    return Planner(map_, task, began.start, points, brief.alpha, began.condition, brief.spots)


def parse_order(robot: Robot, text: str) -> Formula:
    vocabulary = robot.brief.vocabulary or Vocabulary()
    return parse(text, vocabulary.names(robot.brief.map.locations))


def compile_order(
    robot: Robot, text: str, condition: int, translator: Automaton | Literal["builtin"]
) -> Task:
    brief = robot.brief
    outset = Outset(robot.state.progress.at, brief.points, condition)
    return compile_task(
        parse_order(robot, text), brief.map, brief.vocabulary or Vocabulary(), outset, translator
    )


def _recompiled(robot: Robot, adopted: AdoptedTask | AdoptedSoftTask) -> Task:
    automaton = msgspec.json.decode(adopted.automaton, type=Automaton)
    return replace(compile_order(robot, adopted.text, 0, automaton), exact=not adopted.in_one_order)


def _hard_task_allows(robot: Robot, places: Collection[str]) -> bool:
    """Whether the robot can keep coming to any of them, and to the points of its teams."""
    planner = planner_keeping(robot, kept_now(robot).only(()), places)
    points = [agreed.point for agreed in robot.state.points.values() if planner.can_pass([agreed.point])]
    return any(planner.can_pass([*points, place]) for place in places)
