"""What several commands take in the same way."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robot_agent.startup import loading

if TYPE_CHECKING:
    from rendezvous_sim.scenario.model import Scenario

Decorated = Callable[..., Any]

PATH = click.Path(path_type=Path)


class _Positive(click.types.FloatParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if not 0 < (number := float(super().convert(value, param, ctx))) < 1e15:
            self.fail(f"{value} is not a finite number above 0", param, ctx)
        return number


POSITIVE = _Positive()


def option_group(*options: Callable[[Decorated], Decorated]) -> Callable[[Decorated], Decorated]:
    """One decorator for several options, which the help lists in this order."""

    def decorate(command: Decorated) -> Decorated:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def load(source: str) -> "Scenario":
    with loading():
        from rendezvous_sim.scenario.reader import load_scenario

    scenario = load_scenario(source)
    for warning in scenario.warnings:
        click.echo(f"warning: {warning}", err=True)
    return scenario
