"""Whose turn it is in set-up. The token visits the members of each team of the sequence S, in order.

If set-up has to begin anew, as a robot is missing or has lost the token, S may no longer link those that are
left. The token then goes depth first from teammate to teammate.
"""

from collections.abc import Callable, Container

from msgspec.structs import replace

from robot_agent.brief import Brief
from robot_agent.protocol.messages import Token, unpack_offer


def goes_first(brief: Brief) -> bool:
    first = brief.teams.get(brief.sequence[0]) if brief.sequence else None
    return not brief.teams or (first is not None and first.robots[0] == brief.robot)


def pass_on(brief: Brief, token: Token) -> tuple[str, Token] | None:
    """Return the teammate whose turn is next, and the token to send it. None if all have had their turn."""
    token = replace(token, hop=token.hop + 1)
    if token.way_back is None:
        found = _along_sequence(
            brief, token.position, token.offers, lambda robot: unpack_offer(token.offers[robot])[0]
        )
        return found and (found[0], replace(token, position=found[1]))
    for teammate in brief.teammates:
        if teammate not in token.offers and teammate not in token.without:
            return teammate, replace(token, way_back=(*token.way_back, brief.robot))
    if token.way_back and token.way_back[-1] not in brief.teammates:
        raise LookupError("the token has come through a robot that is no teammate")
    return (token.way_back[-1], replace(token, way_back=token.way_back[:-1])) if token.way_back else None


def _along_sequence(
    brief: Brief, position: int, had_turn: Container[str], teams_of: Callable[[str], Container[str]]
) -> tuple[str, int] | None:
    """Return the teammate to pass the token to and the position in S that it is at, or None at the end.

    `teams_of` knows the robots that `had_turn`. This robot belongs to the team at `position`.
    """
    while position < len(brief.sequence):
        members = brief.teams[brief.sequence[position]].robots
        for member in members:
            if member not in had_turn:
                return member, position
        position += 1
        if position < len(brief.sequence) and brief.sequence[position] not in brief.teams:
            for member in members:
                if brief.sequence[position] in teams_of(member):
                    return member, position
            raise LookupError("consecutive teams of the sequence share no robot")
    return None
