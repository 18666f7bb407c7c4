"""The `robot-agent` command."""

import io
import logging
import signal
import sys
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import click

from robot_agent import __version__
from robot_agent.errors import InputError, RendezvousError
from robot_agent.runtime.bundle import Bundle, DirectLink, LockstepLink, read_bundle
from robot_agent.runtime.direct import DirectEnvironment
from robot_agent.runtime.host import Host
from robot_agent.runtime.lockstep import run_in_lockstep
from robot_agent.runtime.mail import commands
from robot_agent.runtime.mail.mailbox import Mailbox
from robot_agent.runtime.network.sockets import Caller
from robot_agent.runtime.simulated import SimulatedEnvironment
from robot_agent.runtime.status.describe import PULSE_FILE, LastWarning, describe_last_stop, describe_status
from robot_agent.runtime.status.last_stop import Signalled, recording_stop
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.wall_clock import Environment, run_by_wall_clock

BUNDLE_FILES = "bundle.json", "brief.json", "robot.key"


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
        context.obj = lambda: Mailbox(folder, state)
        return
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, _interrupt)
    with suppress(KeyboardInterrupt):
        if status:
            _show_status(folder, state)
        else:
            with recording_stop(state) if _is_bundle(folder) else nullcontext():
                _run(read_bundle(folder), state)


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
        bundle = read_bundle(folder)
        speed = 1.0 if isinstance(bundle.link, LockstepLink) else bundle.link.speed
        snapshot = look_into(state_folder, bundle.digest)
        click.echo(describe_status(bundle.brief, snapshot, state_folder, speed))
    finally:  # The last stop matters most when the bundle or the store cannot be read.
        if last_stop := describe_last_stop(state_folder):
            click.echo(last_stop)


def _run(bundle: Bundle, state_folder: Path) -> None:
    brief, link = bundle.brief, bundle.link
    lockstep = isinstance(link, LockstepLink)
    if lockstep and sys.stdin.isatty():
        raise InputError("only `rendezvous run` can run this bundle; add a command, such as records or fleet")
    logging.basicConfig(level=logging.WARNING if lockstep else logging.INFO, format="%(message)s")
    with closing(Host(bundle, state_folder)) as host:
        logging.getLogger().addHandler(LastWarning(state_folder))
        environment: Environment
        if isinstance(link, DirectLink):
            environment = DirectEnvironment(brief, link, bundle.keys, host)
        else:
            simulator = Caller("the simulator", link.simulator.address, bundle.keys, link.simulator.key)
            if isinstance(link, LockstepLink):
                return run_in_lockstep(host, simulator)
            environment = SimulatedEnvironment(simulator, host.store, state_folder / PULSE_FILE)
        with closing(environment):
            logging.info("%s is up", brief.name)
            return run_by_wall_clock(host, environment, link.speed)
