"""Where blocks hurt: the edges and points that a healthy fleet uses."""

from itertools import pairwise

from rendezvous_sim.analysis.history import History
from robot_agent.planning.planner import Planner


class BlockTargets:
    def __init__(self, healthy: History, planners: dict[str, Planner]) -> None:
        self._history, self._planners, self._scenario = healthy, planners, healthy.scenario
        plans = [track.plans[-1] for track in healthy.tracks.values() if track.plans]
        self.edges = sorted({(min(edge), max(edge)) for plan in plans for edge in pairwise(plan["lap"])})
        self.point_of = {team: point for plan in plans for team, point in plan["points"].items()}
        self.points = sorted({point for plan in plans for point in plan["points"].values()})

    def edges_at(self, point: str) -> list[tuple[str, str]]:
        """Those that lead to the point, or to any spot of it."""
        scenario = self._scenario
        members = (robot for team in scenario.teams.values() if point in team.points for robot in team.robots)
        spots = {scenario.spot(robot, point) for robot in members}
        edges = (edge for site in scenario.sites for edge in site.edges if not spots.isdisjoint(edge))
        return sorted({(min(edge), max(edge)) for edge in edges})

    def can_do_without(self, point: str) -> bool:
        """Whether, with the point cut off, each team has another that all its members can reach."""
        scenario, blocked = self._scenario, frozenset(self.edges_at(point))
        if scenario.orders or scenario.joining_times:
            return False
        shared = {name: set(team.points) for name, team in scenario.teams.items()}
        for robot, track in self._history.tracks.items():
            assert track.ready is not None
            planner, choices = self._planners[robot], [scenario.teams[team].points for team in track.teams]
            first = planner.plan(tuple(track.ready["points"][team] for team in track.teams), None)
            if not (detour := planner.reroute(planner.position(first, 0, 0), first.anchor, choices, blocked)):
                return False
            for team in track.teams:
                shared[team] = {
                    each for each in shared[team] if planner.reaches(each, detour[0].anchor, blocked)
                }
        return all(shared.values())
