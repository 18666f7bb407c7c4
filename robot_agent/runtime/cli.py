"""The `robot-agent` command."""

import logging
import signal
from contextlib import closing, suppress
from pathlib import Path

import click

from robot_agent.errors import RendezvousError
from robot_agent.protocol.agent import Agent
from robot_agent.runtime.bundle import LockstepLink, read_bundle
from robot_agent.runtime.lockstep import run_in_lockstep
from robot_agent.runtime.shell import run_by_wall_clock
from robot_agent.runtime.simulated import SimulatedSurroundings
from robot_agent.runtime.sockets import Caller
from robot_agent.runtime.store import Store


@click.command()
@click.argument("bundle", type=click.Path(path_type=Path))
@click.option(
    "--state", type=click.Path(path_type=Path), help="Folder for the robot's store. [default: BUNDLE]"
)
@click.version_option(package_name="robot-rendezvous")
def main(bundle: Path, state: Path | None) -> None:
    """Run one robot from its BUNDLE folder, until it is stopped. It resumes where it left off."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            _run(bundle, state or bundle)
    except RendezvousError as error:
        click.echo(f"error: {error}", err=True)
        raise SystemExit(2) from error


def _run(folder: Path, state_folder: Path) -> None:
    bundle = read_bundle(folder)
    brief, link = bundle.brief, bundle.link
    lockstep = isinstance(link, LockstepLink)
    logging.basicConfig(level=logging.WARNING if lockstep else logging.INFO, format="%(message)s")
    with closing(Store(state_folder, bundle.digest, power_safe=not lockstep)) as store:
        agent = Agent(brief, brief.planner(), store.state)
        with closing(
            Caller("the simulator", link.simulator.address, bundle.keys, link.simulator.key)
        ) as caller:
            if isinstance(link, LockstepLink):
                run_in_lockstep(agent, store, caller)
            else:
                run_by_wall_clock(agent, store, SimulatedSurroundings(caller, store), link.speed)
