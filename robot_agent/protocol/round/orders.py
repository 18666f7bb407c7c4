"""A robot takes up a new task between two rounds or when it is stranded, or refuses it and says why.

The task begins where the robot stands, and must allow the points that its teams use now: they can move only
at a meeting, to which the robot has to come. A task, which may take longer than the fleet is used to,
is announced one round ahead. That word then spreads exactly one round before the delay that it explains.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import msgspec
from msgspec.structs import replace

from robot_agent.errors import InputError
from robot_agent.planning.model import Outset, SoftTask
from robot_agent.planning.planner import Planner
from robot_agent.planning.soft_tasks import Selection, team_without_point, with_soft_tasks
from robot_agent.planning.vocabulary import Vocabulary
from robot_agent.protocol.context import Context
from robot_agent.protocol.data.gossip import TASK_SEPARATOR, Answer, Gossip, Order, order_key
from robot_agent.protocol.data.ledger import AdoptedSoftTask, AdoptedTask
from robot_agent.protocol.meeting import survey
from robot_agent.protocol.meeting.timing import raise_limits, timing_of
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.planners import compile_order, parse_order, planner_for, state_now


def unanswered(context: Context, key: str) -> Order | None:
    """By this store: an answer in the gossip may be that of an earlier life."""
    order, answered = context.gossip.orders.get(key), (context.ledger.answered or {}).get(key)
    return order if order and not (answered and answered.rank >= order.rank) else None


def answer(context: Context, order: Order, refusal: str | None = None, parks_at: str | None = None) -> None:
    key, order = order_key(context.name, order.pause), replace(order, signature=b"")
    context.ledger.answered = (context.ledger.answered or {}) | {key: order}
    context.announce(Gossip(answers={key: Answer(order, refusal, parks_at)}))


def accept_retirement(context: Context) -> None:
    if (order := unanswered(context, context.name)) and order.task is None:
        answer(context, order)


def begin_task_anew(robot: Robot) -> bool:
    """From the robot's start, where it stands. Return False if the task cannot be done from there."""
    adopted = robot.ledger.task and replace(robot.ledger.task, start=robot.brief.start, condition=0)
    try:
        _check_points(robot, planner_for(robot, robot.task, adopted))
    except InputError:
        return False
    _begin(robot, adopted, planner_for(robot, with_soft_tasks(robot.task, robot.soft_tasks), adopted))
    robot.note("anew", task=adopted and adopted.text, **_soft_details(robot))
    return True


def take_new_task(robot: Robot) -> bool:
    """Return whether the robot has a new task, for which it must then plan anew."""
    order, state = unanswered(robot, robot.name), robot.state
    if order is None or order.task is None:
        return False
    hard_text, *soft_texts = order.task.split(TASK_SEPARATOR)
    now = state_now(robot)
    condition = 0 if now is None else robot.planner.condition(now)
    try:
        adopted, hard = _fit(robot, hard_text, condition)
        soft_tasks, planner = _select(robot, soft_texts, adopted, hard)
    except InputError as error:
        robot.note("decline", order=order.id, reason=str(error))
        answer(robot, order, str(error))
        return False

    needs_more_time = raise_limits(robot, timing_of(robot.brief, planner))
    if survey.announce_task(robot, order.id) or needs_more_time:
        return False
    robot.task, robot.soft_tasks = hard.task, soft_tasks
    _begin(robot, replace(adopted, soft_tasks=tuple(map(_as_adopted, soft_tasks))), planner)
    text = str(parse_order(robot, hard_text))
    robot.note("retask", task=text, order=order.id, patience=state.limits.patience, **_soft_details(robot))
    answer(robot, order)
    return True


def _begin(robot: Robot, adopted: AdoptedTask | None, planner: Planner) -> None:
    robot.ledger.task, robot.ledger.kept, robot.ledger_changed = adopted, None, True
    robot.planner = planner


def _soft_details(robot: Robot) -> dict[str, list[str]]:
    return {"soft_tasks": [soft.text for soft in robot.soft_tasks]} if robot.soft_tasks else {}


def _select(
    robot: Robot, texts: Sequence[str], adopted: AdoptedTask, hard: Planner
) -> tuple[tuple[SoftTask, ...], Planner]:
    """A soft task that rules out only a team's present point is not left out, as the team can move."""
    brief, planner = robot.brief, hard
    selection = Selection(
        parse_order(robot, adopted.text),
        hard.task,
        brief.map,
        brief.vocabulary or Vocabulary(),
        Outset(adopted.start, brief.points, adopted.condition),
        partial(planner_for, robot, adopted=adopted),
        "builtin",
    )
    objection = partial(team_without_point, {team: brief.teams[team] for team in robot.state.teams})
    for text in texts:
        planner = selection.add(parse_order(robot, text), objection) or planner
    return tuple(selection.soft_tasks), planner


def _as_adopted(soft: SoftTask) -> AdoptedSoftTask:
    automaton = msgspec.Raw(msgspec.json.encode(soft.task and soft.task.automaton))
    return AdoptedSoftTask(soft.text, automaton, bool(soft.task and not soft.task.exact), soft.reason)


def _fit(robot: Robot, text: str, condition: int) -> tuple[AdoptedTask, Planner]:
    """Plan for a task so that the robot stays out of the way of others, as far as the task allows."""
    brief = robot.brief
    try:
        adopted, planner = _try_out(robot, text, condition, all_edges=False)
    except InputError:
        if not brief.closed_edges:
            raise
        adopted, planner = _try_out(robot, text, condition, all_edges=True)
    task = parse_order(robot, text)
    if (calling := brief.with_station_calls(task, planner)) != task:
        with suppress(InputError):  # It then calls at the station's own place.
            return _try_out(robot, str(calling), condition, adopted.all_edges)
    return adopted, planner


def _try_out(robot: Robot, text: str, condition: int, all_edges: bool) -> tuple[AdoptedTask, Planner]:
    task = compile_order(robot, text, condition, "builtin")
    automaton = msgspec.Raw(msgspec.json.encode(task.automaton))
    adopted = AdoptedTask(text, automaton, robot.state.progress.at, condition, all_edges, not task.exact)
    planner = planner_for(robot, task, adopted)
    _check_points(robot, planner)
    return adopted, planner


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
