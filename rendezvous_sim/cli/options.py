"""What several commands take in the same way."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robot_agent.startup import loading

if TYPE_CHECKING:
    from rendezvous_sim.scenario.model import Scenario

PATH = click.Path(path_type=Path)


class _Positive(click.types.FloatParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if not 0 < (number := float(super().convert(value, param, ctx))) < 1e15:
            self.fail(f"{value} is not a finite number above 0", param, ctx)
        return number


POSITIVE = _Positive()


def load(source: str) -> "Scenario":
    with loading():
        from rendezvous_sim.scenario.reader import load_scenario

    scenario = load_scenario(source)
    for warning in scenario.warnings:
        click.echo(f"warning: {warning}", err=True)
    return scenario
