"""A robot takes up a new task between two rounds or when it is stranded, or refuses it and says why.

The task begins where the robot stands, and must allow the points that its teams use now: they can move only
at a meeting, to which the robot has to come. A task with longer legs than the fleet is prepared to wait for
is announced one round ahead. That news then spreads exactly one round before the delay that it explains.
"""

from robot_agent.errors import InputError
from robot_agent.logic import Automaton, parse
from robot_agent.planning.model import Task
from robot_agent.planning.planner import Planner
from robot_agent.planning.vocabulary import Vocabulary, compile_task
from robot_agent.protocol.ledger import AdoptedTask
from robot_agent.protocol.news import Answer, News, Order
from robot_agent.protocol.party import Party
from robot_agent.protocol.patience import need_longer_waits
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.timing import timing_of


def resume_task(robot: Robot) -> None:
    if adopted := robot.ledger.task:
        _, robot.planner = _prepare(robot, adopted.text, adopted.start, adopted.condition, adopted.automaton)


def unanswered(party: Party) -> Order | None:
    order, answer = party.news.orders.get(party.name), party.news.answers.get(party.name)
    return order if order and not (answer and answer.order.rank >= order.rank) else None


def answer(party: Party, order: Order, refusal: str | None = None) -> None:
    party.announce(News(answers={party.name: Answer(order, refusal)}))


def accept_retirement(party: Party) -> None:
    if (order := unanswered(party)) and order.task is None:
        answer(party, order)


def take_new_task(robot: Robot) -> bool:
    """Return whether the robot has a new task, in which case it has no plan."""
    order, state = unanswered(robot), robot.state
    if order is None or order.task is None:
        return False
    old = robot.planner
    condition = old.condition(old.position(state.plan, state.leg, state.step).state) if state.plan else 0
    try:
        task, planner = _prepare(robot, order.task, state.at, condition)
        _check_points(robot, planner)
    except InputError as error:
        robot.note("decline", order=order.id, reason=str(error))
        answer(robot, order, str(error))
        return False

    if need_longer_waits(robot, timing_of(robot.brief, planner)):
        return False
    robot.ledger.task = AdoptedTask(order.task, task.automaton, state.at, condition)
    robot.planner, state.plan = planner, None
    for known in state.teams.values():
        known.search = None
    robot.note("retask", task=task.text, order=order.id, patience=state.patience)
    answer(robot, order)
    return True


def _prepare(
    robot: Robot, text: str, start: str, condition: int, automaton: Automaton | None = None
) -> tuple[Task, Planner]:
    brief, vocabulary = robot.brief, robot.brief.vocabulary or Vocabulary()
    formula = parse(text, vocabulary.names(brief.map.locations))
    task = compile_task(formula, brief.map, vocabulary, automaton or "builtin")
    return task, Planner(brief.map, task, start, brief.points, brief.alpha, condition)


def _check_points(robot: Robot, planner: Planner) -> None:
    if not planner.components:
        raise InputError(f"the task cannot be done from {robot.state.at}, where the robot is")
    needed = [
        (team, point)
        for team, known in robot.state.teams.items()
        for point in (known.point, *([known.doubt.point] if known.doubt else []))
    ]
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
