"""The agent: events in, commands out, and no socket, clock, thread or file in between.

Every runner drives this one class, so what holds in a simulation holds on a robot.
"""

from random import Random

from robot_agent.brief import Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.events import (
    Arrived,
    Command,
    Deployed,
    Event,
    Received,
    Save,
    SetTimer,
    Started,
    TimerFired,
)
from robot_agent.protocol.messages import BadFrameError, Hello, decode
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.rounds import Rounds
from robot_agent.protocol.setup import Setup
from robot_agent.protocol.state import State, decode_state, encode_state


class Agent:
    """One life of a robot's process. `saved` is the last state that an earlier life saved, if any."""

    def __init__(self, brief: Brief, planner: Planner, saved: bytes | None = None) -> None:
        value = Random(f"{brief.seed}/{brief.robot}").random()
        state = decode_state(saved) if saved else State(brief.start, value)
        self._robot = Robot(brief, planner, state)
        self._saved = saved
        self._timer: float | None = None
        self._latest = dict.fromkeys(brief.teammates, (0, 0))

    def handle(self, now: float, event: Event) -> list[Command]:
        """Take one step. `now` is the robot's own clock, in seconds; the first event is `Started`."""
        robot = self._robot
        robot.begin_step(now)
        match event:
            case Received(sender, frame):
                self._receive(sender, frame)
            case Arrived():
                self._rounds.arrive()
            case Started():
                self._start(event)
            case Deployed() if robot.state.schedule is not None:
                robot.state.deployed = True
                robot.state.unacknowledged.clear()
            case TimerFired():
                self._timer = None
        self._setup.advance()
        if robot.state.deployed:
            self._rounds.advance()
        return self._commands()

    def _start(self, started: Started) -> None:
        robot = self._robot
        robot.state.boots += 1
        if robot.state.boots > 1:
            robot.note("restart")
        self._setup, self._rounds = Setup(robot, started.unattended), Rounds(robot, started.rounds)
        self._setup.start()

    def _receive(self, sender: str, frame: bytes) -> None:
        try:
            envelope = decode(frame)
            if (envelope.fleet, envelope.sender) != (
                self._robot.brief.fleet,
                sender,
            ) or sender not in self._latest:
                raise BadFrameError("stranger")
            if (envelope.boot, envelope.serial) <= self._latest[sender]:
                raise BadFrameError("replayed")
            self._latest[sender] = envelope.boot, envelope.serial
            if isinstance(envelope.message, Hello):
                self._setup.overhear_meeting(sender)
                self._rounds.hear(sender, envelope.message)
            else:
                self._setup.hear(sender, envelope.message)
        except BadFrameError as error:
            self._robot.dropped[str(error)] += 1

    def _commands(self) -> list[Command]:
        robot = self._robot
        commands: list[Command] = []
        state = encode_state(robot.state)
        if state != self._saved or robot.notes:
            self._saved = state
            commands.append(Save(state, robot.notes))
        commands += robot.actions
        if robot.alarm != self._timer:
            self._timer = robot.alarm
            commands.append(SetTimer(robot.alarm))
        return commands
