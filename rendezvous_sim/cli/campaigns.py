"""`rendezvous campaign`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rendezvous_sim.cli.options import PATH, load
from robot_agent.errors import InputError
from robot_agent.startup import loading

if TYPE_CHECKING:
    from concurrent.futures import Executor


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--seeds", type=click.IntRange(min=1), required=True, help="How many runs.")
@click.option("--first-seed", default=0, show_default=True)
@click.option("--faults", type=PATH, help="Use these faults in every run, in place of random ones.")
@click.option(
    "--out",
    type=PATH,
    help="Folder for the results, or of a campaign to resume. [default: a new one under runs/]",
)
@click.option("--dask", metavar="ADDRESS", help="A Dask scheduler to do the work. [default: all cores here]")
def campaign(
    source: str, seeds: int, first_seed: int, faults: Path | None, out: Path | None, dask: str | None
) -> None:
    """Run a fleet under many random fault schedules, and check its promises in each."""
    with loading():
        from rendezvous_sim.campaigns import campaign as campaigns
        from rendezvous_sim.campaigns.trial import Trial
        from rendezvous_sim.cli import display

    scenario = load(source)
    finished: list[Trial] = []
    with _executor(dask) as executor, display.progress(scenario.name, seeds, "seeds") as advance:

        def on_start(folder: Path, kept: list[Trial]) -> None:
            if kept:
                click.echo(f"resuming with {len(kept):,} of {display.count(seeds, 'seed')} done", err=True)
            elif out is None:
                option = shlex.join(["--out", str(folder)])
                click.echo(f"if this is interrupted, resume it by adding {option}", err=True)
            finished.extend(kept)
            advance(len(finished))

        def on_trial(trial: Trial) -> None:
            finished.append(trial)
            advance(len(finished))

        result = campaigns.campaign(
            scenario,
            seeds,
            first_seed=first_seed,
            faults=faults,
            out=out,
            executor=executor,
            on_trial=on_trial,
            on_start=on_start,
        )
    figures = campaigns.figures(result.trials)
    click.echo(
        f"a healthy round takes {result.round_time:.1f} s; times are in such rounds, after the last fault\n"
    )
    show_figures(figures)
    if figures["records"] and result.ok:
        click.echo(f"{display.count(figures['records'], 'record')} published, none lost or doubled")
    for failure in result.failures:
        click.secho(f"seed {failure.seed}: {failure.broken[0]}", fg="red")
        click.echo(f"  replay with: {failure.replay}")
    verdict = "ok" if result.ok else f"{figures['broken']} of {display.count(seeds, 'seed')} broke a promise"
    click.secho(f"verdict: {verdict}", fg="green" if result.ok else "red")
    click.echo(f"files: {result.folder}")
    raise SystemExit(0 if result.ok else 1)


def show_figures(figures: dict[str, dict[str, float] | None]) -> None:
    from rendezvous_sim.campaigns.trial import DEAD_PACE_WINDOW, PACE_WINDOW
    from rendezvous_sim.cli import display

    rows = {
        "recovery": ("recovery time", ".1f"),
        "recovery_after_a_miss": ("  in seeds with a miss", ".1f"),
        "pace": ("slowest team's pace, from {} to {}".format(*PACE_WINDOW), ".0%"),
        "pace_with_a_robot_lost": ("  a robot lost, from {} to {}".format(*DEAD_PACE_WINDOW), ".0%"),
        "pace_with_a_point_cut_off": ("  an edge blocked for good, likewise", ".0%"),
    }
    display.table(
        ["", "seeds", "median", "95%", "worst"],
        (
            [title, str(row["seeds"]), *(format(row[column], form) for column in ("median", "p95", "worst"))]
            for key, (title, form) in rows.items()
            if (row := figures[key])
        ),
    )


@contextmanager
def _executor(address: str | None) -> Iterator["Executor | None"]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--dask needs Dask: pip install 'robot-rendezvous[dask]'") from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client.get_executor(pure=False)
