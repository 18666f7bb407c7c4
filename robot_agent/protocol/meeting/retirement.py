"""How a robot leaves the fleet for good, and how its teams stop counting on it.

A retired robot first hands over its records. Then it takes leave of each team, by naming itself in its bid,
and parks. Its teammates leave it out from then on, or once they know of the order and it has failed to come.
That also revokes its key: word spreads that its frames are to be refused, and it stops where it hears so.
"""

from collections.abc import Iterable

from robot_agent.protocol.data.gossip import Gossip
from robot_agent.protocol.data.streams import publisher_of
from robot_agent.protocol.meeting.patience import end_excuse, forget_absence
from robot_agent.protocol.messages import Notice
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.state import State

LAST_ROUNDS = 8
"""A retired robot takes leave after more than this many in a row in which nobody takes its records."""


def is_retiring(robot: Robot) -> bool:
    """It has the order, or a team has said that it no longer counts the robot."""
    for members in robot.state.retirement.left_out.values():
        if robot.name in members:
            return True
    return robot.gossip.retires(robot.name)


def begin_meeting(robot: Robot, team: str) -> None:
    """Settle whom this robot's bid leaves out."""
    state = robot.state
    if team in state.retirement.teams_left:  # A retired member may then park without a word to this robot.
        maybe_gone = [member for member in robot.brief.teams[team].robots if member != robot.name]
    else:
        maybe_gone = [*state.attendance.absent_from(team), *state.attendance.excused_from(team)]
    if robot.gossip.orders:
        revoked = set(robot.gossip.revoked).intersection(robot.brief.teams[team].robots)
        leave_out(state, team, revoked | robot.gossip.retired.intersection(maybe_gone))
        _revoke_left_out(robot)
    if _may_take_leave(robot):
        leave_out(state, team, [robot.name])


def hear(robot: Robot, team: str, sender: str, without: Iterable[str]) -> None:
    """In a signed mission a member can take leave, but its word alone retires no other."""
    is_signed = robot.members.trust is not None
    believed = (each for each in without if not is_signed or each == sender or robot.gossip.retires(each))
    leave_out(robot.state, team, believed)


def tell_revoked(robot: Robot, team: str) -> None:
    """A member that was retired in its absence may be here."""
    for member in robot.state.retirement.left_out_of(team) if robot.members.trust else ():
        if member in robot.gossip.revoked and member != robot.name:
            robot.send((member,), Notice(None, retirement=robot.gossip.orders[member]))


def leave_out(state: State, team: str, members: Iterable[str]) -> None:
    for member in members:
        state.retirement.left_out[team] = tuple(sorted({*state.retirement.left_out_of(team), member}))
        forget_absence(state, team, member)
        end_excuse(state, team, member)


def end_meeting(robot: Robot, team: str, took_leave: bool) -> None:
    retirement = robot.state.retirement
    if took_leave:
        retirement.teams_left.append(team)
    if is_retiring(robot):
        retirement.fruitless_meetings += 1


def note_handover(state: State) -> None:
    """Somebody has taken some of what the robot owes."""
    state.retirement.fruitless_meetings = 0


def is_refused(robot: Robot) -> bool:
    """Nobody will hear it any more."""
    return robot.name in robot.gossip.revoked


def may_park(robot: Robot) -> bool:
    if is_refused(robot) or (robot.state.pausing.has_parked and is_retiring(robot)):
        return True
    teams, teams_left = robot.state.points.keys(), robot.state.retirement.teams_left
    return len(teams_left) >= len(teams) and teams == set(teams_left) and _may_take_leave(robot)


def park(robot: Robot) -> None:
    robot.state.retirement.parked = True
    robot.note("retire")


def owed_bytes(robot: Robot) -> int:
    """Its own records may go to anyone. Those of a teammate that retires too it must take and pass on."""
    owed, retires = 0, robot.gossip.retires
    for stream, row in robot.gossip.holdings.items():
        held, publisher = dict(zip(robot.ledger.roster, row, strict=True)), publisher_of(stream)
        own = robot.ledger.behind.get(stream, held.pop(robot.name))
        if retires(publisher) and publisher in robot.brief.teammates:
            owed += max(held[publisher] - own, 0)
        taken = (end for peer, end in held.items() if publisher == robot.name or not retires(peer))
        owed += max(own - max(taken, default=0), 0)
    return owed


def _revoke_left_out(robot: Robot) -> None:
    """Not while the robot retires too: the two may have records left to pass."""
    left_out = {member for members in robot.state.retirement.left_out.values() for member in members}
    revoked = robot.gossip.retired.intersection(left_out).difference(robot.gossip.revoked)
    if revoked and not is_retiring(robot):
        robot.announce(Gossip(revoked=tuple(sorted(revoked))))


def _may_take_leave(robot: Robot) -> bool:
    """Nobody waits for a robot that has taken leave, so its records must be gone first, or be unwanted."""
    if not is_retiring(robot):
        return False
    teams = len(robot.state.teams)
    has_tried_enough = teams > 0 and robot.state.retirement.fruitless_meetings > LAST_ROUNDS * teams
    return has_tried_enough or not owed_bytes(robot)
