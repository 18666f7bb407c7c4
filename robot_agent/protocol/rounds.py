"""Algorithm 3: drive the round's route at the robot's own pace, and stop at each meeting point in turn.

All progress is in the saved state, so a restarted robot picks up with the move or the meeting that it was in.
A point chosen at a meeting takes effect in the next round.
"""

from functools import partial

from robot_agent.protocol.agreement import place_to_try
from robot_agent.protocol.meeting import Meeting
from robot_agent.protocol.messages import Hello
from robot_agent.protocol.patience import Patience
from robot_agent.protocol.robot import Robot

SHORTEST_ROUND = 1.0
"""Seconds. Without it, robots that never have to move would hold endless meetings in no time."""


class Rounds:
    def __init__(self, robot: Robot, limit: int | None) -> None:
        self._robot, self._state = robot, robot.state
        self._limit = limit
        self._patience = Patience(robot)
        self._meeting: Meeting | None = None
        self._heading: str | None = None
        self._next_round_at = robot.now

    def arrive(self) -> None:
        if self._heading is not None:
            self._state.at, self._heading = self._heading, None
            self._state.step += 1
            self._state.moves += 1

    def hear(self, sender: str, hello: Hello) -> None:
        if self._meeting is not None:
            self._meeting.hear(sender, hello)

    def advance(self) -> None:
        """Go on until there is something to wait for: an arrival, a teammate or the clock."""
        robot, state = self._robot, self._state
        while self._heading is None:
            if state.plan is None or state.leg == len(state.plan.legs):
                if self._limit is not None and state.round >= self._limit:
                    return
                if robot.now < self._next_round_at:
                    robot.wake_at(self._next_round_at)
                    return
                self._begin_round()
            elif state.step < len(leg := state.plan.legs[state.leg]):
                self._heading = leg[state.step]
                robot.move(self._heading)
            elif self._attend_meeting():
                state.leg, state.step = state.leg + 1, 0
                if state.leg == len(state.plan.legs):
                    self._end_round()
            else:
                return

    def _begin_round(self) -> None:
        robot, state = self._robot, self._state
        places = tuple(
            place_to_try(known, state.round, partial(robot.draw, "place", team, state.round))
            for team, known in state.teams.items()
        )
        plan = robot.planner.plan(places, state.plan.anchor if state.plan else None)
        if (plan, places) != (state.plan, state.places):
            route = [location for leg in plan.legs for location in leg]
            points = dict(zip(state.teams, places, strict=True))
            robot.note(
                "plan",
                round=state.round,
                points=points,
                route=route,
                lap=list(plan.lap.path),
                cost=plan.lap.cost,
            )
        state.plan, state.places, state.leg = plan, places, 0
        self._next_round_at = robot.now + SHORTEST_ROUND

    def _end_round(self) -> None:
        robot = self._robot
        if robot.dropped:
            robot.note("dropped", frames=dict(robot.dropped))
            robot.dropped.clear()
        robot.note("round", round=self._state.round)
        self._state.round += 1
        self._state.laps += 1

    def _attend_meeting(self) -> bool:
        """Return whether the meeting at the end of this leg is over."""
        state = self._state
        if not state.teams:
            return True
        if self._meeting is None:
            self._meeting = Meeting(self._robot, self._patience, list(state.teams)[state.leg])
        if self._meeting.advance():
            self._meeting = None
        return self._meeting is None
