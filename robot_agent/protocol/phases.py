"""What a robot is doing. At any moment that is one phase, and this table has every change of phase.

A robot syncs, or passes on records and gossip, with a station when it arrives at one, and with its teammates
after a meeting. Anywhere else SYNCING takes no time. So every phase can lead there, and from there the robot
goes on with what `round.execution.next_phase` finds to be due.

The phase is not saved. A restarted robot begins at SETTING_UP, and its saved state takes it back to where it
was.
"""

from enum import Enum


class Phase(Enum):
    SETTING_UP = "setting up"
    SYNCING = "syncing"
    PLANNING = "planning"
    DRIVING = "driving"
    ACTING = "acting"
    MEETING = "meeting"
    """From the arrival at the point, so it includes the wait for the team."""
    REROUTING = "rerouting"
    """A robot with no way left stays in this phase, and is said to be stranded."""
    SEARCHING = "searching"
    """It has no schedule, and listens for its teams at one of their points."""
    PARKED = "parked"
    """Paused, or retired for good. It still answers those who come to sync."""

    __hash__ = object.__hash__  # That of `Enum` is written in Python, and phases change at every edge.


MOVING = Phase.DRIVING, Phase.ACTING
OUT_OF_TOUCH = *MOVING, Phase.SETTING_UP
"""In these a robot neither meets nor syncs."""

TRANSITIONS = {
    (Phase.SETTING_UP, Phase.SYNCING): "set-up is over",
    (Phase.SYNCING, Phase.PLANNING): "a round is over",
    (Phase.SYNCING, Phase.DRIVING): "next is an edge",
    (Phase.SYNCING, Phase.ACTING): "next is an action",
    (Phase.SYNCING, Phase.MEETING): "at a team's point",
    (Phase.SYNCING, Phase.REROUTING): "an edge was blocked",
    (Phase.SYNCING, Phase.SEARCHING): "at a point, with no schedule",
    (Phase.SYNCING, Phase.PARKED): "paused, or retired",
    (Phase.PLANNING, Phase.SYNCING): "planned",
    (Phase.DRIVING, Phase.SYNCING): "arrived, or blocked",
    (Phase.ACTING, Phase.SYNCING): "done",
    (Phase.MEETING, Phase.SYNCING): "met, or gave up",
    (Phase.REROUTING, Phase.SYNCING): "found a way, or tries again",
    (Phase.SEARCHING, Phase.SYNCING): "welcomed, or tries elsewhere",
    (Phase.PARKED, Phase.SYNCING): "resumed",
}
"""Each with its cause. A robot that waits in PLANNING or REROUTING also syncs with anyone who comes."""


def change_phase(old: Phase, new: Phase) -> Phase:
    assert old is new or (old, new) in TRANSITIONS, f"{old.value} cannot lead to {new.value}"
    return new
