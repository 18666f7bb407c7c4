"""What `rendezvous run` does for people beside the run: the live view, and a report if the run breaks off."""

import sys
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from types import TracebackType

import click

from rendezvous_sim.conclusion import write_report
from rendezvous_sim.errors import RobotDiedError
from rendezvous_sim.report.live import LOOPBACK, live_view
from rendezvous_sim.runners.folder import default_folder
from robot_agent.errors import RendezvousError


class RunObserver:
    """Stands for the run's folder too, so that a default one is made only when the run asks for it."""

    def __init__(self, out: Path | None, name: str, live: bool) -> None:
        self._out, self._name, self._live = out, name, live
        self._begun = False
        self._serving = ExitStack()

    @cached_property
    def _folder(self) -> Path:
        return self._out or default_folder(self._name)

    def __fspath__(self) -> str:
        return str(self._folder)

    def begin(self) -> None:
        """Call this once the run has claimed the folder. Until then it may hold another run."""
        self._begun = True
        if self._live:
            announce(self._serving.enter_context(live_view(self._folder)))

    def __enter__(self) -> "RunObserver":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._serving:
            if self._begun and isinstance(error, KeyboardInterrupt | RobotDiedError):
                leave_report(self._folder)


def announce(port: int) -> None:
    """Through `sys.stderr` itself, which a progress bar makes room for."""
    print(f"live view: http://{LOOPBACK}:{port}/", file=sys.stderr, flush=True)


def leave_report(folder: Path) -> None:
    """For a run that broke off. A failure here must not hide why it did."""
    try:
        click.echo(f"report so far: {write_report(folder)}", err=True)
    except RendezvousError as error:
        click.echo(f"warning: no report: {error}", err=True)
