"""The options of `rendezvous deploy hosts` that say how real robots move."""

import shlex
from typing import TYPE_CHECKING

import click

from rendezvous_sim.cli.options import POSITIVE, option_group
from robot_agent.errors import InputError, suggest

if TYPE_CHECKING:
    from robot_agent.runtime.drivers import DriverSettings

driver_options = option_group(
    click.option("--nav2", is_flag=True, help="Drive with Nav2."),
    click.option("--nav2-namespace", metavar="NAME", help="Of Nav2; {robot} stands for the robot's name."),
    click.option("--nav2-frame", metavar="NAME", help="The frame of the map in ROS. [default: map]"),
    click.option(
        "--route-command", metavar="WORDS", help="Program for each stretch, which it reads as JSON."
    ),
    click.option("--drive-command", metavar="WORDS", help="Program for each edge, such as 'goto {x} {y}'."),
    click.option("--act-command", metavar="WORDS", help="Program for each action, such as 'arm {action}'."),
    click.option("--driver", metavar="MODULE:NAME", help="A Python driver in place of a program."),
    click.option("--drive-timeout", type=POSITIVE, help="Seconds after which a move is taken to hang."),
)


def driver_settings(
    nav2: bool,
    nav2_namespace: str | None,
    nav2_frame: str | None,
    route_command: str | None,
    drive_command: str | None,
    act_command: str | None,
    driver: str | None,
    drive_timeout: float | None,
) -> "DriverSettings":
    from robot_agent.runtime.drivers.settings import DriverSettings, Nav2Settings

    ways = {
        "--nav2": nav2,
        "--route-command": route_command,
        "--drive-command": drive_command,
        "--driver": driver,
    }
    given = [option for option, value in ways.items() if value]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, but not both")
    if act_command and given in ([], ["--driver"]):
        raise InputError(
            "--act-command goes with --drive-command, --route-command or --nav2; "
            "a Python driver has a method act"
        )
    if (nav2_namespace or nav2_frame) and not nav2:
        raise InputError("--nav2-namespace and --nav2-frame go with --nav2")
    return DriverSettings(
        command=_read_command("--drive-command", drive_command),
        factory=driver,
        timeout=drive_timeout,
        act_command=_read_command("--act-command", act_command),
        route_command=_read_command("--route-command", route_command),
        nav2=Nav2Settings(nav2_namespace or "", nav2_frame or "map") if nav2 else None,
    )


def _read_command(option: str, words: str | None) -> tuple[str, ...]:
    from robot_agent.runtime.drivers.programs import BRACED, PLACEHOLDERS

    for word in BRACED.findall(words or ""):
        if word not in PLACEHOLDERS:
            click.echo(
                f"warning: {option}: {word} is passed on as it is{suggest(word, PLACEHOLDERS)}", err=True
            )
    try:
        return tuple(shlex.split(words or ""))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from error
