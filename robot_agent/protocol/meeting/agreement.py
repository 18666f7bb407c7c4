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

A restarted robot may have lost its store, or have an old copy, and cannot tell. So it no longer *vouches*
that it was at level 0 in earlier rounds, and takes a pending move *second-hand* from any member that has one.
It may have told some member otherwise before. So holders are counted anew, and only those count that name the
same second-hand members. In any case a member takes a point whose version is higher than its own.
"""

from collections.abc import Callable, Mapping, Sequence

from robot_agent.brief import Team
from robot_agent.protocol.meeting.point_choice import cheapest_point
from robot_agent.protocol.messages import Bid, Hello, Standing
from robot_agent.protocol.state import AgreedPoint, PendingMove, State
from robot_agent.protocol.timetable import keeping

TRIES_BY_PARITY = 8
"""Rounds for which the two points are tried by a fixed pattern, which never leaves one out for long."""

_OF_EARLIER_RELEASE = Standing(None, None, None, second_hand=(), vouches_from=0, itinerary=())


def begin(state: State, first_points: Mapping[str, str]) -> None:
    """`first_points` are by team, in schedule order."""
    state.points = {team: AgreedPoint(point) for team, point in first_points.items()}


def arrange(state: State, teams: Sequence[str], new: Mapping[str, AgreedPoint]) -> None:
    """Put the teams in that order. Call it only between rounds."""
    state.points = {team: state.points.get(team) or new[team] for team in teams}


def doubt_memory(state: State) -> None:
    """The robot has started. Its store may be older than what it has told others."""
    for agreed in state.points.values():
        agreed.vouches_from = None if state.boots > 1 else agreed.vouches_from


def end_meeting(agreed: AgreedPoint, round_: int, had_company: bool) -> None:
    if had_company and agreed.vouches_from is None:
        agreed.vouches_from = round_ + 1


def take_hint(agreed: AgreedPoint, point: str, version: int) -> None:
    """The robot's store is an old one. Until it meets the team, go by the later of two old versions."""
    if version > agreed.version:
        _move(agreed, point, version)
    agreed.is_guess = agreed.vouches_from is None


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


def learn(agreed: AgreedPoint, team: Team, me: str, sender: str, hello: Hello) -> None:
    """Settle a pending move by what a member says. Each inference stays true however late the frame comes."""
    if agreed.pending_move and sender in agreed.pending_move.without:
        return
    if hello.standing and sender not in hello.bid.without:
        _recall_point(agreed, team, hello, hello.standing)
        _recall_move(agreed, team, me, hello, hello.standing)
    if (pending := agreed.pending_move) is None:
        return
    standing = hello.standing or _OF_EARLIER_RELEASE
    has_left_that_meeting = hello.round > pending.round or (hello.round == pending.round and hello.leaving)
    if hello.point_version > agreed.version:  # It is at level 2.
        take_new_point(agreed)
    elif hello.unsure_since != pending.round:
        if (
            has_left_that_meeting
            and _vouches(standing.vouches_from, pending.round)
            and sender not in pending.second_hand
        ):
            agreed.pending_move = None  # It left at level 0, so nobody has reached level 2 or ever will.
    elif standing.new_point not in (None, team.points.index(pending.point)):
        agreed.pending_move = None  # A member has bid twice, in two lives. Neither move can hold.
    elif hello.bid.without == pending.without:  # It is at level 1.
        if not set(standing.second_hand) <= set(pending.second_hand):
            pending.second_hand = tuple(sorted({*pending.second_hand, *standing.second_hand}))
            pending.holders = [me]
        if standing.second_hand == pending.second_hand:
            _add_holder(agreed, _counted(team, hello.bid.without), sender)


def take_new_point(agreed: AgreedPoint) -> None:
    assert agreed.pending_move is not None
    _move(agreed, agreed.pending_move.point, agreed.version + 1)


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


def _recall_point(agreed: AgreedPoint, team: Team, hello: Hello, standing: Standing) -> None:
    version = hello.point_version
    if standing.point is None:
        if agreed.is_guess and hello.at in team.points:  # Neither knows, but here they have met.
            _move(agreed, hello.at, max(agreed.version, version))
    else:
        own = -1 if agreed.is_guess else team.points.index(agreed.point)
        if (version, standing.point) > (agreed.version, own):
            _move(agreed, team.points[standing.point], version)
    agreed.is_guess = False


def _recall_move(agreed: AgreedPoint, team: Team, me: str, hello: Hello, standing: Standing) -> None:
    since, pending = hello.unsure_since, agreed.pending_move
    if since is None or standing.new_point is None or hello.point_version != agreed.version:
        return
    if not _vouches(agreed.vouches_from, since) and (pending is None or pending.round < since):
        point, second_hand = team.points[standing.new_point], tuple(sorted({me, *standing.second_hand}))
        agreed.pending_move = PendingMove(since, point, [me], hello.bid.without, second_hand)


def _vouches(vouches_from: int | None, round_: int) -> bool:
    return vouches_from is not None and vouches_from <= round_


def _move(agreed: AgreedPoint, point: str, version: int) -> None:
    agreed.point, agreed.version, agreed.pending_move = point, version, None


def _counted(team: Team, without: Sequence[str]) -> list[str]:
    return [member for member in team.robots if member not in without]


def _add_holder(agreed: AgreedPoint, members: Sequence[str], member: str) -> None:
    pending = agreed.pending_move
    assert pending is not None
    if member not in pending.holders:
        pending.holders.append(member)
    if len(pending.holders) == len(members):
        take_new_point(agreed)
