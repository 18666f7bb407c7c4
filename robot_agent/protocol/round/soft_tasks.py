"""A robot gives up a soft task that stands in its way, and takes it up again when it can.

The measure is what the robot could do with its hard task alone. It keeps each soft task, in order of
priority, with which it still gets to the very same points. So teammates never notice one. If the hard task
has no way either, nothing is gained by giving one up.

A change makes a new planner, which starts where the robot stands. The hard task and the soft tasks that stay
go on from their automata's states. One that is taken up again begins anew, and only between two rounds. If it
cannot begin where the robot stands, as in a place that it forbids, it begins in the course of that round.
"""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from robot_agent.logic.automaton import TooLargeError
from robot_agent.planning.budgets import Budgets
from robot_agent.planning.conjunction import join_marks, split_marks
from robot_agent.planning.planner import Edges, PlannedRound, Planner, Position
from robot_agent.planning.soft_tasks import TOO_LARGE
from robot_agent.protocol.data.ledger import KeptTasks
from robot_agent.protocol.meeting import survey
from robot_agent.protocol.meeting.timing import raise_limits, timing_of
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import orders, planners

MOST_EDGES_NAMED = 4


class Trip(NamedTuple):
    """What the robot has to plan: a round, the rest of one, or an errand."""

    choices: Sequence[Sequence[str]]
    """For each leg, the places at which it may end, the best first."""
    blocked: Edges
    budgets: Budgets | None
    leg: int = 0
    collected: int | None = 0
    """The marks, as the planner in force has them. None if the trip need pass no goal."""


class _Way(NamedTuple):
    kept: KeptTasks
    planner: Planner
    planned: PlannedRound


class _Verdict(NamedTuple):
    way: _Way
    reasons: dict[int, str]
    """Why it lacks each soft task that it does."""


def note_left_out(robot: Robot) -> None:
    """When a task begins."""
    for index, soft in enumerate(robot.soft_tasks):
        if soft.task is None:
            robot.note("leave_out", number=index + 1, task=soft.text, reason=soft.reason)


