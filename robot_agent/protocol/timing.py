"""How long one robot's legs and laps can take. The greatest of these over the fleet decide its patience."""

from robot_agent.brief import Brief
from robot_agent.planning.plan import Lap, Plan
from robot_agent.planning.planner import Planner
from robot_agent.protocol.news import Timing


def timing_of(brief: Brief, planner: Planner) -> Timing:
    options = planner.options([team.points for team in brief.teams.values()])
    if not (usable := [option for option in options if option.points and all(option.points)]):
        return Timing()
    lap = planner.plan(tuple(next(iter(team)) for team in usable[0].points), None).lap
    return Timing(
        max(brief.most_seconds(*each.component.longest_leg) for each in usable),
        max(brief.most_seconds(*each.component.longest_first_leg) for each in usable),
        brief.typical_seconds(lap.cost, _steps_in(lap)),
    )


def timing_of_detour(brief: Brief, detour: Plan) -> Timing:
    """Set-up's bounds are for the whole map. Shared out over the slots, they must cover this lap too."""
    lap = detour.lap
    share = brief.most_seconds(lap.cost, _steps_in(lap)) / len(detour.legs)
    return Timing(share, 0.0, brief.typical_seconds(lap.cost, _steps_in(lap)))


def _steps_in(lap: Lap) -> int:
    return len(lap.path) - 1 + len(lap.actions)
