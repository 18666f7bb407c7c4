"""The `rendezvous` command. It exits with 0 if all is well, 1 for a broken guarantee and 2 for bad input.

Each command imports what does its work only once it is called, so that `--help` loads little but click.
"""

import io
import signal
import sys
from typing import Any

import click

from rendezvous_sim.cli import campaigns, containers, deployments, reports, runs, starters
from rendezvous_sim.errors import RobotDiedError
from robot_agent import __version__
from robot_agent.errors import RendezvousError
from robot_agent.startup import STOP_SIGNALS


def _interrupt_once(*_: object) -> None:
    """A second Ctrl-C must not break off the cleaning up that the first began."""
    for stop in STOP_SIGNALS:
        signal.signal(stop, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stop in STOP_SIGNALS:
            if signal.getsignal(stop) != signal.SIG_IGN:
                signal.signal(stop, _interrupt_once)
        if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except (RendezvousError, RobotDiedError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2 if isinstance(error, RendezvousError) else 1)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(130)


@click.group(
    cls=_Commands,
    commands=[
        *runs.COMMANDS,
        *reports.COMMANDS,
        campaigns.campaign,
        *starters.COMMANDS,
        containers.containers,
        *deployments.COMMANDS,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Plan, run and judge fleets of robots that can talk only when they meet.

    SCENARIO is a YAML or JSON file, or the name of a packaged example such as triangle or twelve-robots.
    """
