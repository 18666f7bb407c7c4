"""The robot's planner, made anew when its task, its teams or the places at which it may stop have changed.

A product state is numbered by location, condition and automaton state alone. So a saved plan keeps its
meaning in any planner for the same task.
"""

from collections.abc import Collection
from typing import Literal

import msgspec
from msgspec.structs import replace

from robot_agent.logic import Automaton, Formula, parse
from robot_agent.planning.model import Outset, Task
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import Vocabulary, compile_task
from robot_agent.protocol.data.ledger import AdoptedTask
from robot_agent.protocol.robot import Robot


def resume(robot: Robot) -> None:
    """At a start, `robot.planner` is that of the brief as it was written."""
    if adopted := robot.ledger.task:
        automaton = msgspec.json.decode(adopted.automaton, type=Automaton)
        task = compile_order(robot, adopted.text, adopted.condition, automaton)
        robot.planner = _with_stops(robot, replace(task, exact=not adopted.in_one_order), ())
    elif robot.brief is not robot.first_brief or robot.state.route.extra_stops:
        refit(robot)


def refit(robot: Robot) -> None:
    robot.planner = _with_stops(robot, robot.planner.task, ())


def serves(robot: Robot, points: Collection[str]) -> bool:
    """Whether the robot can keep coming to any of them."""
    plan = robot.state.route.plan
    if plan is None:
        return any(option.points[0] for option in robot.planner.options([list(points)]))
    return any(robot.planner.reaches(point, plan.anchor) for point in points)


def can_come_back_from(robot: Robot, place: str) -> bool:
    plan = robot.state.route.plan
    if plan is None or robot.brief.spots.get(place, place) not in robot.brief.map.index:
        return False
    return _with_stops(robot, robot.planner.task, [place]).reaches(place, plan.anchor)


def planner_for(
    robot: Robot, task: Task, adopted: AdoptedTask | None, stops: Collection[str] = ()
) -> Planner:
    """`adopted` is None for the task of the brief."""
    brief = robot.brief
    map_ = brief.map if adopted and adopted.all_edges else brief.map.without_edges(brief.closed_edges)
    start, condition = (adopted.start, adopted.condition) if adopted else (brief.start, 0)
    points = [*brief.points, *robot.state.route.extra_stops, *stops]
    return Planner(map_, task, start, points, brief.alpha, condition, brief.spots)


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


def _with_stops(robot: Robot, task: Task, stops: Collection[str]) -> Planner:
    return planner_for(robot, task, robot.ledger.task, stops)
