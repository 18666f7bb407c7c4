"""The commands that write a scenario."""

import re
import shlex
from pathlib import Path

import click

from rendezvous_sim.cli.options import PATH, POSITIVE
from robot_agent.errors import InputError
from robot_agent.startup import loading


@click.command()
@click.argument("files", metavar="[MAP | TS [FORMULAS]...]", type=PATH, nargs=-1)
@click.option("--out", type=PATH, default="scenario.yaml", show_default=True, help="The file to write.")
def init(files: tuple[Path, ...], out: Path) -> None:
    """Write a commented scenario to start from, on the map in the file MAP if one is given.

    Or make one from the files of ltl_automaton_core: for each robot, a transition system TS and a file
    FORMULAS with its hard_task and soft_task.
    """
    with loading():
        from rendezvous_sim.scenario.ltl_core_import import import_scenario, is_from_ltl_core
        from rendezvous_sim.scenario.starter import starter

    map_file = files[0] if files else None
    if len(files) > 1 or any(map(is_from_ltl_core, files)):
        text, notes = import_scenario(files, out)
    else:
        text, notes = starter(map_file, out.parent)
    if re.search("[\ud800-\udfff]", text):
        raise InputError(f"{map_file}: a scenario cannot name this path, which is not UTF-8; rename it")
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{out} exists already; choose another name with --out") from error
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from error
    for note in notes:
        click.echo(f"note: {note}")
    click.echo(f"Wrote {out}. Next: rendezvous run {shlex.quote(str(out))}")


@click.command()
@click.option("--robots", type=int, required=True)
@click.option("--locations", type=int, help="About this many. [default: four for each robot]")
@click.option(
    "--speed-ratio", type=POSITIVE, default=1.0, show_default=True, help="Of the fastest to the slowest."
)
@click.option("--seed", default=0, show_default=True)
def generate(robots: int, locations: int | None, speed_ratio: float, seed: int) -> None:
    """Print a random scenario."""
    with loading():
        import msgspec
        import yaml

        from rendezvous_sim.scenario.generator import generate_scenario

    document = generate_scenario(robots, seed, locations=locations, speed_ratio=speed_ratio).as_document()
    plain = msgspec.json.decode(msgspec.json.encode(document))
    click.echo(yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, width=110), nl=False)


COMMANDS = [init, generate]
