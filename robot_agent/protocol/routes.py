"""A robot's plan for the round, and its way round blocked edges.

A robot that finds an edge blocked avoids it for two rounds, and twice as long each time that it finds it so
again. That goes into the news, so others avoid it too. Round numbers serve as the clock, as teammates share
them, and as no block can then lapse before the robot has found a way through the round in hand.

A robot bids for no point that was cut off until somebody has got through, or its team would move there and be
scattered again. So when such a block lapses, the robot goes by that point once to look.
"""

from itertools import pairwise

from robot_agent.planning.plan import Anchor, Plan, split_steps
from robot_agent.planning.planner import Edges, Position
from robot_agent.protocol import fallback, orders
from robot_agent.protocol.news import Block
from robot_agent.protocol.patience import need_longer_waits
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.timing import timing_of_detour

SHORTEST_HOLD = 2
LONGEST_HOLD = 16
FIRST_PAUSE = 1.0
LONGEST_PAUSE = 8.0
"""Seconds between tries for a robot with no way left. The second grows to a quarter of a long round."""


def known_blocks(robot: Robot) -> Edges:
    return frozenset(block.edge for block in robot.news.blocks if block.until > robot.state.round)


def suspected_blocks(robot: Robot) -> Edges:
    """The known ones, and those that have lapsed without anybody getting through."""
    return frozenset(block.edge for block in robot.news.blocks if block.until > block.seen)


