"""The `robot-agent` command. Only to run an agent does it load the planner and ZeroMQ."""

import io
import signal
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import click

from robot_agent import __version__
from robot_agent.errors import RendezvousError
from robot_agent.runtime.bundle import ROBOT_KEY, LockstepLink, read_bundle, read_outline
from robot_agent.runtime.mail import commands
from robot_agent.runtime.status.describe import describe_last_stop, describe_status
from robot_agent.runtime.status.last_stop import Signalled, recording_stop
from robot_agent.runtime.storage.store import look_into
from robot_agent.startup import loading

BUNDLE_FILES = "bundle.json", "brief.json", ROBOT_KEY


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let options follow BUNDLE, which a group does not, and leave alone all from the command on."""
        words = [n for n, word in enumerate(args) if word[:1] != "-" and args[n - 1 : n] != ["--state"]]
        if len(words) > 1 and "--" not in args[: words[1]]:
            args = [*args[: words[1]], "--", *args[words[1] :]]
        ctx.allow_interspersed_args = True
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except RendezvousError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, commands=commands.COMMANDS, invoke_without_command=True)
@click.argument("folder", metavar="BUNDLE", type=click.Path(path_type=Path))
@click.option("--state", type=click.Path(path_type=Path), help="Folder of the store. [default: BUNDLE]")
@click.option(
    "--status", is_flag=True, help="Say where the robot is, whom it waits for, and why it last stopped."
)
@click.version_option(__version__)
@click.pass_context
def main(context: click.Context, folder: Path, state: Path | None, status: bool) -> None:
    """Run one robot or station from its BUNDLE folder, until it is stopped. It resumes where it left off.

    With a COMMAND, deal with its records and orders instead. It need not be running, but must have run once.
    """
    state = state or folder
    if context.invoked_subcommand:
        context.obj = folder, state
        return
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, _interrupt)
    with suppress(KeyboardInterrupt):
        if status:
            _show_status(folder, state)
        else:
            _run(folder, state)


def _run(folder: Path, state_folder: Path) -> None:
    with loading():
        from robot_agent.runtime.launch import run_agent

    with recording_stop(state_folder) if _is_bundle(folder) else nullcontext():
        run_agent(read_bundle(folder), state_folder)


def _is_bundle(folder: Path) -> bool:
    """Even a damaged one. A mistyped path must get no file of ours."""
    try:
        return any((folder / name).exists() for name in BUNDLE_FILES)
    except OSError:
        return False


def _interrupt(number: int, _frame: FrameType | None) -> None:
    raise Signalled(signal.Signals(number).name)


def _show_status(folder: Path, state_folder: Path) -> None:
    try:
        bundle = read_outline(folder)
        speed = 1.0 if isinstance(bundle.link, LockstepLink) else bundle.link.speed
        snapshot = look_into(state_folder, bundle.digest)
        click.echo(describe_status(bundle.brief, snapshot, state_folder, speed))
    finally:  # The last stop matters most when the bundle or the store cannot be read.
        if last_stop := describe_last_stop(state_folder):
            click.echo(last_stop)
