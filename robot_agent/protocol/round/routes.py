"""A robot's plan for the round, and its way round blocked edges.

A round is planned through the points that the robot's teams have chosen, so a point chosen at a meeting takes
effect in the next round. That is how lines 10 and 14 of Algorithm 2 are done.

A robot bids for no point that was cut off until somebody has got through, or its team would move there and be
scattered again. So when such a block lapses, the robot goes by that point once to look.

An *errand* takes the place of a round: one leg, to a place where the robot listens for its teams, parks, or
begins its task anew. It skips the task's recurring goals, but like any plan takes no step that breaks the
task.

Before each plan, `soft_tasks` may change the planner, and then supplies the plan.
"""

from collections.abc import Sequence
from itertools import pairwise

from robot_agent.planning.plan import Anchor, Plan, split_steps
from robot_agent.planning.planner import Edges, PlannedRound, Position
from robot_agent.protocol.meeting import fallback, survey
from robot_agent.protocol.meeting.timing import raise_limits, timing_of_detour
from robot_agent.protocol.membership import joining
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import blocks, execution, orders, planners
from robot_agent.protocol.round.blocks import edge_between, known_blocks, suspected_blocks
from robot_agent.protocol.round.soft_tasks import SoftTasks, Trip, note_left_out
from robot_agent.protocol.state import Errand
from robot_agent.protocol.timetable.keeping import budgets_of

FIRST_PAUSE = 1.0
"""Seconds before a robot with no way left tries its edges again. Each pause doubles..."""
LONGEST_PAUSE = 8.0
SHARE_OF_A_ROUND = 1 / 4
"""...up to the greater of these, so that it notices an open edge well within a round."""


