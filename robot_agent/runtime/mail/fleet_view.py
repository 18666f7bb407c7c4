"""A robot's last known state, as the user is shown it."""

from dataclasses import dataclass
from typing import Literal

from robot_agent.protocol.data.ledger import Ledger
from robot_agent.protocol.data.records import backlog
from robot_agent.runtime.storage.mission_clock import Reading


@dataclass(frozen=True)
class OrderState:
    id: str
    task: str | None
    """None retires the robot."""
    status: Literal["on its way", "accepted", "refused"]
    reason: str | None


@dataclass(frozen=True)
class RobotState:
    """`age`, `at` and `round` are None until word of the robot has come."""

    robot: str
    age: float | None
    """Seconds since the robot said this."""
    at: str | None
    round: int | None
    missing: tuple[str, ...]
    """The teammates that it did not find last time."""
    backlog: int
    """Bytes that it has published and that are not yet known to have reached everyone."""
    order: OrderState | None
    """The newest one."""
    spans_reboot: bool = False
    """This machine has restarted since the robot spoke, and `age` lacks the time that it was off."""


def state_of(robot: str, ledger: Ledger, clock: Reading) -> RobotState:
    gossip, order = ledger.gossip, None
    if newest := gossip.orders.get(robot):
        order = OrderState(newest.id, newest.task, "on its way", None)
        if (answer := gossip.answers.get(robot)) and answer.order == newest:
            order = OrderState(
                newest.id, newest.task, "refused" if answer.refusal else "accepted", answer.refusal
            )
    if seen := gossip.sightings.get(robot):
        age, spans_reboot = clock.now - seen.time, max(seen.time, 0.0) < clock.exact_since
        return RobotState(
            robot, age, seen.at, seen.round, seen.missing, backlog(ledger, robot), order, spans_reboot
        )
    return RobotState(robot, None, None, None, (), backlog(ledger, robot), order)
