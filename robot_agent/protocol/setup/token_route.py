"""Whose turn it is in set-up. The token visits the members of each team of the sequence S, in order."""

from collections.abc import Callable, Container

from robot_agent.brief import Brief


def goes_first(brief: Brief) -> bool:
    first = brief.teams.get(brief.sequence[0]) if brief.sequence else None
    return not brief.teams or (first is not None and first.robots[0] == brief.robot)


def hand_over(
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
