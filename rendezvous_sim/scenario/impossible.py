"""Put into words a robot's report that the mission cannot be done, and name the clauses that clash."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice

from rendezvous_sim.scenario.maps.places import offer_nearest
from rendezvous_sim.scenario.model import RobotSpec, Scenario, TeamSpec, memberships
from robot_agent.errors import ImpossibleMissionError
from robot_agent.logic import Formula, is_satisfiable, start_only_warnings, translate
from robot_agent.logic.automaton import MAX_STEPS, Budget, TooLargeError
from robot_agent.logic.clashes import clauses_of, contradiction, listed_clash, minimal_clash
from robot_agent.planning.feasibility import TRY_STEPS, Feasibility
from robot_agent.planning.model import Outset
from robot_agent.planning.vocabulary import feasibility_of
from robot_agent.protocol.events import Note
from robot_agent.protocol.messages import FeasiblePoints
from robot_agent.protocol.setup.first_points import NoPointError, first_points

MOST_TRIED = 8
"""Of the places in a task that are cut off. Each takes a translation to tell whether it is a goal."""


def explain(scenario: Scenario, reporter: str, note: Note) -> ImpossibleMissionError:
    if note["cause"] == "task":
        return ImpossibleMissionError(_about_task(scenario, reporter))

    team, robots = scenario.teams[note["team"]], note["robots"]
    cause = f"no point of team {note['team']} suits robot{'s' * (len(robots) > 1)} {_and(robots)}"
    if note["alone"]:
        teams = {note["team"]: replace(team, robots=tuple(robots))}
    else:
        teams = scenario.teams
        cause += " together with the points that their other teams need"
    return ImpossibleMissionError(
        f"{team.where}: {cause}; besides {_and(team.points)}, "
        "give the team a point that every member may visit again and again"
        + clash_with_points(scenario.robots, teams, scenario.spot)
    )


def clash_with_points(
    robots: Mapping[str, RobotSpec],
    teams: Mapping[str, TeamSpec],
    spot: Callable[[str, str], str] = lambda _, point: point,
) -> str:
    """Return lines that name the clauses which leave one of the teams without a point, if that can be shown.

    `spot` tells where a robot stands at a point. A team without points may meet anywhere.
    """
    teams_of = memberships(dict(teams))
    feasibility = {name: _feasibility(robots[name], TRY_STEPS) for name in teams_of}

    def offer(name: str, clauses: list[Formula]) -> list[FeasiblePoints]:
        index = robots[name].site.map.index
        points = {team: teams[team].points or index for team in teams_of[name]}
        return [
            {team: {at: 0.0 for at in points[team] if extent[index[spot(name, at)]]} for team in points}
            for extent in feasibility[name].extents(clauses)
        ] or [{team: {} for team in points}]

    def leave_no_point(some: list[tuple[str, Formula]]) -> bool:
        offers = {name: offer(name, [clause for robot, clause in some if robot == name]) for name in teams_of}
        try:
            first_points(offers)
        except NoPointError:
            return True
        return False

    clauses = [(name, clause) for name in teams_of for clause in feasibility[name].clauses]
    if not leave_no_point(clauses):
        return ""
    if not (clash := minimal_clash(clauses, leave_no_point)):
        return "\n  No task is to blame: the map has no way from the robots' starts to a common point."
    heading = "This clause clashes" if len(clash) == 1 else "These clauses clash"
    lines = [f"{clause}  ({name}, {robots[name].where})" for name, clause in clash]
    return f"\n  {heading} with the points:" + "".join(f"\n    {line}" for line in lines)


def _about_task(scenario: Scenario, name: str) -> str:
    robot = scenario.robots[name]
    feasibility = _feasibility(robot, TRY_STEPS)
    clash = feasibility.clash()
    if clash is None:  # The whole task has an automaton, as it was not refused, but that takes more work.
        clash = _feasibility(robot, MAX_STEPS).clash()
    if contradictory := contradiction(clash or []) or contradiction(clauses_of(robot.task)):
        clash = contradictory
        cause = "contradicts itself, so no map would do"
    else:
        part = Formula("&", tuple(clash or feasibility.clauses))
        cause = f"cannot be done on this map from its start {robot.start}; "
        cause += _at_once(robot, part, feasibility.letters) or _on_the_way(scenario, robot, part)

    message = f"{robot.where}: the task of {name} {cause}"
    if not clash:
        return f"{message}\n    {robot.task}"
    message += listed_clash(clash)
    slips = (warning for clause in clash for warning in start_only_warnings(clause))
    return message + "".join(f"\n  {warning}" for warning in islice(slips, 1))


def _feasibility(robot: RobotSpec, try_steps: int) -> Feasibility:
    return feasibility_of(robot.task, robot.site.map, robot.vocabulary, Outset(robot.start), try_steps)


def _at_once(robot: RobotSpec, task: Formula, letters: Sequence[frozenset[str]]) -> str:
    """If no edges would help the task, name two names that never hold together, and would if they did."""
    names, budget = task.atoms(), Budget(MAX_STEPS // 4)
    possible = list(dict.fromkeys(letter & names for letter in letters))
    pairs = combinations(sorted(frozenset().union(*possible)), 2)
    with suppress(TooLargeError):
        if translate(task, possible, "builtin", budget).transitions:
            return ""
        apart = [pair for pair in pairs if not any(letter.issuperset(pair) for letter in possible)]
        for pair in apart:
            if translate(task, [*possible, frozenset(pair)], "builtin", budget).transitions:
                return _needs_both(robot, pair)
        if apart and translate(task, [*possible, frozenset().union(*apart)], "builtin", budget).transitions:
            return _needs_both(robot, sorted(frozenset().union(*apart)))
    return ""


def _needs_both(robot: RobotSpec, names: Sequence[str]) -> str:
    listed = _and([repr(name) for name in names])
    if all(name in robot.site.locations or name in robot.site.labels for name in names):
        return (
            f"it needs {listed} to hold together, and a robot cannot be in two places at once. "
            "To go to each in turn, use patrol(a, b) or in_order(a, b); for either one, a | b"
        )
    return f"it needs {listed} to hold at once, which no place, mode or action of the robot allows"


def _on_the_way(scenario: Scenario, robot: RobotSpec, task: Formula) -> str:
    advice = "check that edges lead to its goals, and back, without passing a place that it forbids"
    advice += ", and its own map's 'radius', 'cell' and 'without'" * (robot.site is not scenario.site)
    advice += ", and the 'when' and 'set' of its actions" * bool(robot.actions)
    return advice + _cut_off(robot, task)


def _cut_off(robot: RobotSpec, task: Formula) -> str:
    """Name a goal that lies in another part of the map than the start, and a better place for one of them."""
    site, graph = robot.site, robot.site.graph
    home = set(graph.main_part([robot.start]))
    away = (name for name in sorted(task.atoms()) if name in site.locations and name not in home)
    for goal in islice(away, MOST_TRIED):
        never = Formula("G", (Formula("!", (Formula("atom", name=goal),)),))
        if not is_satisfiable(Formula("&", (*task.args, never))):
            main = graph.main_part([robot.start, goal])
            stray = goal if robot.start in main else robot.start
            return (
                f". There is no way from {robot.start!r} to {goal!r} and back; "
                f"for {stray!r}, {offer_nearest(graph, main, site.locations[stray])}"
            )
    return ""


def _and(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
