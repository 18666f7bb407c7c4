"""A robot's plan for the round, and its way round blocked edges.

A round is planned through the points that the robot's teams have chosen, so a point chosen at a meeting takes
effect in the next round. That is how lines 10 and 14 of Algorithm 2 are done.

A robot bids for no point that was cut off until somebody has got through, or its team would move there and be
scattered again. So when such a block lapses, the robot goes by that point once to look.
"""

from itertools import pairwise

from robot_agent.planning.plan import Anchor, Plan, split_steps
from robot_agent.planning.planner import Edges, Position
from robot_agent.protocol.meeting import fallback, survey
from robot_agent.protocol.meeting.timing import raise_limits, timing_of_detour
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import blocks, execution, orders
from robot_agent.protocol.round.blocks import edge_between, known_blocks, suspected_blocks
from robot_agent.protocol.timetable.keeping import budgets_of

FIRST_PAUSE = 1.0
"""Seconds before a robot with no way left tries its edges again. Each pause doubles..."""
LONGEST_PAUSE = 8.0
SHARE_OF_A_ROUND = 1 / 4
"""...up to the greater of these, so that it notices an open edge well within a round."""

PlannedRound = tuple[Plan, tuple[str, ...]]
"""With the point at which it meets each team."""


class Routes:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._route, self._progress = robot.state.route, robot.state.progress
        self.has_gossip_to_heed = False
        """A leg has ended, and the sync after it may bring word of blocks."""
        self._retry_at: float | None = None
        self._pause = FIRST_PAUSE

    def plan_round(self) -> None:
        """Algorithm 2, lines 10 and 14: the shortest way through the chosen points becomes the next path."""
        self._take_new_task()
        plan, places = self._plan_unhindered()
        execution.begin_round(self._state)
        self._route.found_blocked = []
        self.has_gossip_to_heed = False
        start, blocked = Position(plan.trail[0][0]), known_blocks(self._robot)
        detour = self._scout(start, plan.anchor, blocked)
        if not detour and self._crosses(plan, blocked):
            detour = self._reroute(start, plan.anchor, blocked)
        self._adopt(detour or (plan, places))
        blocks.forget_old_blocks(self._robot)

    def heed_gossip(self) -> None:
        """Between two legs, steer clear of the blocks that the robot has just heard of, if it can."""
        self.has_gossip_to_heed = False
        self._pause = FIRST_PAUSE
        plan, blocked = self._route.plan, known_blocks(self._robot)
        assert plan is not None
        if self._crosses(plan, blocked):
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
            plan, _ = self._plan_unhindered()
            detour = self._reroute(Position(plan.trail[0][0], self._progress.leg), plan.anchor, frozenset())
            assert detour is not None
            self._adopt(detour)
        else:
            self._change_course(frozenset())

    def _take_new_task(self) -> bool:
        """If an order brings one, drop what was planned for the old one."""
        if not orders.take_new_task(self._robot):
            return False
        self._route.plan = None
        for team in self._state.teams:
            fallback.cancel_search(self._state, team)
        return True

    def _plan_unhindered(self) -> PlannedRound:
        robot, old = self._robot, self._route.plan
        anchor = old.anchor if old else None
        places = tuple(
            next(point for point in choices if not anchor or robot.planner.reaches(point, anchor))
            for choices in self._choices()
        )
        return robot.planner.plan(places, anchor, budgets_of(robot)), places

    def _change_course(self, blocked: Edges) -> bool:
        plan = self._route.plan
        if (
            not plan or not plan.trail
        ):  # The first release saved no trail. Such a plan can only be tried again.
            return False
        position = self._robot.planner.position(plan, self._progress.leg, self._progress.step)
        detour = self._reroute(position, plan.anchor, blocked)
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
        return [fallback.choices(self._robot, team) for team in self._state.teams]

    def _adopt(self, planned: PlannedRound) -> None:
        (plan, places), route, old = planned, self._route, self._route.plan
        is_same = old and (plan.legs, plan.anchor, plan.lap) == (old.legs, old.anchor, old.lap)
        if not is_same or places != route.places or self._progress.step > 0:
            self._note_plan(plan, places)
            survey.note_change(self._robot)
        route.plan, route.places = plan, places
        execution.restart_leg(self._state)

    def _note_plan(self, plan: Plan, places: tuple[str, ...]) -> None:
        locations, actions = split_steps([step for leg in plan.legs for step in leg])
        details = {
            "round": self._progress.round,
            "points": dict(zip(self._state.teams, places, strict=True)),
            "route": list(locations),
            "lap": list(plan.lap.path),
            "cost": plan.lap.cost,
        }
        if actions or plan.lap.actions:
            details["actions"] = {"route": actions, "lap": plan.lap.actions}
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
