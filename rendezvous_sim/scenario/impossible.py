"""Put into words a robot's report that the mission cannot be done."""

from collections.abc import Sequence
from itertools import islice

from rendezvous_sim.scenario.maps.places import offer_nearest
from rendezvous_sim.scenario.model import RobotSpec, Scenario
from robot_agent.errors import ImpossibleMissionError
from robot_agent.logic import Formula, is_satisfiable
from robot_agent.protocol.events import Note

MOST_TRIED = 8
"""Of the places in a task that are cut off. Each takes a translation to tell whether it is a goal."""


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
            cause += _cut_off(robot)
        return ImpossibleMissionError(f"{robot.where}: the task of {reporter} {cause}\n    {robot.task}")

    team, robots = scenario.teams[note["team"]], note["robots"]
    cause = f"no point of team {note['team']} suits robot{'s' * (len(robots) > 1)} {_and(robots)}"
    if not note["alone"]:
        cause += " together with the points that their other teams need"
    return ImpossibleMissionError(
        f"{team.where}: {cause}; besides {_and(team.points)}, "
        "give the team a point that every member may visit again and again"
    )


def _cut_off(robot: RobotSpec) -> str:
    """Name a goal that lies in another part of the map than the start, and a better place for one of them."""
    site, graph = robot.site, robot.site.graph
    home = set(graph.main_part([robot.start]))
    away = (name for name in sorted(robot.task.atoms()) if name in site.locations and name not in home)
    clauses = robot.task.args if robot.task.op == "&" else (robot.task,)
    for goal in islice(away, MOST_TRIED):
        never = Formula("G", (Formula("!", (Formula("atom", name=goal),)),))
        if not is_satisfiable(Formula("&", (*clauses, never))):
            main = graph.main_part([robot.start, goal])
            stray = goal if robot.start in main else robot.start
            return (
                f". There is no way from {robot.start!r} to {goal!r} and back; "
                f"for {stray!r}, {offer_nearest(graph, main, site.locations[stray])}"
            )
    return ""


def _and(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
