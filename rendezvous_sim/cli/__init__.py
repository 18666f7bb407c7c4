"""The `rendezvous` command. It exits with 0 if all is well, 1 for a broken guarantee and 2 for bad input."""

import io
import signal
import sys
from typing import Any

import click

from rendezvous_sim.cli import campaigns, deployments, runs
from rendezvous_sim.runners.processes import RobotDiedError
from robot_agent import __version__
from robot_agent.errors import RendezvousError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stop in (signal.SIGTERM, signal.SIGHUP):  # Clean up as after Ctrl-C.
            if signal.getsignal(stop) == signal.SIG_DFL:
                signal.signal(stop, signal.default_int_handler)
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
        runs.run,
        runs.check,
        runs.verify,
        campaigns.campaign,
        campaigns.generate,
        *deployments.COMMANDS,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Plan, run and judge fleets of robots that can talk only when they meet.

    SCENARIO is a YAML or JSON file, or the name of a packaged example such as triangle or twelve-robots.
    """
