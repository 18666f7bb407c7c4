"""Whether a team's point has moved, when the last frame of a meeting may have been lost.

A member is at one of three levels. At 0 it lacks a bid and keeps the old point. At 1 it holds every bid, and
so the decision, but is in doubt whether the others do. At 2 it knows that they all do, and takes the new
point. Members are never more than one level apart, so no member keeps the old point while another takes the
new. A member in doubt looks for its team at both, and vetoes further moves until it is sure, so a team is
never spread over more than two places.

A retired member is left out, but members learn of that at different times. So a bid names those whom its
maker leaves out, and only bids that name the same ones count together, for a decision or for holding it.
"""

from collections.abc import Callable, Mapping, Sequence

from robot_agent.brief import Team
from robot_agent.planning.component import TOLERANCE
from robot_agent.protocol.messages import Bid, Hello
from robot_agent.protocol.state import Doubt, TeamState


def cheapest_point(team: Team, current: str, bids: Mapping[str, Bid]) -> str:
    """The point with the least sum of bids. Ties keep the current point, so that plans come to rest."""
    totals = dict.fromkeys(team.points, 0.0)
    for member in filter(bids.__contains__, team.robots):  # All add in one order, and get the same bits.
        laps = bids[member].laps
        if laps is None:
            return current
        for point, lap in zip(team.points, laps, strict=True):
            totals[point] += float("inf") if lap is None else lap
    best = min(totals, key=totals.__getitem__)
    return best if totals[best] < totals[current] * (1 - TOLERANCE) else current


def counted(team: Team, bid: Bid) -> list[str]:
    return [member for member in team.robots if member not in bid.without]


def decide(state: TeamState, team: Team, me: str, round_: int, bids: Mapping[str, Bid]) -> None:
    """Reach level 1, if `bids` holds that of every member."""
    members = counted(team, bids[me])
    alike = {member: bid for member, bid in bids.items() if bid.without == bids[me].without}
    if alike.keys() == set(members) and (point := cheapest_point(team, state.point, alike)) != state.point:
        state.doubt = Doubt(round_, point, [], bids[me].without)
        _add_holder(state, members, me)


def recount(state: TeamState, team: Team, me: str, own: Bid) -> None:
    """Holders must be counted anew when a member is left out, as it could still have made one recant."""
    if state.doubt and state.doubt.without != own.without and me not in own.without:
        state.doubt.holders, state.doubt.without = [], own.without
        _add_holder(state, counted(team, own), me)


def learn(state: TeamState, team: Team, sender: str, hello: Hello) -> None:
    """Settle a doubt by what a member says. Each inference stays true however late the frame comes."""
    doubt = state.doubt
    if doubt is None or sender in doubt.without:
        return
    if hello.moves > state.moves:
        take_new_point(state)
    elif hello.unsure_since == doubt.round:
        if hello.bid.without == doubt.without:
            _add_holder(state, counted(team, hello.bid), sender)
    elif hello.round > doubt.round or (hello.round == doubt.round and hello.leaving):
        state.doubt = None  # It left that meeting at level 0, so nobody has reached level 2 or ever will.


def take_new_point(state: TeamState) -> None:
    assert state.doubt is not None
    state.point, state.moves, state.doubt = state.doubt.point, state.moves + 1, None


def place_to_try(state: TeamState, round_: int, draw: Callable[[], float]) -> str:
    """Where to meet in `round_`. A member in doubt tries the new point first, and then both by turns.

    Strict turns would let two members whose rounds differ by one miss each other for ever. The parity of the
    round's bits never gives one place three times running; a coin, later on, rules out any lasting pattern.
    """
    if state.doubt is None:
        return state.point
    tries = round_ - state.doubt.round
    new = tries == 1 or (round_.bit_count() % 2 if tries <= 8 else draw() < 0.5)
    return state.doubt.point if new else state.point


def _add_holder(state: TeamState, members: Sequence[str], member: str) -> None:
    assert state.doubt is not None
    if member not in state.doubt.holders:
        state.doubt.holders.append(member)
    if len(state.doubt.holders) == len(members):
        take_new_point(state)
