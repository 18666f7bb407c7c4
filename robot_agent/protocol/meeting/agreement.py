"""Whether a team's point has moved, when the last frame of a meeting may have been lost.

A member is at one of three levels:

    0  It lacks a bid, and keeps the old point.
    1  It holds every bid, and so the decision, but does not know whether the others do. The move is pending.
    2  It knows that they all do, and takes the new point.

Members are never more than one level apart, so no member keeps the old point while another takes the new. A
member with a pending move looks for its team at both, and vetoes further moves until it is sure. A team is
therefore never spread over more than two places.

A retired member is left out, but members learn of that at different times. So a bid names those whom its
maker leaves out, and only bids that name the same ones count together, for a decision or for holding it.
"""

from collections.abc import Callable, Mapping, Sequence

from robot_agent.brief import Team
from robot_agent.protocol.meeting.point_choice import cheapest_point
from robot_agent.protocol.messages import Bid, Hello
from robot_agent.protocol.state import AgreedPoint, PendingMove, State
from robot_agent.protocol.timetable import keeping

TRIES_BY_PARITY = 8
"""Rounds for which the two points are tried by a fixed pattern, which never leaves one out for long."""


def begin(state: State, first_points: Mapping[str, str]) -> None:
    """`first_points` are by team, in schedule order."""
    state.points = {team: AgreedPoint(point) for team, point in first_points.items()}


def decide(state: State, name: str, team: Team, me: str) -> None:
    """Reach level 1, if the robot holds the bid of every member and they favour another point."""
    agreed, bids = state.points[name], state.meeting.bids
    without = bids[me].without
    if len(bids) + len(without) < len(team.robots):
        return
    members = _counted(team, without)
    alike = {member: bid for member, bid in bids.items() if bid.without == without}
    if alike.keys() != set(members):
        return
    if state.times.timetable:
        best = keeping.settle(state, name, team, alike)
    else:
        best = cheapest_point(team, agreed.point, alike)
    if best != agreed.point:
        agreed.pending_move = PendingMove(state.progress.round, best, [], without)
        _add_holder(agreed, members, me)


def recount(agreed: AgreedPoint, team: Team, me: str, own: Bid) -> None:
    """Holders must be counted anew when a member is left out, as it could still have made one go back."""
    pending = agreed.pending_move
    if pending and pending.without != own.without and me not in own.without:
        pending.holders = []
        pending.without = own.without
        _add_holder(agreed, _counted(team, own.without), me)


def learn(agreed: AgreedPoint, team: Team, sender: str, hello: Hello) -> None:
    """Settle a pending move by what a member says. Each inference stays true however late the frame comes."""
    pending = agreed.pending_move
    if pending is None or sender in pending.without:
        return
    if hello.point_version > agreed.version:  # It is at level 2.
        take_new_point(agreed)
    elif hello.unsure_since == pending.round:  # It is at level 1.
        if hello.bid.without == pending.without:
            _add_holder(agreed, _counted(team, hello.bid.without), sender)
    elif hello.round > pending.round or (hello.round == pending.round and hello.leaving):
        # It left that meeting at level 0, so nobody has reached level 2 or ever will.
        agreed.pending_move = None


def take_new_point(agreed: AgreedPoint) -> None:
    assert agreed.pending_move is not None
    agreed.point = agreed.pending_move.point
    agreed.version += 1
    agreed.pending_move = None


def place_to_try(agreed: AgreedPoint, round_: int, draw: Callable[[], float]) -> str:
    """Where to meet in `round_`. With a move pending, at the new point first, and then at both by turns.

    Strict turns would let two members whose rounds differ by one miss each other for ever. The parity of the
    round's bits never gives one place three times running; a coin, later on, rules out any lasting pattern.
    """
    pending = agreed.pending_move
    if pending is None:
        return agreed.point
    tries = round_ - pending.round
    if tries == 1:
        tries_new_point = True
    elif tries <= TRIES_BY_PARITY:
        tries_new_point = round_.bit_count() % 2 == 1
    else:
        tries_new_point = draw() < 1 / 2
    return pending.point if tries_new_point else agreed.point


def _counted(team: Team, without: Sequence[str]) -> list[str]:
    return [member for member in team.robots if member not in without]


def _add_holder(agreed: AgreedPoint, members: Sequence[str], member: str) -> None:
    pending = agreed.pending_move
    assert pending is not None
    if member not in pending.holders:
        pending.holders.append(member)
    if len(pending.holders) == len(members):
        take_new_point(agreed)