class SoftTasks:
    """Its methods return a plan only if the planner has changed. The robot must then adopt it."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._settled: object = None
        """All on which the last review rested, if that changed nothing."""

    def review(self, trip: Trip) -> PlannedRound | None:
        """Before a round: as `make_any_way`, but soft tasks may also be taken up."""
        robot = self._robot
        if not planners.wanted(robot):
            return None
        basis = robot.planner, planners.state_now(robot), self._team_points(), trip
        if planners.kept_now(robot).soft == planners.wanted(robot) or orders.unanswered(robot, robot.name):
            return self.make_any_way(trip)
        if basis == self._settled:
            return None
        for each in dict.fromkeys([trip.blocked, frozenset()]):
            if verdict := self._judge(trip := trip._replace(blocked=each), may_take_up=True):
                if not self._may_go_ahead(verdict.way):
                    return self.make_way(trip)
                planned = self._carry_out(verdict, trip)
                self._settled = None if planned else basis
                return planned
        return None

    def make_any_way(self, trip: Trip) -> PlannedRound | None:
        """As `make_way`, for a robot that will try the blocked edges if its hard task has no other way."""
        return self.make_way(trip) or self.make_way(trip._replace(blocked=frozenset()))

    def make_way(self, trip: Trip) -> PlannedRound | None:
        """Give up the soft tasks that keep the robot from a place which it could reach without them."""
        if not planners.wanted(self._robot):
            return None
        firsts = tuple(choices[0] for choices in trip.choices)
        if self._gets_to(firsts, [*self._team_points(), *firsts], trip):
            return None
        verdict = self._judge(trip, may_take_up=False)
        return verdict and self._carry_out(verdict, trip)

    def _gets_to(self, places: tuple[str, ...], needed: Sequence[str], trip: Trip) -> bool:
        """Whether the planner in force does, and lets the robot keep coming to the `needed`."""
        planner, plan = self._robot.planner, self._robot.state.route.plan
        state = planners.state_now(self._robot)
        if plan is None or state is None:
            return not trip.blocked and planner.can_pass(needed)
        if not all(planner.reaches(point, plan.anchor) for point in needed):
            return False
        return not trip.blocked or planner.reachable(state, plan.anchor, trip.choices, trip.blocked) == places

    def _judge(self, trip: Trip, may_take_up: bool) -> _Verdict | None:
        """None if the hard task alone has no way."""
        robot, now = self._robot, planners.kept_now(self._robot)
        hard = planners.hard_planner(robot)
        needed = self._needed(hard, trip)
        if not hard.components or not (best := self._way(now.only(()), hard, needed, trip)):
            return None
        reasons, shunned = {}, set[str]()
        for index in planners.wanted(robot):
            try:
                kept, planner = self._adding(index, best.kept, now, needed)
            except TooLargeError:
                reasons[index] = TOO_LARGE
                continue
            is_due = may_take_up or index in now.soft
            way = self._way(kept, planner, needed, trip) if is_due and planner.can_pass(needed) else None
            if way and way.planned[1] == best.planned[1]:
                best = way
            else:
                reasons[index] = self._why_not(planner, needed, trip)
                shunned.update(self._ruled_out(planner))
        kept = replace(best.kept, shunned=tuple(sorted(shunned)))
        return _Verdict(best._replace(kept=kept), reasons)

    def _adding(
        self, index: int, earlier: KeptTasks, now: KeptTasks, needed: Sequence[str]
    ) -> tuple[KeptTasks, Planner]:
        """Add a soft task to the `earlier` ones: as far as it has got, or from here, or from further on."""
        robot, own = self._robot, now.only((index,))
        kept = replace(
            earlier,
            soft=(*earlier.soft, index),
            states=(*earlier.states, own.states[-1]),
            late=earlier.late + own.late,
        )
        planner = planners.planner_keeping(robot, kept)
        if index in now.soft or planner.can_pass(needed):
            return kept, planner
        kept = planners.with_late_start(robot, kept)
        return kept, planners.planner_keeping(robot, kept)

    def _team_points(self) -> list[str]:
        return [point for agreed in self._robot.state.points.values() for point in agreed.candidates]

    def _needed(self, hard: Planner, trip: Trip) -> tuple[str, ...]:
        """The places that must stay within reach, as far as the hard task allows them."""
        needed: list[str] = []
        for choices in (*([point] for point in self._team_points()), *trip.choices):
            needed += next(([place] for place in choices if hard.can_pass([*needed, place])), [])
        return tuple(dict.fromkeys(needed))

    def _way(self, kept: KeptTasks, planner: Planner, needed: tuple[str, ...], trip: Trip) -> _Way | None:
        home = planner.plan(needed, None)
        collected = planner.all_marks if trip.collected is None else self._marks_for(kept, trip.collected)
        start = Position(home.trail[0][0], trip.leg, collected)
        planned = planner.reroute(start, home.anchor, trip.choices, trip.blocked, trip.budgets)
        return _Way(kept, planner, planned) if planned else None

    def _marks_for(self, kept: KeptTasks, collected: int) -> int:
        """Goals that the robot has passed in this round still count."""
        robot, before = self._robot, planners.kept_now(self._robot)
        hard, *soft = split_marks(planners.tasks_of(robot, before), collected)
        marks = dict(zip(before.soft, soft, strict=True))
        return join_marks(planners.tasks_of(robot, kept), [hard, *(marks.get(i, 0) for i in kept.soft)])

    def _why_not(self, planner: Planner, needed: Sequence[str], trip: Trip) -> str:
        state = self._robot.state
        if not planner.components:
            return f"it can no longer be met from {state.progress.at}"
        if not planner.can_pass(needed):
            place = next((each for each in needed if not planner.can_pass([each])), None)
            teams = (team for team, agreed in state.points.items() if place in agreed.candidates)
            where = next((f", where team {team} meets" for team in teams), "")
            return f"it would keep the robot from {place or ' or '.join(needed)}{where}"
        edges = [" - ".join(edge) for edge in sorted(trip.blocked)]
        more = " and more" * (len(edges) > MOST_EDGES_NAMED)
        return f"with {', '.join(edges[:MOST_EDGES_NAMED])}{more} blocked, it leaves no way"

    def _ruled_out(self, planner: Planner) -> list[str]:
        """The points from which teams must move for the robot to use this planner. None if that is no use."""
        teams = [self._robot.brief.teams[team].points for team in self._robot.state.teams]
        usable = next((each.points for each in planner.options(teams) if all(each.points)), None)
        if usable is None:
            return []
        return [
            point for team, left in zip(teams, usable, strict=True) for point in team if point not in left
        ]

    def _may_go_ahead(self, way: _Way) -> bool:
        """To take a soft task up may lengthen the round. Like a new task, it is announced one round ahead."""
        robot, before = self._robot, self._robot.ledger.kept
        if before is None or set(way.kept.soft) <= set(before.soft):
            return True
        needs_more_time = raise_limits(robot, timing_of(robot.brief, way.planner))
        return not (survey.announce_task(robot, f"soft tasks after round {before.round}") or needs_more_time)

    def _carry_out(self, verdict: _Verdict, trip: Trip) -> PlannedRound | None:
        robot, (kept, planner, planned) = self._robot, verdict.way
        before, stored = planners.kept_now(robot).soft, robot.ledger.kept
        if kept.soft == before and self._gets_to(planned[1], self._needed(planner, trip), trip):
            if stored and stored.shunned != kept.shunned:
                robot.ledger.kept, robot.ledger_changed = replace(stored, shunned=kept.shunned), True
            return None
        for index in (each for each in before if each not in kept.soft):
            text = robot.soft_tasks[index].text
            robot.note("give_up", number=index + 1, task=text, reason=verdict.reasons[index])
        for index in (each for each in kept.soft if each not in before):
            robot.note(
                "take_up", number=index + 1, task=robot.soft_tasks[index].text, late=index in kept.late
            )
        robot.ledger.kept, robot.planner, robot.ledger_changed = kept, planner, True
        return planned
