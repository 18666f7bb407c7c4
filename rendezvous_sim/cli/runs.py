"""`rendezvous run`, `check` and `verify`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rendezvous_sim.cli.options import PATH, POSITIVE, load
from robot_agent.errors import RendezvousError
from robot_agent.startup import loading

if TYPE_CHECKING:
    from rendezvous_sim.scenario.model import Scenario


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--rounds",
    type=click.IntRange(min=1),
    help="End when every live robot has finished this many. [default: 10]",
)
@click.option("--until", type=POSITIVE, help="End at this simulated time, in seconds.")
@click.option(
    "--seed", default=0, show_default=True, help="Seeds travel times, faults and the robots' choices."
)
@click.option("--out", type=PATH, help="Folder for the results. [default: a new one under runs/]")
@click.option("--faults", type=PATH, help="A file of faults to inject.")
@click.option("--in-process", is_flag=True, help="Run all the agents in this process.")
@click.option(
    "--speed",
    type=POSITIVE,
    help="Simulated seconds per real one, with a live view. [default: as fast as possible]",
)
@click.option("--trace-frames", is_flag=True, help="Put every delivered frame in the trace.")
def run(source: str, **options: Any) -> None:
    """Run a fleet, with one process per robot, and judge the run."""
    with loading():
        from rendezvous_sim.api import DEFAULT_ROUNDS, rehearse_setup
        from rendezvous_sim.api import run as run_fleet
        from rendezvous_sim.cli import display
        from rendezvous_sim.cli.observer import RunObserver
        from rendezvous_sim.trace import Entry

    scenario = load(source)
    if scenario.stations:
        rehearse_setup(scenario)  # For its warnings, which are of little use once the run is over.
    rounds, until = options["rounds"], options["until"]
    by_time = rounds is None and until is not None
    rounds = rounds or DEFAULT_ROUNDS
    finished = dict.fromkeys(scenario.robots, 0)
    where = "in this process" if options["in_process"] else "one process each"
    title = f"{scenario.name}: {display.count(len(finished), 'robot')}, {where}"

    with (
        RunObserver(options.pop("out"), scenario.name, live=options["speed"] is not None) as observer,
        display.progress(title, until if by_time else rounds, "s" if by_time else "rounds") as advance,
    ):

        def on_event(entry: Entry) -> None:
            if entry["event"] == "deployed":
                observer.begin()
            if entry["event"] == "round":
                finished[entry["robot"]] = min(entry["round"] + 1, rounds)
                advance(entry["t"] if by_time else sum(finished.values()) / len(finished))

        result = run_fleet(scenario, out=observer, on_event=on_event, **options)
    display.finish(result, scenario)


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--draw", metavar="FILE", type=PATH, help="Draw the map with its names, as .svg, .png or .pdf.")
def check(source: str, draw: Path | None) -> None:
    """Validate a scenario and explain it. No robot moves."""
    with loading():
        from rendezvous_sim.api import rehearse
        from rendezvous_sim.cli import display
        from rendezvous_sim.report import export
        from rendezvous_sim.scenario.reader import scenario_document
        from rendezvous_sim.scenario.sketch import sketch_scenario

    if draw:
        export.require_drawable(draw, export.STILLS)
    try:
        scenario = load(source)
    except RendezvousError:
        if draw:
            with suppress(RendezvousError):  # The first error is the one to report.
                _draw(sketch_scenario(scenario_document(source)), draw)
        raise
    if draw:  # First, since a place in the wrong spot is often why a mission is impossible.
        _draw(scenario, draw)
    display.show_setup(scenario, *rehearse(scenario))


def _draw(scenario: "Scenario", file: Path) -> None:
    from rendezvous_sim.report.export import export_map

    export_map(scenario, file)
    click.echo(f"map: {file}")


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
def verify(folder: Path) -> None:
    """Judge a run from the trace in its folder."""
    with loading():
        from rendezvous_sim.cli import display
        from rendezvous_sim.conclusion import verify as verify_folder

    display.finish(verify_folder(folder))


COMMANDS = [run, check, verify]