class Routes:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._retry_at: float | None = None
        self._pause = FIRST_PAUSE

    def plan_round(self) -> None:
        robot, state = self._robot, self._state
        orders.take_new_task(robot)
        plan, places = self._plan_unhindered()
        state.leg, state.step, state.bumped = 0, 0, []
        start, blocked = Position(plan.trail[0][0]), known_blocks(robot)
        detour = self._scout(start, plan.anchor, blocked)
        if not detour and _crosses(state.at, plan, 0, blocked):
            detour = self._reroute(start, plan.anchor, blocked)
        self._adopt(*detour or (plan, places))
        remembered = [block for block in robot.news.blocks if block.until + LONGEST_HOLD > state.round]
        robot.ledger_changed |= remembered != robot.news.blocks
        robot.news.blocks = remembered

    def heed_news(self) -> None:
        """Between two legs, steer clear of the blocks that the robot has just heard of, if it can."""
        state, blocked = self._state, known_blocks(self._robot)
        self._pause = FIRST_PAUSE
        assert state.plan is not None
        if _crosses(state.at, state.plan, state.leg, blocked):
            self._change_course(blocked)

    def reach_point(self) -> None:
        """Longer waits are for good, so only a detour that has led somewhere may ask for them."""
        robot, plan = self._robot, self._state.plan
        if plan and suspected_blocks(robot):
            need_longer_waits(robot, timing_of_detour(robot.brief, plan))

    def pass_edge(self, source: str, target: str) -> None:
        state = self._state
        if self._robot.news.blocks and (edge := _edge(source, target)) in suspected_blocks(self._robot):
            state.bumped = [each for each in state.bumped if each != edge]
            self._observe(Block(edge, state.round, state.round))

    def bump(self, source: str, target: str) -> None:
        state, edge, hold = self._state, _edge(source, target), SHORTEST_HOLD
        for earlier in self._robot.news.blocks:
            if earlier.edge == edge:
                hold = max(hold, (earlier.until - earlier.seen) * (2 if earlier.until <= state.round else 1))
        state.bumped, state.rerouting = [*(each for each in state.bumped if each != edge), edge], True
        self._observe(Block(edge, state.round, state.round + min(hold, LONGEST_HOLD)))

    def find_way(self) -> bool:
        """After a block, plan anew. Hearsay is no reason to wait, and nothing is a reason for long."""
        robot, state = self._robot, self._state
        if self._retry_at is None:
            seen = frozenset(state.bumped)
            if self._change_course(seen | known_blocks(robot)) or self._change_course(seen):
                state.rerouting = False
                return True
            robot.note("stranded", at=state.at, edges=state.bumped)
            self._retry_at = robot.now + self._pause
            self._pause = min(2 * self._pause, max(LONGEST_PAUSE, state.round_time / 4))
        if robot.now < self._retry_at:
            robot.wake_at(self._retry_at)
            return False
        state.bumped, state.rerouting, self._retry_at = [], False, None  # Try every way anew.
        if orders.take_new_task(robot):
            plan, _ = self._plan_unhindered()
            detour = self._reroute(Position(plan.trail[0][0], state.leg), plan.anchor, frozenset())
            assert detour is not None
            self._adopt(*detour)
        else:
            self._change_course(frozenset())
        return True

    def _plan_unhindered(self) -> tuple[Plan, tuple[str, ...]]:
        robot, state = self._robot, self._state
        anchor = state.plan.anchor if state.plan else None
        places = tuple(
            next(
                each
                for each in fallback.choices(robot, team)
                if not anchor or robot.planner.reaches(each, anchor)
            )
            for team in state.teams
        )
        return robot.planner.plan(places, anchor), places

    def _change_course(self, blocked: Edges) -> bool:
        state = self._state
        if not state.plan or not state.plan.trail:  # The first release saved none. It can only try again.
            return False
        position = self._robot.planner.position(state.plan, state.leg, state.step)
        if detour := self._reroute(position, state.plan.anchor, blocked):
            self._adopt(*detour)
        return detour is not None

    def _observe(self, block: Block) -> None:
        robot = self._robot
        robot.news.blocks = [*(each for each in robot.news.blocks if each.edge != block.edge), block]
        robot.ledger_changed = True

    def _reroute(
        self, position: Position, anchor: Anchor, blocked: Edges
    ) -> tuple[Plan, tuple[str, ...]] | None:
        robot = self._robot
        choices = [fallback.choices(robot, team) for team in self._state.teams]
        return robot.planner.reroute(position, anchor, choices, blocked)

    def _scout(self, start: Position, anchor: Anchor, blocked: Edges) -> tuple[Plan, tuple[str, ...]] | None:
        """Plan a round that begins by way of a point which may be open again, if there is one."""
        robot, suspected = self._robot, suspected_blocks(self._robot)
        reaches = robot.planner.reaches
        for point in robot.brief.points if suspected != blocked else ():
            if reaches(point, anchor, blocked) and not reaches(point, anchor, suspected):
                choices = [[point], *(fallback.choices(robot, team) for team in self._state.teams)]
                if found := robot.planner.reroute(start, anchor, choices, blocked):
                    return found[0].without_first_stop(), found[1][1:]
        return None

    def _adopt(self, plan: Plan, places: tuple[str, ...]) -> None:
        state, old = self._state, self._state.plan
        if (
            not old
            or state.step
            or (plan.legs, plan.anchor, plan.lap, places) != (old.legs, old.anchor, old.lap, state.places)
        ):
            route, actions = split_steps([step for leg in plan.legs for step in leg])
            acting = (
                {"actions": {"route": actions, "lap": plan.lap.actions}}
                if actions or plan.lap.actions
                else {}
            )
            self._robot.note(
                "plan",
                round=state.round,
                points=dict(zip(state.teams, places, strict=True)),
                route=list(route),
                lap=list(plan.lap.path),
                cost=plan.lap.cost,
                **acting,
            )
        state.plan, state.places, state.step = plan, places, 0


def _crosses(start: str, plan: Plan, leg: int, blocked: Edges) -> bool:
    if not blocked:
        return False
    route, _ = split_steps([step for steps in plan.legs[leg:] for step in steps])
    return any(_edge(*edge) in blocked for edge in pairwise([start, *route]))


def _edge(source: str, target: str) -> tuple[str, str]:
    return min(source, target), max(source, target)