class Routes:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._route, self._progress = robot.state.route, robot.state.progress
        self._soft_tasks = SoftTasks(robot)
        self.has_gossip_to_heed = False
        """A leg has ended, and the sync after it may bring word of blocks."""
        self._retry_at: float | None = None
        self._pause = FIRST_PAUSE
        self._was_errand = self._route.errand is not None

    def plan_round(self) -> None:
        """Algorithm 2, lines 10 and 14: the shortest way through the chosen points becomes the next path."""
        self._route.errand = None
        if self._robot.ledger.updates:
            self._allow_stops(())  # A robot that had no team may stand anywhere.
        joining.reschedule(self._robot)
        self._take_new_task()
        plan, places = self._plan_with_soft_tasks(known_blocks(self._robot))
        execution.begin_round(self._state)
        self._route.found_blocked = []
        self.has_gossip_to_heed = False
        start, blocked = Position(plan.trail[0][0]), known_blocks(self._robot)
        detour = self._scout(start, plan.anchor, blocked)
        if not detour and self._crosses(plan, blocked):
            detour = self._reroute(start, plan.anchor, blocked)
        self._adopt(detour or (plan, places))
        blocks.forget_old_blocks(self._robot)

    def plan_errand(self, errand: Errand, does_goals: bool = False) -> None:
        """Call it between two legs."""
        robot, route, progress = self._robot, self._route, self._progress
        self._allow_stops(errand.places)
        blocks.forget_old_blocks(robot)
        if route.plan is None:
            note_left_out(robot)
        trip = Trip([errand.places], known_blocks(robot), None, collected=0 if does_goals else None)
        if changed := self._soft_tasks.make_any_way(trip):
            plan, state = changed[0], changed[0].trail[0][0]
        elif route.plan:
            plan, state = route.plan, robot.planner.position(route.plan, progress.leg, progress.step).state
        else:
            plan = robot.planner.plan(self._places_without_schedule(), None)
            state = plan.trail[0][0]
        execution.abandon_round(self._state)
        route.errand, route.found_blocked, route.rerouting = errand, [], False
        self.has_gossip_to_heed = False
        start = Position(state, collected=0 if does_goals else robot.planner.all_marks)
        planned = self._reroute(start, plan.anchor, known_blocks(robot)) or self._reroute(
            start, plan.anchor, frozenset()
        )
        assert planned is not None
        self._adopt(planned)

    def begin_task_anew(self) -> None:
        """At the end of the errand to the robot's start, which it may not have been able to reach."""
        if self._progress.at == self._robot.brief.start and orders.begin_task_anew(self._robot):
            self._route.plan = None

    def heed_gossip(self) -> None:
        """Between two legs, steer clear of the blocks that the robot has just heard of, if it can.

        One that has found its store to be old also makes for the points that it has been told.
        """
        self.has_gossip_to_heed = False
        self._pause = FIRST_PAUSE
        plan, blocked = self._route.plan, known_blocks(self._robot)
        assert plan is not None
        if self._crosses(plan, blocked) or self._state.membership.must_begin_anew:
            self._change_course(blocked)

    def reach_point(self) -> None:
        """Longer waits are for good, so only a detour that has led somewhere may ask for them."""
        robot, plan = self._robot, self._route.plan
        if plan and suspected_blocks(robot):
            raise_limits(robot, timing_of_detour(robot.brief, plan))

    def pass_edge(self, source: str, target: str) -> None:
        edge = edge_between(source, target)
        if edge in suspected_blocks(self._robot):
            self._forget_found(edge)
            blocks.note_open(self._robot, edge)

    def note_block(self, source: str, target: str) -> None:
        edge = edge_between(source, target)
        self._forget_found(edge)
        self._route.found_blocked.append(edge)
        self._route.rerouting = True
        blocks.note_blocked(self._robot, edge)

    def find_way(self) -> bool:
        """After a block, plan anew. Return False if the robot has to wait.

        It avoids the blocks that it has heard of if it can, but waits only for those that it has found
        itself.
        """
        robot, route = self._robot, self._route
        if self._retry_at is None:
            found = frozenset(route.found_blocked)
            if self._change_course(found | known_blocks(robot)) or self._change_course(found):
                route.rerouting = False
                return True
            robot.note("stranded", at=self._progress.at, edges=route.found_blocked)
            self._retry_at = robot.now + self._pause
            longest_pause = max(LONGEST_PAUSE, SHARE_OF_A_ROUND * self._state.limits.round_time)
            self._pause = min(2 * self._pause, longest_pause)
        if robot.now < self._retry_at:
            robot.wake_at(self._retry_at)
            return False
        self._try_every_way_anew()
        return True

    def _try_every_way_anew(self) -> None:
        self._route.found_blocked = []
        self._route.rerouting = False
        self._retry_at = None
        if self._take_new_task():
            plan, _ = self._plan_with_soft_tasks(frozenset())
            detour = self._reroute(Position(plan.trail[0][0], self._progress.leg), plan.anchor, frozenset())
            assert detour is not None
            self._adopt(detour)
        else:
            self._change_course(frozenset())

    def _take_new_task(self) -> bool:
        """If an order brings one, drop what was planned for the old one."""
        if self._route.errand or not orders.take_new_task(self._robot):
            return False
        self._route.plan = None
        for team in self._state.teams:
            fallback.cancel_search(self._state, team)
        return True

    def _plan_with_soft_tasks(self, blocked: Edges) -> PlannedRound:
        """Settle which to keep in view of the `blocked` edges. The plan may yet cross them."""
        if self._route.plan is None:
            note_left_out(self._robot)
        if changed := self._soft_tasks.review(Trip(self._choices(), blocked, budgets_of(self._robot))):
            self._route.plan = None
        return changed or self._plan_unhindered()

    def _places_without_schedule(self) -> tuple[str, ...]:
        """A point of each team. A team that an update has added may have none that a soft task allows."""
        planner, teams = self._robot.planner, [team.points for team in self._robot.brief.teams.values()]
        return tuple(next(iter(points)) for points in planner.options(teams)[0].points if points)

    def _plan_unhindered(self) -> PlannedRound:
        robot, old = self._robot, self._route.plan
        anchor = old.anchor if old else None
        if anchor is None:
            places = self._first_places(self._choices())
        else:
            places = tuple(
                next(point for point in choices if robot.planner.reaches(point, anchor))
                for choices in self._choices()
            )
        return robot.planner.plan(places, anchor, budgets_of(robot)), places

    def _first_places(self, choices: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """For a task that has not begun: each team's first choice, unless the task rules out a guess."""
        planner, firsts = self._robot.planner, tuple(team[0] for team in choices)
        if self._state.setup.schedule is not None and planner.can_pass(firsts):
            return firsts
        return tuple(next(iter(points)) for points in planner.options(choices)[0].points)

    def _allow_stops(self, places: Sequence[str]) -> None:
        """Let plans end at these, and begin where the last one ends."""
        robot, route = self._robot, self._route
        brief = robot.brief
        known = {*brief.points, *map(brief.spots.get, brief.points), *route.extra_stops}
        wanted = [*places, *([route.plan.anchor.location] if route.plan else [])]
        if missing := [place for place in dict.fromkeys(wanted) if place not in known]:
            route.extra_stops += tuple(missing)
            planners.refit(robot)

    def _change_course(self, blocked: Edges) -> bool:
        plan = self._route.plan
        if (
            not plan or not plan.trail
        ):  # The first release saved no trail. Such a plan can only be tried again.
            return False
        position = self._robot.planner.position(plan, self._progress.leg, self._progress.step)
        trip = Trip(self._choices(), blocked, budgets_of(self._robot), position.leg, position.collected)
        if detour := self._soft_tasks.make_way(trip):
            self._route.plan = None
        detour = detour or self._reroute(position, plan.anchor, blocked)
        if detour:
            self._adopt(detour)
        return detour is not None

    def _reroute(self, position: Position, anchor: Anchor, blocked: Edges) -> PlannedRound | None:
        return self._robot.planner.reroute(
            position, anchor, self._choices(), blocked, budgets_of(self._robot)
        )

    def _scout(self, start: Position, anchor: Anchor, blocked: Edges) -> PlannedRound | None:
        """Plan a round that begins by way of a point which may be open again, if there is one."""
        planner, suspected = self._robot.planner, suspected_blocks(self._robot)
        if suspected == blocked:
            return None
        for point in self._robot.brief.points:
            may_have_opened = planner.reaches(point, anchor, blocked) and not planner.reaches(
                point, anchor, suspected
            )
            if may_have_opened and (
                found := planner.reroute(start, anchor, [[point], *self._choices()], blocked)
            ):
                plan, places = found
                return plan.without_first_stop(), places[1:]
        return None

    def _choices(self) -> list[list[str]]:
        if errand := self._route.errand:
            return [list(errand.places)]
        return [fallback.choices(self._robot, team) for team in self._state.teams]

    def _adopt(self, planned: PlannedRound) -> None:
        (plan, places), route, old = planned, self._route, self._route.plan
        is_same = old and (plan.legs, plan.anchor, plan.lap) == (old.legs, old.anchor, old.lap)
        if (
            not is_same
            or places != route.places
            or self._progress.step > 0
            or route.errand
            or self._was_errand
        ):
            self._was_errand = route.errand is not None
            self._note_plan(plan, places)
            survey.note_change(self._robot)
        route.plan, route.places = plan, places
        execution.restart_leg(self._state)

    def _note_plan(self, plan: Plan, places: tuple[str, ...]) -> None:
        locations, actions = split_steps([step for leg in plan.legs for step in leg])
        errand = self._route.errand
        details = {
            "round": self._progress.round,
            "points": {} if errand else dict(zip(self._state.teams, places, strict=True)),
            "route": list(locations),
            "lap": list(plan.lap.path),
            "cost": plan.lap.cost,
        }
        if actions or plan.lap.actions:
            details["actions"] = {"route": actions, "lap": plan.lap.actions}
        if errand:
            details["errand"] = errand.purpose
        if not plan.lap.exact:
            details["exact"] = False
        self._robot.note("plan", **details)

    def _crosses(self, plan: Plan, blocked: Edges) -> bool:
        """Whether the plan drives a blocked edge, from the beginning of the leg in hand on."""
        if not blocked:
            return False
        ahead, _ = split_steps([step for leg in plan.legs[self._progress.leg :] for step in leg])
        return any(edge_between(*edge) in blocked for edge in pairwise([self._progress.at, *ahead]))

    def _forget_found(self, edge: blocks.Edge) -> None:
        self._route.found_blocked = [each for each in self._route.found_blocked if each != edge]
