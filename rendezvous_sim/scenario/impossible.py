"""Put into words a robot's report that the mission cannot be done."""

from collections.abc import Sequence

from rendezvous_sim.scenario.model import Scenario
from robot_agent.errors import ImpossibleMissionError
from robot_agent.logic import is_satisfiable
from robot_agent.protocol.events import Note


def explain(scenario: Scenario, reporter: str, note: Note) -> ImpossibleMissionError:
    if note["cause"] == "task":
        robot = scenario.robots[reporter]
        if not is_satisfiable(robot.task):
            cause = (
                "contradicts itself, so no map would do; look for a clause that forbids what another demands"
            )
        else:
            cause = (
                f"cannot be done on this map from its start {robot.start}; "
                "check that edges lead to its goals, and back, without passing a place that it forbids"
            )
            cause += ", and its own map's 'radius', 'cell' and 'without'" * (robot.site is not scenario.site)
            cause += ", and the 'when' and 'set' of its actions" * bool(robot.actions)
        return ImpossibleMissionError(f"{robot.where}: the task of {reporter} {cause}\n    {robot.task}")

    team, robots = scenario.teams[note["team"]], note["robots"]
    cause = f"no point of team {note['team']} suits robot{'s' * (len(robots) > 1)} {_and(robots)}"
    if not note["alone"]:
        cause += " together with the points that their other teams need"
    return ImpossibleMissionError(
        f"{team.where}: {cause}; besides {_and(team.points)}, "
        "give the team a point that every member may visit again and again"
    )


def _and(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
