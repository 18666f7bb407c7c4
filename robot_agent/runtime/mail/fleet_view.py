"""A robot's last known state, as the user is shown it."""

from dataclasses import dataclass, replace
from typing import Literal

from robot_agent.protocol.data.gossip import Gossip, pause_key, robot_of
from robot_agent.protocol.data.holdings import backlog
from robot_agent.protocol.data.ledger import Ledger
from robot_agent.runtime.storage.mission_clock import Reading


@dataclass(frozen=True)
class OrderState:
    id: str
    task: str | None
    """None retires the robot. An order to pause or resume has those words here."""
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
    pause: OrderState | None = None
    """The newest order to pause or resume."""
    parks_at: str | None = None
    """Where it has said that it parks, while it is paused."""


def state_of(robot: str, ledger: Ledger, clock: Reading) -> RobotState:
    gossip, answer = ledger.gossip, ledger.gossip.answers.get(pause_key(robot))
    order, pause = _order_state(gossip, robot), _order_state(gossip, pause_key(robot))
    parks_at = answer.parks_at if answer else None
    state = RobotState(robot, None, None, None, (), backlog(ledger, robot), order, False, pause, parks_at)
    if seen := gossip.sightings.get(robot):
        age, spans_reboot = clock.now - seen.time, max(seen.time, 0.0) < clock.exact_since
        return replace(
            state, age=age, at=seen.at, round=seen.round, missing=seen.missing, spans_reboot=spans_reboot
        )
    return state


def _order_state(gossip: Gossip, key: str) -> OrderState | None:
    newest, answer = gossip.orders.get(key), gossip.answers.get(key)
    if newest is None:
        return None
    if answer is None or answer.order.id != newest.id:
        reason = "its key is revoked, so it may never answer" if robot_of(key) in gossip.revoked else None
        return OrderState(newest.id, newest.text, "on its way", reason)
    return OrderState(newest.id, newest.text, "refused" if answer.refusal else "accepted", answer.refusal)
