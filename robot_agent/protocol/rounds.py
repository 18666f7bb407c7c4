"""Algorithm 3: drive the round's route at the robot's own pace, and stop at each meeting point in turn.

All progress is in the saved state, so a restarted robot picks up with the move or the meeting that it was in.
A point chosen at a meeting takes effect in the next round.
"""

from robot_agent.planning.plan import Act, Step
from robot_agent.protocol.courier import Courier
from robot_agent.protocol.events import Move, Started
from robot_agent.protocol.meeting import Meeting
from robot_agent.protocol.messages import Hello, Trade
from robot_agent.protocol.patience import Patience
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.routes import Routes

SHORTEST_ROUND = 1.0
"""Seconds. Without it, robots that never have to move would hold endless meetings in no time."""


class Rounds:
    def __init__(self, robot: Robot, started: Started) -> None:
        self._robot, self._state = robot, robot.state
        self._limit = started.rounds
        self._patience, self._routes = Patience(robot), Routes(robot)
        self._courier = Courier(robot, started.collect_until)
        self._meeting: Meeting | None = None
        self._doing: Step | None = None
        self._between_legs = False
        self._next_round_at = robot.now

    def arrive(self) -> None:
        state, step = self._state, self._doing
        if step is not None:
            state.step, state.moves, self._doing = state.step + 1, state.moves + 1, None
            if isinstance(step, str):
                self._routes.pass_edge(state.at, step)
                state.at = step
                self._courier.arrive()

    def turn_back(self) -> None:
        if isinstance(self._doing, str):
            self._routes.bump(self._state.at, self._doing)
            self._state.moves, self._doing = self._state.moves + 1, None
            self._courier.trade_with([])

    def hear(self, sender: str, message: Hello | Trade) -> None:
        if isinstance(message, Hello):
            if self._meeting is not None:
                self._meeting.hear(sender, message)
            elif self._state.rerouting and message.at == self._robot.point:  # An order may free it.
                self._courier.trade_with([sender])
        elif self._doing is None and self._state.deployed:
            self._courier.hear(sender, message)

    def advance(self) -> None:
        """Go on until there is something to wait for: an arrival, a teammate, a trade or the clock."""
        robot, state = self._robot, self._state
        while self._doing is None and (self._courier.advance() or self._meeting) and not state.parked:
            if self._meeting is not None:
                if not self._meeting.advance():
                    self._courier.keep_in_touch(self._meeting.traders)
                    return
                self._end_leg(self._meeting)
            elif self._courier.may_park():
                state.parked = True
                robot.note("retire")
            elif state.plan is None or state.leg == len(state.plan.legs):
                if not self._begin_round():
                    return
            elif self._between_legs:
                self._between_legs = False
                self._routes.heed_news()
            elif state.rerouting:
                if not self._routes.find_way():
                    return
            elif state.step < len(leg := state.plan.legs[state.leg]):
                if not self._courier.may_drive_off():
                    return
                self._do(leg[state.step])
            elif state.teams:
                self._courier.hang_up()
                self._routes.reach_point()
                self._meeting = Meeting(robot, self._patience, list(state.teams)[state.leg])
            else:
                self._courier.hang_up()
                self._end_leg(None)

    def _begin_round(self) -> bool:
        robot = self._robot
        if self._limit is not None and self._state.round >= self._limit:
            return False
        if robot.now < self._next_round_at:
            robot.wake_at(self._next_round_at)
            return False
        self._routes.plan_round()
        self._between_legs, self._next_round_at = False, robot.now + SHORTEST_ROUND
        return True

    def _do(self, step: Step) -> None:
        number, self._doing = self._state.moves + 1, step
        move = Move(number, self._state.at, step.action) if isinstance(step, Act) else Move(number, step)
        self._robot.actions.append(move)

    def _end_leg(self, meeting: Meeting | None) -> None:
        robot, state = self._robot, self._state
        assert state.plan is not None
        self._courier.trade_with(meeting.traders() if meeting else [])
        state.leg, state.step, self._meeting, self._between_legs = state.leg + 1, 0, None, True
        if state.leg == len(state.plan.legs):
            if robot.dropped:
                robot.note("dropped", frames=dict(robot.dropped))
                robot.dropped.clear()
            robot.note("round", round=state.round)
            state.round += 1
            state.laps += 1
