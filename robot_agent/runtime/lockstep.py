"""Run an agent in lock step with the simulator that started it."""

import sys

from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Save
from robot_agent.runtime.sockets import Caller, wait_for
from robot_agent.runtime.store import Store
from robot_agent.runtime.wire import Done, Step, from_simulator, pack


def run_in_lockstep(agent: Agent, store: Store, simulator: Caller) -> None:
    """Answer steps until standard input closes, which it does however the simulator ends."""
    lifeline = sys.stdin.fileno()
    simulator.send(pack(Done([])), wait=True)
    while lifeline not in wait_for([*simulator.sockets, lifeline], None):
        for data in simulator.receive():
            step = from_simulator(data)
            assert isinstance(step, Step)
            commands = agent.handle(step.now, step.event)
            for position, command in enumerate(commands):
                if isinstance(command, Save):
                    store.save(command.state, [])
                    commands[position] = Save(b"", command.notes)  # The state is the robot's own business.
            simulator.send(pack(Done(commands)), wait=True)
