"""Run an agent in lock step with the simulator that started it."""

import sys

from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import Caller, wait_for
from robot_agent.runtime.network.wire import Done, Step, from_simulator, pack


def run_in_lockstep(host: Host, simulator: Caller) -> None:
    """Answer steps until standard input closes, which it does however the simulator ends."""
    lifeline = sys.stdin.fileno()
    simulator.send(pack(Done([])), wait=True)
    while lifeline not in wait_for([*simulator.sockets, lifeline], None):
        for data in simulator.receive():
            step = from_simulator(data)
            assert isinstance(step, Step)
            simulator.send(pack(Done(host.step(step.now, step.event))), wait=True)
