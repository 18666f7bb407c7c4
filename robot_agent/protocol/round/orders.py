"""A robot takes up a new task between two rounds or when it is stranded, or refuses it and says why.

The task begins where the robot stands, and must allow the points that its teams use now: they can move only
at a meeting, to which the robot has to come. A task, which may take longer than the fleet is used to,
is announced one round ahead. That word then spreads exactly one round before the delay that it explains.
"""

from contextlib import suppress
from typing import Literal

import msgspec
from msgspec.structs import replace

from robot_agent.errors import InputError
from robot_agent.logic import Automaton, Formula, parse
from robot_agent.planning.model import Outset, Task
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import Vocabulary, compile_task
from robot_agent.protocol.context import Context
from robot_agent.protocol.data.gossip import Answer, Gossip, Order
from robot_agent.protocol.data.ledger import AdoptedTask
from robot_agent.protocol.meeting import survey
from robot_agent.protocol.meeting.timing import raise_limits, timing_of
from robot_agent.protocol.robot import Robot


def resume_task(robot: Robot) -> None:
    if adopted := robot.ledger.task:
        automaton = msgspec.json.decode(adopted.automaton, type=Automaton)
        task = _compile(robot, adopted.text, adopted.condition, automaton)
        robot.planner = _planner_for(robot, adopted, replace(task, exact=not adopted.in_one_order))


def unanswered(context: Context) -> Order | None:
    order, answer = context.gossip.orders.get(context.name), context.gossip.answers.get(context.name)
    return order if order and not (answer and answer.order.rank >= order.rank) else None


def answer(context: Context, order: Order, refusal: str | None = None) -> None:
    context.announce(Gossip(answers={context.name: Answer(order, refusal)}))


def accept_retirement(context: Context) -> None:
    if (order := unanswered(context)) and order.task is None:
        answer(context, order)


def take_new_task(robot: Robot) -> bool:
    """Return whether the robot has a new task, for which it must then plan anew."""
    order, state = unanswered(robot), robot.state
    if order is None or order.task is None:
        return False
    old, plan, progress = robot.planner, state.route.plan, state.progress
    condition = old.condition(old.position(plan, progress.leg, progress.step).state) if plan else 0
    try:
        adopted, planner = _fit(robot, order.task, condition)
    except InputError as error:
        robot.note("decline", order=order.id, reason=str(error))
        answer(robot, order, str(error))
        return False

    needs_more_time = raise_limits(robot, timing_of(robot.brief, planner))
    if survey.announce_task(robot, order.id) or needs_more_time:
        return False
    robot.ledger.task = adopted
    robot.planner = planner
    robot.note("retask", task=str(_parse(robot, order.task)), order=order.id, patience=state.limits.patience)
    answer(robot, order)
    return True


def _fit(robot: Robot, text: str, condition: int) -> tuple[AdoptedTask, Planner]:
    """Plan for a task so that the robot stays out of the way of others, as far as the task allows."""
    brief = robot.brief
    try:
        adopted, planner = _try_out(robot, text, condition, all_edges=False)
    except InputError:
        if not brief.closed_edges:
            raise
        adopted, planner = _try_out(robot, text, condition, all_edges=True)
    task = _parse(robot, text)
    if (calling := brief.with_station_calls(task, planner)) != task:
        with suppress(InputError):  # It then calls at the station's own place.
            return _try_out(robot, str(calling), condition, adopted.all_edges)
    return adopted, planner


def _try_out(robot: Robot, text: str, condition: int, all_edges: bool) -> tuple[AdoptedTask, Planner]:
    task = _compile(robot, text, condition, "builtin")
    automaton = msgspec.Raw(msgspec.json.encode(task.automaton))
    adopted = AdoptedTask(text, automaton, robot.state.progress.at, condition, all_edges, not task.exact)
    planner = _planner_for(robot, adopted, task)
    _check_points(robot, planner)
    return adopted, planner


def _parse(robot: Robot, text: str) -> Formula:
    vocabulary = robot.brief.vocabulary or Vocabulary()
    return parse(text, vocabulary.names(robot.brief.map.locations))


def _compile(robot: Robot, text: str, condition: int, translator: Automaton | Literal["builtin"]) -> Task:
    brief = robot.brief
    outset = Outset(robot.state.progress.at, brief.points, condition)
    return compile_task(_parse(robot, text), brief.map, brief.vocabulary or Vocabulary(), outset, translator)


def _planner_for(robot: Robot, adopted: AdoptedTask, task: Task) -> Planner:
    brief = robot.brief
    map_ = brief.map if adopted.all_edges else brief.map.without_edges(brief.closed_edges)
    return Planner(map_, task, adopted.start, brief.points, brief.alpha, adopted.condition, brief.spots)


def _check_points(robot: Robot, planner: Planner) -> None:
    if not planner.components:
        raise InputError(f"the task cannot be done from {robot.state.progress.at}, where the robot is")
    needed = [(team, point) for team, agreed in robot.state.points.items() for point in agreed.candidates]
    unserved = (
        [
            f"{point}, where team {team} meets"
            for (team, point), served in zip(needed, option.points, strict=True)
            if not served
        ]
        for option in planner.options([[point] for _, point in needed])
    )
    if fewest := min(unserved, key=len):
        raise InputError(f"the task does not let the robot keep coming to {', and '.join(fewest)}")
