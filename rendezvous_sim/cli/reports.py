"""`rendezvous report`, `watch` and `export`."""

import threading
from contextlib import suppress
from pathlib import Path

import click

from rendezvous_sim.cli.options import PATH
from robot_agent.errors import InputError
from robot_agent.startup import loading

FIGURES = ("consensus", "rounds", "meetings", "distance", "latency")

run_folder = click.argument("folder", metavar="DIR", type=PATH)


@click.command()
@run_folder
def report(folder: Path) -> None:
    """Write DIR/report.html from the trace, even that of a run which was killed."""
    with loading():
        from rendezvous_sim.conclusion import write_report

    click.echo(write_report(folder))


@click.command()
@run_folder
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any that is free]")
@click.option("--in-container", is_flag=True, hidden=True)
def watch(folder: Path, port: int, in_container: bool) -> None:
    """Serve a live view of the run that is writing DIR, on loopback, until Ctrl-C."""
    with loading():
        from rendezvous_sim.cli.observer import announce
        from rendezvous_sim.conclusion import scenario_in
        from rendezvous_sim.report.live import LOOPBACK, live_view

    if not in_container:  # There, the simulator may start later, and Docker keeps the port to loopback.
        scenario_in(folder)
    with (
        suppress(KeyboardInterrupt),
        live_view(folder, port, "0.0.0.0" if in_container else LOOPBACK) as port,
    ):
        announce(port)
        threading.Event().wait()


@click.command()
@run_folder
@click.argument("file", type=PATH)
@click.option("--figure", type=click.Choice(FIGURES), help="This one alone. [default: all on one sheet]")
@click.option("--from", "start", type=float, help="Begin the GIF at this simulated time.")
@click.option("--until", type=float, help="End the GIF at this simulated time.")
def export(folder: Path, file: Path, figure: str | None, start: float | None, until: float | None) -> None:
    """Draw the run in DIR: its figures if FILE is .svg, .png or .pdf, and its replay if FILE is .gif."""
    with loading():
        from rendezvous_sim.conclusion import review
        from rendezvous_sim.report import export as pictures
        from rendezvous_sim.report.figures import figures_of

    pictures.require_drawable(file, (*pictures.STILLS, ".gif"))
    if file.suffix.lower() == ".gif":
        if figure:
            raise InputError("a GIF shows the replay; for --figure, name a .svg, .png or .pdf file")
        pictures.export_replay(review(folder)[0], file, start, until)
    elif start is not None or until is not None:
        raise InputError("figures show the whole run; --from and --until are for a .gif file")
    else:
        pictures.export_figures(figures_of(*review(folder)), file, figure)
    click.echo(file)


COMMANDS = [report, watch, export]
