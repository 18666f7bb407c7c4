"""Settle with which soft tasks each robot begins, so that none of them makes set-up impossible.

Robots' soft tasks may compete for a team's points. Every robot's first is then considered before any robot's
second, and robots come in the scenario's order.
"""

from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import Brief
from robot_agent.planning.model import Outset
from robot_agent.planning.planner import Planner
from robot_agent.planning.soft_tasks import Selection, team_without_point
from robot_agent.protocol.messages import FeasiblePoints
from robot_agent.protocol.setup.first_points import NoPointError, feasible_sets, first_points


def briefs_with_soft_tasks(scenario: Scenario, briefs: Mapping[str, Brief]) -> dict[str, Brief]:
    """Return the briefs of the robots that have any."""
    selections = {
        name: Selection(
            robot.task,
            briefs[name].task,
            briefs[name].map,
            robot.vocabulary,
            Outset(robot.start, briefs[name].points),
            briefs[name].planner_for,
        )
        for name, robot in scenario.robots.items()
        if robot.soft_tasks
    }
    setup = _Setup(scenario, briefs)
    for rank in range(max(len(robot.soft_tasks) for robot in scenario.robots.values())):
        for name, selection in selections.items():
            for formula in scenario.robots[name].soft_tasks[rank : rank + 1]:
                selection.add(formula, partial(setup.try_out, name))
    return {
        name: replace(briefs[name], soft_tasks=tuple(each.soft_tasks)) for name, each in selections.items()
    }


class _Setup:
    """What the robots will offer in set-up, with the soft tasks that have been kept so far."""

    def __init__(self, scenario: Scenario, briefs: Mapping[str, Brief]) -> None:
        self._scenario, self._briefs = scenario, briefs
        self._founders = [name for name in scenario.founders.robots if briefs[name].teams]
        self._offers: dict[str, list[FeasiblePoints]] = {}

    def try_out(self, name: str, planner: Planner) -> str | None:
        """Say which team the robot's planner would leave without a point. If none, its offer stands."""
        objection = team_without_point(self._briefs[name].teams, planner)
        if objection or name not in self._founders:
            return objection
        offer = self._offer(name, planner)
        if not _allows_every_point(offer, self._briefs[name]):
            try:
                first_points({each: self._standing_offer(each) for each in self._founders} | {name: offer})
            except NoPointError as error:
                return f"it would leave team {error.team} no point that suits {' and '.join(error.robots)}"
        self._offers[name] = offer
        return None

    def _standing_offer(self, name: str) -> list[FeasiblePoints]:
        if name not in self._offers:
            with self._scenario.robots[name].blame_task(name):
                self._offers[name] = self._offer(name, self._briefs[name].planner())
        return self._offers[name]

    def _offer(self, name: str, planner: Planner) -> list[FeasiblePoints]:
        teams = self._briefs[name].teams
        return feasible_sets(teams, planner) or [{team: {} for team in teams}]


def _allows_every_point(offer: list[FeasiblePoints], brief: Brief) -> bool:
    teams = brief.teams.items()
    return any(all(each[name].keys() == set(team.points) for name, team in teams) for each in offer)
