"""Where a paused robot may park: only where the order to resume can reach it."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple


class Layout(NamedTuple):
    teams: Sequence[tuple[Collection[str], Collection[str]]]
    """The members and the points of each."""
    station_places: Collection[str]
    callers: Collection[str] = ()
    """The robots that come to the station at which the order is given. Empty if that is not known."""


def linked_parts(teams: Iterable[Collection[str]], robots: Iterable[str]) -> list[set[str]]:
    """The `robots`, in the groups that teams link among them."""
    parts = [{robot} for robot in robots]
    for team in teams:
        if linked := [part for part in parts if not part.isdisjoint(team)]:
            parts = [part for part in parts if part not in linked] + [set().union(*linked)]
    return parts


def check_parking(robot: str, place: str, layout: Layout, gone: Collection[str] = ()) -> str | None:
    """Return why the robot would never hear at `place` that it may resume, or None if it would."""
    others = {member for members, _ in layout.teams for member in members} - {robot, *gone}
    parts = linked_parts((members for members, _ in layout.teams), others)
    informed = set[str]().union(*(part for part in parts if not layout.callers or part & {*layout.callers}))
    own = [(members, points) for members, points in layout.teams if robot in members]
    heard_at = [point for members, points in own if informed.intersection(members) for point in points]
    if place in (choices := list(dict.fromkeys([*layout.station_places, *heard_at]))):
        return None
    if any(place in points for _, points in own):
        cause = f"only {robot} links the teammates that come there to the station"
    else:
        cause = "no station stands there, and none of its teams can meet there"
    return (
        f"parked at {place}, {robot} would never hear that it may resume, as {cause}; "
        f"name no place, or one of {', '.join(choices[:12])}"
    )
