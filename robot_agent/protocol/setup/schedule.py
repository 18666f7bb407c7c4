"""Algorithm 1: robots take turns, along the sequence S, to give each of their teams a slot.

Two teams that share a robot must never get the same slot. The paper's second rule looks only at the
sequences of a robot's own teammates, which misses a neighbouring team whose slot was chosen further off.
Here a token carries every choice made so far, so all are checked. `token_route` says whose turn is next.
"""

from collections.abc import Mapping
from itertools import count

from robot_agent.brief import Brief


def choose_slots(brief: Brief, chosen: Mapping[str, int]) -> dict[str, int]:
    """Add this robot's teams to the slots `chosen` so far."""
    slots = dict(chosen)
    for name, team in brief.teams.items():  # Line 2.
        if name in slots:  # Lines 3 and 4, the first rule: a slot that a teammate has chosen stands.
            continue
        # Lines 5 and 6, the second rule: take a slot that no neighbouring team has.
        taken = {slots.get(neighbour) for neighbour in team.neighbours}
        slots[name] = next(slot for slot in count() if slot not in taken)
    return slots


def schedule_of(brief: Brief, slots: Mapping[str, int]) -> tuple[str | None, ...]:
    """Lines 1 and 7: this robot's team in each slot, with None for the paper's X.

    The length is that of the slots in use. Each is used by some team, as teams take the lowest free one.
    """
    length = max(slots.values(), default=-1) + 1
    team_in = {slots[team]: team for team in brief.teams}
    return tuple(team_in.get(slot) for slot in range(length))
