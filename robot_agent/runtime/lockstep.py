"""Run an agent in lock step with the simulator that started it."""

import sys
from collections.abc import Iterator
from itertools import islice

from robot_agent.protocol.station import Station
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import BATCH, Caller, wait_for
from robot_agent.runtime.network.wire import Done, Step, from_simulator, pack


def run_in_lockstep(host: Host, simulator: Caller) -> None:
    """Answer steps until standard input closes, which it does however the simulator ends."""
    takes_mail = isinstance(host.agent, Station)  # A robot's store is in a folder that no program is told of.
    simulator.send(pack(Done([])), wait=True)
    for data in _messages(simulator):
        step = from_simulator(data)
        assert isinstance(step, Step)
        commands = host.step(step.now, step.event, takes_mail)
        simulator.send(pack(Done(commands)), wait=True)


def _messages(simulator: Caller) -> Iterator[bytes]:
    lifeline = sys.stdin.fileno()
    while lifeline not in wait_for([*simulator.sockets, lifeline], None):
        yield from simulator.receive()
        # Steps come close together, and to block for the next costs less than to poll.
        yield from islice(iter(simulator.await_message, None), BATCH)
