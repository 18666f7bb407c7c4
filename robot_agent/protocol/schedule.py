"""Algorithm 1: robots take turns, along the sequence S, to give each of their teams a slot.

Two teams that share a robot must never get the same slot. The paper's second rule looks only at the
sequences of a robot's own teammates, which misses a neighbouring team whose slot was chosen further off.
The token carries every choice made so far, so all are checked here.
"""

from collections.abc import Callable, Container, Mapping
from itertools import count

from robot_agent.brief import Brief


def choose_slots(brief: Brief, chosen: Mapping[str, int]) -> dict[str, int]:
    """Add this robot's teams to the slots chosen so far."""
    slots = dict(chosen)
    for name, team in brief.teams.items():
        if name not in slots:  # First rule: a slot that a teammate has chosen stands.
            taken = {slots.get(neighbour) for neighbour in team.neighbours}
            slots[name] = next(slot for slot in count() if slot not in taken)  # Second rule.
    return slots


def schedule_of(brief: Brief, slots: Mapping[str, int]) -> tuple[str | None, ...]:
    """This robot's team in each slot, or None. Taking the lowest free slot leaves none unused by all."""
    team_in = {slots[team]: team for team in brief.teams}
    return tuple(team_in.get(slot) for slot in range(max(slots.values(), default=-1) + 1))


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
