"""The commands for fleets that run by the wall clock."""

import logging
import shlex
from collections.abc import Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
from click.core import ParameterSource

from rendezvous_sim.cli.drivers import driver_options, driver_settings
from rendezvous_sim.cli.options import PATH, POSITIVE, Decorated, load, option_group
from robot_agent.errors import InputError
from robot_agent.startup import loading

if TYPE_CHECKING:
    from rendezvous_sim.deploy.mission_file import MissionFile
    from rendezvous_sim.scenario.model import Scenario


mission_options = option_group(
    click.argument("source", metavar="SCENARIO"),
    click.option("--seed", default=0, show_default=True),
    click.option(
        "--speed", type=POSITIVE, default=1.0, show_default=True, help="Simulated seconds per real one."
    ),
)
folder_options = option_group(
    click.option("--out", type=PATH, help="A new or empty folder, for a new mission."),
    click.option(
        "--update",
        metavar="DIR",
        type=PATH,
        help="The folder of a running mission, to which to add the new robots of SCENARIO.",
    ),
    click.option(
        "--replace",
        "replaced",
        metavar="NAME",
        multiple=True,
        help="With --update: give this robot or station a new key, and revoke its old one.",
    ),
)


class Request(NamedTuple):
    """What `compose` and `hosts` are both told."""

    source: str
    seed: int
    speed: float
    folder: Path
    is_update: bool
    replaced: tuple[str, ...]


def request_options(command: Decorated) -> Decorated:
    """Add both groups of options, and hand them to the command as a `Request`."""

    @wraps(command)
    def with_request(
        source: str,
        out: Path | None,
        update: Path | None,
        replaced: tuple[str, ...],
        seed: int,
        speed: float,
        **others: Any,
    ) -> None:
        folder = _folder(out, update, replaced)
        command(Request(source, seed, speed, folder, update is not None, replaced), **others)

    return mission_options(folder_options(with_request))


@click.group()
def deploy() -> None:
    """Write what a fleet needs to run in containers or on separate machines."""


@deploy.command()
@request_options
@click.option(
    "--swarm", is_flag=True, help="Write a Docker Swarm stack, with its keys, in place of a project."
)
def compose(request: Request, swarm: bool) -> None:
    """A Compose project, with a container for each robot and one for the simulator."""
    with loading():
        from rendezvous_sim.deploy.compose import deploy_compose
        from rendezvous_sim.deploy.compose_updates import update_compose
        from rendezvous_sim.deploy.running import update_mission
        from rendezvous_sim.scenario.reader import scenario_document

    source, seed, speed, folder, is_update, replaced = request

    def update_project(mission: "MissionFile") -> list[str]:
        _require_unchanged(seed=(seed, mission.seed), speed=(speed, mission.speed), swarm=(swarm, False))
        return update_compose(scenario_document(source), folder, mission, replaced)

    if is_update:
        click.echo("\n".join(update_mission(folder, True, update_project)))
        return
    scenario = load(source)
    deploy_compose(scenario.founders, folder, seed, speed, swarm)
    start = "docker stack deploy --compose-file stack.yaml fleet, once every node has the image"
    click.echo(f"written to {folder}; there, start it with: {start if swarm else 'docker compose up'}")
    _note_later_robots(scenario, None if swarm else ["compose", source, "--update", str(folder)])


@deploy.command(hidden=True)
@mission_options
@click.option("--out", type=PATH, required=True)
@click.option("--replace", "replacements", type=(int, str), multiple=True, metavar="UPDATE FOLDER")
def volumes(
    source: str, out: Path, seed: int, speed: float, replacements: tuple[tuple[int, str], ...]
) -> None:
    """What a Compose fleet runs first."""
    with loading():
        from rendezvous_sim.deploy.volumes import prepare_volumes

    click.echo("\n".join(prepare_volumes(load(source), out, seed, speed, replacements)))


