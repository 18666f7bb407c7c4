"""The commands for fleets that run by the wall clock."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from rendezvous_sim.cli.drivers import Decorated, driver_options, driver_settings
from rendezvous_sim.cli.options import PATH, POSITIVE, load
from robot_agent.errors import InputError
from robot_agent.startup import loading


def deployment_options(command: Decorated) -> Decorated:
    for option in (
        click.option(
            "--speed", type=POSITIVE, default=1.0, show_default=True, help="Simulated seconds per real one."
        ),
        click.option("--seed", default=0, show_default=True),
        click.option("--out", type=PATH, required=True, help="A new or empty folder."),
        click.argument("source", metavar="SCENARIO"),
    ):
        command = option(command)
    return command


@click.group()
def deploy() -> None:
    """Write what a fleet needs to run in containers or on separate machines."""


@deploy.command()
@deployment_options
@click.option(
    "--swarm", is_flag=True, help="Write a Docker Swarm stack, with its keys, in place of a project."
)
def compose(source: str, out: Path, seed: int, speed: float, swarm: bool) -> None:
    """A Compose project, with a container for each robot and one for the simulator."""
    with loading():
        from rendezvous_sim.deploy.compose import deploy_compose

    deploy_compose(load(source), out, seed, speed, swarm)
    start = "docker stack deploy --compose-file stack.yaml fleet, once every node has the image"
    click.echo(f"written to {out}; there, start it with: {start if swarm else 'docker compose up'}")


@deploy.command(hidden=True)
@deployment_options
def volumes(source: str, out: Path, seed: int, speed: float) -> None:
    """What a Compose fleet runs first."""
    with loading():
        from rendezvous_sim.deploy.compose import prepare_volumes

    fresh = prepare_volumes(load(source), out, seed, speed)
    click.echo(
        "made the keys and briefs" if fresh else "the keys and briefs are in place; the mission resumes"
    )


@deploy.command()
@deployment_options
@click.option(
    "--simulator", metavar="HOST[:PORT]", help="Where robots reach the simulator. [default: 127.0.0.1]"
)
@click.option(
    "--robot",
    "robots",
    metavar="NAME=HOST[:PORT]",
    multiple=True,
    help="For direct links, once a robot or station.",
)
@driver_options
def hosts(
    source: str,
    out: Path,
    seed: int,
    speed: float,
    simulator: str | None,
    robots: tuple[str, ...],
    **options: Any,
) -> None:
    """A folder for each robot's own machine, linked through a simulator or, given addresses, directly."""
    with loading():
        from rendezvous_sim.deploy import hosts as host_folders
        from rendezvous_sim.deploy.deployment import SIMULATOR, Deployment
        from robot_agent.runtime.drivers import DriverSettings

    settings = driver_settings(**options)
    if robots and simulator:
        raise InputError("give --robot or --simulator, but not both")
    if settings != DriverSettings() and not robots:
        raise InputError(
            "a simulator moves the robots itself; for a driver, give each robot's address with --robot"
        )
    deployment = Deployment(load(source), seed, speed)
    if robots:
        if wrong := [each for each in robots if "=" not in each]:
            raise InputError(f"--robot takes NAME=HOST or NAME=HOST:PORT, not {wrong[0]!r}")
        addresses = {
            name: host_folders.parse_address(text) for name, text in (each.rsplit("=", 1) for each in robots)
        }
        host_folders.deploy_direct(deployment, out, addresses, settings, speed)
    else:
        host_folders.deploy_through_simulator(
            deployment, out, host_folders.parse_address(simulator or "127.0.0.1")
        )
        click.echo(f"start the simulator with: rendezvous simulate {out / SIMULATOR}")
    first = out / next(iter(deployment.folders.values()))
    click.echo(f"copy each robot's folder, such as {first}, to its machine and run there: sudo ./install.sh")
    click.echo(f"or run a robot here with: robot-agent {first}")


@click.command()
@click.argument("folder", type=PATH)
@click.option(
    "--out", type=PATH, help="Folder of the run, which is resumed if it exists. [default: FOLDER/run]"
)
@click.option(
    "--rounds", type=click.IntRange(min=1), help="End when every live robot has finished this many."
)
@click.option("--until", type=POSITIVE, help="End at this simulated time.")
@click.option("--faults", type=PATH, help="A file of faults, for a run that begins now.")
@click.option("--trace-frames", is_flag=True, help="Put every delivered frame in the trace.")
def simulate(
    folder: Path,
    out: Path | None,
    rounds: int | None,
    until: float | None,
    faults: Path | None,
    trace_frames: bool,
) -> None:
    """Be the radio and the ground for deployed robots, by the wall clock, from the simulator's FOLDER."""
    with loading():
        from rendezvous_sim.cli import display
        from rendezvous_sim.cli.observer import leave_report
        from rendezvous_sim.conclusion import conclude
        from rendezvous_sim.deploy.deployment import read_simulator_bundle
        from rendezvous_sim.runners import inbox, wall_clock
        from rendezvous_sim.world.world import Conditions

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with suppress(KeyboardInterrupt):  # The ordinary way to stop.
        bundle, out = read_simulator_bundle(folder), out or folder / "run"
        injected = inbox.load_wall_clock_faults(faults, bundle.scenario) if faults else []
        conditions = Conditions(bundle.settings.seed, injected, rounds, until, trace_frames)
        try:
            wall_clock.simulate(bundle.scenario, conditions, bundle.listen(), bundle.settings.speed, out)
        except KeyboardInterrupt:
            leave_report(out)
            raise
        display.finish(conclude(out), bundle.scenario)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("faults", type=PATH)
def inject(folder: Path, faults: Path) -> None:
    """Hand a file of FAULTS to the simulator that is writing DIR. Their times count from now."""
    with loading():
        from rendezvous_sim.cli import display
        from rendezvous_sim.runners import inbox

    click.echo(f"handed over {display.count(inbox.submit_faults(folder, faults), 'fault')}")


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.argument("folders", metavar="BUNDLE...", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, help="Folder for the trace.")
def merge(source: str, folders: tuple[Path, ...], out: Path) -> None:
    """Merge the logs of robots on direct links into a trace, and judge it. Each BUNDLE holds its store."""
    with loading():
        from rendezvous_sim.cli import display
        from rendezvous_sim.conclusion import conclude
        from rendezvous_sim.deploy.logs import merge_stores

    scenario = load(source)
    merge_stores(scenario, folders, out)
    display.finish(conclude(out), scenario)


COMMANDS = [deploy, simulate, inject, merge]
