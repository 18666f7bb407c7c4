"""What an update changes, in words, and where to hand it in."""

from collections.abc import Iterator, Sequence

from rendezvous_sim.deploy.edits import Edit
from rendezvous_sim.scenario.proposals.weak_links import cut_robots
from robot_agent.errors import InputError, suggest

NO_CHANGE = "nothing to do: the scenario is that of the running mission, and no --replace was given"


def check_replaced(names: Sequence[str], edit: Edit) -> tuple[str, ...]:
    """Return the names of `--replace`, each once."""
    known = edit.running.agents
    for name in names:
        if name in edit.newcomers:
            raise InputError(f"--replace names {name}, which is new; it is added without that")
        if name not in known:
            raise InputError(f"--replace names {name!r}, which is not in the mission{suggest(name, known)}")
    return tuple(dict.fromkeys(names))


def describe(edit: Edit, replaced: Sequence[str], number: int) -> Iterator[str]:
    running, grown = edit
    yield f"update {number} of {running.name}:"
    for name in edit.newcomers:
        yield f"  adds {name}, from {grown.robots[name].start}: {grown.robots[name].task}"
    for name, team in grown.teams.items():
        if name not in running.teams:
            yield (
                f"  adds team {name}{' (proposed)' * team.proposed}: "
                f"{' and '.join(team.robots)}, at {' or '.join(team.points)}"
            )
    for robot in grown.robots:
        old = running.spots_of(robot)
        for point, spot in grown.spots_of(robot).items():
            if point not in old:
                yield f"  for {point}, {robot} waits at {spot}"
    for name in replaced:
        yield f"  replaces {name}, and revokes its old key"
    for robot in cut_robots(grown.teams):
        if robot not in cut_robots(running.teams):
            yield f"  note: from now on, losing {robot} would split the fleet"


def receiver(edit: Edit, replaced: Sequence[str]) -> str | None:
    """A station, or else a teammate of those that are admitted. None if nobody is left of the old fleet."""
    admitted = {*edit.newcomers, *replaced}
    teams = (team for team in edit.grown.teams.values() if admitted.intersection(team.robots))
    choices = [
        *edit.running.stations,
        *(robot for team in teams for robot in team.robots),
        *edit.running.robots,
    ]
    return next((name for name in choices if name not in admitted), None)
