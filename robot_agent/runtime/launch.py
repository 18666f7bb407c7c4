"""Run an agent in the way that its bundle's link calls for."""

import logging
import sys
from contextlib import closing
from pathlib import Path

from robot_agent.errors import InputError
from robot_agent.runtime.bundle import Bundle, DirectLink, LockstepLink
from robot_agent.runtime.direct import DirectEnvironment
from robot_agent.runtime.host import Host
from robot_agent.runtime.lockstep import run_in_lockstep
from robot_agent.runtime.network.sockets import Caller
from robot_agent.runtime.simulated import SimulatedEnvironment
from robot_agent.runtime.status.describe import PULSE_FILE, UNSIGNED, LastWarning
from robot_agent.runtime.wall_clock import Environment, run_by_wall_clock


def run_agent(bundle: Bundle, state_folder: Path) -> None:
    brief, link = bundle.brief, bundle.link
    lockstep = isinstance(link, LockstepLink)
    if lockstep and sys.stdin.isatty():
        raise InputError("only `rendezvous run` can run this bundle; add a command, such as records or fleet")
    logging.basicConfig(level=logging.WARNING if lockstep else logging.INFO, format="%(message)s")
    with closing(Host(bundle, state_folder)) as host:
        logging.getLogger().addHandler(LastWarning(state_folder))
        environment: Environment
        if isinstance(link, DirectLink):
            environment = DirectEnvironment(brief, link, bundle.keys, host)
        else:
            simulator = Caller("the simulator", link.simulator.address, bundle.keys, link.simulator.key)
            if isinstance(link, LockstepLink):
                return run_in_lockstep(host, simulator)
            environment = SimulatedEnvironment(simulator, host.store, state_folder / PULSE_FILE, brief.start)
        with closing(environment):
            logging.info("%s is up", brief.name)
            if brief.trust is None:
                logging.info(UNSIGNED)
            return run_by_wall_clock(host, environment, link.speed)
