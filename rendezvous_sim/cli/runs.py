"""`rendezvous run`, `check` and `verify`."""

from pathlib import Path
from typing import Any

import click

from rendezvous_sim import api
from rendezvous_sim.cli import display
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from rendezvous_sim.trace import Entry

PATH = click.Path(path_type=Path)


class _Positive(click.types.FloatParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if not 0 < (number := float(super().convert(value, param, ctx))) < 1e15:
            self.fail(f"{value} is not a finite number above 0", param, ctx)
        return number


POSITIVE = _Positive()


def load(source: str) -> Scenario:
    scenario = load_scenario(source)
    for warning in scenario.warnings:
        click.echo(f"warning: {warning}", err=True)
    return scenario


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
@click.option("--speed", type=POSITIVE, help="Simulated seconds per real one. [default: as fast as possible]")
@click.option("--trace-frames", is_flag=True, help="Put every delivered frame in the trace.")
def run(source: str, **options: Any) -> None:
    """Run a fleet, with one process per robot, and judge the run."""
    scenario = load(source)
    rounds, until = options["rounds"], options["until"]
    by_time = rounds is None and until is not None
    rounds = rounds or api.DEFAULT_ROUNDS
    finished = dict.fromkeys(scenario.robots, 0)
    where = "in this process" if options["in_process"] else "one process each"
    title = f"{scenario.name}: {display.count(len(finished), 'robot')}, {where}"

    with display.progress(title, until if by_time else rounds, "s" if by_time else "rounds") as advance:

        def on_event(entry: Entry) -> None:
            if entry["event"] == "round":
                finished[entry["robot"]] = min(entry["round"] + 1, rounds)
                advance(entry["t"] if by_time else sum(finished.values()) / len(finished))

        result = api.run(scenario, on_event=on_event, **options)
    display.finish(result, scenario)


@click.command()
@click.argument("source", metavar="SCENARIO")
def check(source: str) -> None:
    """Validate a scenario and explain it. No robot moves and nothing is written."""
    display.show_setup(api.rehearse_setup(load(source)))


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
def verify(folder: Path) -> None:
    """Judge a run from the trace in its folder."""
    display.finish(api.verify(folder))
