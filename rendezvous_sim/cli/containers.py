"""`rendezvous containers`."""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rendezvous_sim.cli.options import PATH, POSITIVE

if TYPE_CHECKING:
    from rendezvous_sim.deploy.containers import ContainerFleet


@click.group()
@click.option("--project", envvar="COMPOSE_PROJECT_NAME", help="[default: named after the current folder]")
@click.pass_context
def containers(context: click.Context, project: str | None) -> None:
    """Inject faults into a running Compose fleet, or fetch its trace."""
    context.obj = project or re.sub(r"[^a-z0-9_-]", "", Path.cwd().name.lower()).lstrip("_-")


def _fleet() -> AbstractContextManager["ContainerFleet"]:
    from rendezvous_sim.deploy.containers import running_fleet  # The Docker SDK is slow to import.

    return running_fleet(click.get_current_context().obj)


def _add_outage(name: str, summary: str) -> None:
    @containers.command(name, help=summary)
    @click.argument("target", metavar="ROBOT")
    @click.option("--for", "seconds", type=POSITIVE, default=10.0, show_default=True, help="Real seconds.")
    def outage(target: str, seconds: float) -> None:
        with _fleet() as fleet:
            getattr(fleet, name)(target, seconds)


_add_outage("kill", "Kill the container of a ROBOT, or the simulator, and start it again later.")
_add_outage("pause", "Freeze the container of a ROBOT, or the simulator, for a while.")
_add_outage("cut", "Take the container of a ROBOT, or the simulator, off its networks for a while.")


@containers.command("inject")
@click.argument("faults", type=PATH)
def inject_into_containers(faults: Path) -> None:
    """Hand a file of FAULTS to the simulator. Their times count from now."""
    with _fleet() as fleet:
        fleet.inject(faults)
    click.echo("handed over")


@containers.command()
@click.option("--out", type=PATH, required=True, help="Folder for the trace.")
def fetch(out: Path) -> None:
    """Copy the trace so far, for `rendezvous verify`."""
    with _fleet() as fleet:
        fleet.fetch(out)
