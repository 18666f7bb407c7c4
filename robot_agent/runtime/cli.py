"""The `robot-agent` command."""

import logging
import signal
from contextlib import closing, suppress
from pathlib import Path

import click

from robot_agent import __version__
from robot_agent.errors import RendezvousError
from robot_agent.protocol.agent import Agent
from robot_agent.runtime.bundle import Bundle, DirectLink, LockstepLink, read_bundle
from robot_agent.runtime.direct import DirectSurroundings
from robot_agent.runtime.lockstep import run_in_lockstep
from robot_agent.runtime.shell import Surroundings, run_by_wall_clock
from robot_agent.runtime.simulated import SimulatedSurroundings
from robot_agent.runtime.sockets import Caller
from robot_agent.runtime.status import PULSE_FILE, LastWarning, describe_status
from robot_agent.runtime.store import Store, look_into


@click.command()
@click.argument("folder", metavar="BUNDLE", type=click.Path(path_type=Path))
@click.option(
    "--state", type=click.Path(path_type=Path), help="Folder of the robot's store. [default: BUNDLE]"
)
@click.option("--status", is_flag=True, help="Say where the robot is, whom it waits for and since when.")
@click.version_option(__version__)
def main(folder: Path, state: Path | None, status: bool) -> None:
    """Run one robot from its BUNDLE folder, until it is stopped. It resumes where it left off."""
    state = state or folder
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            bundle = read_bundle(folder)
            if status:
                click.echo(describe_status(bundle.brief, look_into(state, bundle.digest), state))
            else:
                _run(bundle, state)
    except RendezvousError as error:
        click.echo(f"error: {error}", err=True)
        raise SystemExit(2) from error


def _run(bundle: Bundle, state_folder: Path) -> None:
    brief, link = bundle.brief, bundle.link
    lockstep = isinstance(link, LockstepLink)
    logging.basicConfig(level=logging.WARNING if lockstep else logging.INFO, format="%(message)s")
    with closing(Store(state_folder, bundle.digest, power_safe=not lockstep)) as store:
        logging.getLogger().addHandler(LastWarning(state_folder))
        agent = Agent(brief, brief.planner(), store.state)
        surroundings: Surroundings
        if isinstance(link, DirectLink):
            surroundings = DirectSurroundings(brief, link, bundle.keys, store)
        else:
            simulator = Caller("the simulator", link.simulator.address, bundle.keys, link.simulator.key)
            if isinstance(link, LockstepLink):
                return run_in_lockstep(agent, store, simulator)
            surroundings = SimulatedSurroundings(simulator, store, state_folder / PULSE_FILE)
        with closing(surroundings):
            logging.info("%s is up", brief.robot)
            return run_by_wall_clock(agent, surroundings, link.speed)
