"""Every agent in this process. They share nothing: each sees its own brief and the frames sent to it."""

from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import Brief
from robot_agent.errors import InputError
from robot_agent.planning.planner import Planner
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Command, Event, Save


def planners_for(scenario: Scenario, briefs: dict[str, Brief]) -> dict[str, Planner]:
    planners = {}
    for robot, brief in briefs.items():
        try:
            planners[robot] = brief.planner()
        except InputError as error:
            raise InputError(f"{scenario.robots[robot].where}: for robot {robot}, {error}") from error
    return planners


class InProcessFleet:
    """A planner holds nothing but results, so it can serve across crashes and across runs."""

    def __init__(self, briefs: dict[str, Brief], planners: dict[str, Planner]) -> None:
        self._briefs, self._planners = briefs, planners
        self._agents: dict[str, Agent] = {}
        self._disks: dict[str, bytes] = {}

    def start(self, robot: str) -> None:
        self._agents[robot] = Agent(self._briefs[robot], self._planners[robot], self._disks.get(robot))

    def kill(self, robot: str) -> None:
        del self._agents[robot]

    def step(self, robot: str, now: float, event: Event) -> list[Command]:
        return self._agents[robot].handle(now, event)

    def obeyed(self, robot: str, command: Command) -> None:
        if isinstance(command, Save):
            self._disks[robot] = command.state