@deploy.command()
@request_options
@click.option(
    "--simulator", metavar="HOST[:PORT]", help="Where robots reach the simulator. [default: 127.0.0.1]"
)
@click.option(
    "--robot",
    "robots",
    metavar="NAME=HOST[:PORT]",
    multiple=True,
    help="For direct links, once a robot or station. With --update, once a new one.",
)
@driver_options
def hosts(request: Request, simulator: str | None, robots: tuple[str, ...], **options: Any) -> None:
    """A folder for each robot's own machine, linked through a simulator or, given addresses, directly."""
    with loading():
        from rendezvous_sim.deploy.addresses import parse_address, read_addresses
        from rendezvous_sim.deploy.deployment import SIMULATOR
        from rendezvous_sim.deploy.hazards import driving_notes
        from rendezvous_sim.deploy.host_updates import HostOptions, update_hosts
        from rendezvous_sim.deploy.hosts import deploy_direct, deploy_through_simulator
        from rendezvous_sim.deploy.mission_file import OPERATOR_KEY, DirectLinks, SimulatorLinks
        from rendezvous_sim.deploy.running import update_mission
        from rendezvous_sim.scenario.reader import scenario_document
        from robot_agent.runtime.drivers import DriverSettings

    source, seed, speed, folder, is_update, replaced = request
    driver = driver_settings(**options)
    if robots and simulator:
        raise InputError("give --robot or --simulator, but not both")
    addresses, simulator_at = read_addresses(robots), parse_address(simulator or "127.0.0.1")

    def update_folders(mission: "MissionFile") -> list[str]:
        address = mission.links.simulator.address if isinstance(mission.links, SimulatorLinks) else None
        _require_unchanged(
            seed=(seed, mission.seed), speed=(speed, mission.speed), simulator=(simulator_at.to_call, address)
        )
        return update_hosts(
            scenario_document(source), folder, mission, HostOptions(replaced, addresses, driver)
        )

    if is_update:
        click.echo("\n".join(update_mission(folder, False, update_folders)))
        return
    if driver != DriverSettings() and not robots:
        raise InputError(
            "a simulator moves the robots itself; for a driver, give each robot's address with --robot"
        )
    scenario = load(source)
    to_add = ["hosts", source, "--update", str(folder)]
    if robots:
        to_add += (f"--robot={name}={addresses.pop(name, 'HOST')}" for name in _later_robots(scenario))
        deployment = deploy_direct(scenario.founders, folder, seed, speed, DirectLinks(addresses, driver))
        for note in driving_notes(scenario.founders, driver):
            click.echo(f"note: {note}")
    else:
        deployment = deploy_through_simulator(scenario.founders, folder, seed, speed, simulator_at)
        click.echo(f"start the simulator with: rendezvous simulate {folder / SIMULATOR}")
    first = folder / next(iter(deployment.mission.folders.values()))
    click.echo(f"copy each robot's folder, such as {first}, to its machine and run there: sudo ./install.sh")
    click.echo(f"or run a robot here with: robot-agent {first}")
    click.echo(f"keep {folder} to add or replace robots later, and keep its {OPERATOR_KEY} off the robots")
    _note_later_robots(scenario, to_add)


def _folder(out: Path | None, update: Path | None, replaced: Sequence[str]) -> Path:
    if replaced and not update:
        raise InputError("--replace is for a running mission; name its folder with --update")
    if out and update and out.resolve() != update.resolve():
        raise InputError(f"an update is written into {update}; leave out --out")
    if not (folder := update or out):
        raise InputError("name a new folder with --out, or that of a running mission with --update")
    return folder


def _require_unchanged(**options: tuple[object, object]) -> None:
    """Each option has its value, and that in the running mission."""
    context = click.get_current_context()
    for name, (given, running) in options.items():
        if given != running and context.get_parameter_source(name) != ParameterSource.DEFAULT:
            raise InputError(f"--{name} is not as the mission was deployed, and cannot change; leave it out")


def _later_robots(scenario: "Scenario") -> list[str]:
    return [name for name in scenario.robots if name not in scenario.founders.robots]


def _note_later_robots(scenario: "Scenario", to_add: Sequence[str] | None) -> None:
    if not (later := _later_robots(scenario)):
        return
    click.echo(f"note: left out for now, because of 'joins': {', '.join(later)}")
    if to_add:
        click.echo(f"  when it is time, run: rendezvous deploy {shlex.join(to_add)}")
    else:
        click.echo("  a Swarm stack cannot be updated; to have them, remove 'joins' and deploy anew")
    if to_add and len(scenario.orders) > len(scenario.founders.orders):
        click.echo("  first take their planned orders out of the scenario, and then give those at a station")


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
