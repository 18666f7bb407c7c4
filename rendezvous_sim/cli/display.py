"""What the commands print. Results go to standard output and progress to standard error."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click
import yaml
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.remarks import remarks
from rendezvous_sim.analysis.summary import Result, soft_task_outcomes
from rendezvous_sim.forecast.prediction import Prediction
from rendezvous_sim.runners.folder import REPORT
from rendezvous_sim.scenario.maps.draft import spell
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.proposals.stages import fresh_team_names
from rendezvous_sim.scenario.proposals.weak_links import weak_links

MOST_ROWS = 24
MOST_NAMES = 12
WORTH_A_HINT = 1.15
"""A round time, over its lower bound."""
MOST_VIOLATIONS = 10


@contextmanager
def progress(title: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done. Off a terminal, each tenth gets a line, not a bar."""
    console = Console(stderr=True)
    if console.is_terminal:
        amount = TextColumn(f"{{task.completed:.0f}}/{total:g} {unit}")
        columns = TextColumn("{task.description}", markup=False), BarColumn(), amount, TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    shown = 0

    def advance(done: float) -> None:
        nonlocal shown
        if (tenths := int(10 * int(done) / total)) > shown:
            shown = tenths
            click.echo(f"{title}: {int(done)}/{total:g} {unit}", err=True)

    yield advance


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], most: int | None = MOST_ROWS) -> None:
    rows = list(rows)
    if not rows:
        return
    grid = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in grid.columns:
        column.overflow = "fold"
    for row in rows[:most]:
        grid.add_row(*row)
    Console(markup=False, highlight=False, emoji=False).print(grid)
    click.echo(f"... and {len(rows) - most} more\n" if most and len(rows) > most else "")


def finish(result: Result, scenario: Scenario | None = None) -> NoReturn:
    """Print the verdict, with the tables if given the scenario, and exit as the verdict demands."""
    if scenario:
        _show_result(scenario, result)
    _show_soft_tasks(result.soft_tasks)
    _show_verdict(result)
    if scenario:
        click.echo(f"replay: {result.folder / REPORT}")
        click.echo(f"files: {result.folder}")
    raise SystemExit(0 if result.ok else 1)


def _show_result(scenario: Scenario, result: Result) -> None:
    laps = {robot: f"{lap.cost:.2f}" for robot, lap in result.laps.items()}
    table(
        ["robot", "schedule", "lap", "waiting"],
        (
            [robot, _slots(schedule), laps.get(robot, "-"), f"{result.waiting[robot]:.0f} s"]
            for robot, schedule in result.schedules.items()
        ),
    )
    table(
        ["team", "robots", "first point", "last point"],
        (
            [team, " ".join(scenario.teams[team].robots), first, result.points[team]]
            for team, first in result.first_points.items()
        ),
    )
    if costs := result.cost_by_round:
        settled = (
            "not settled" if result.converged_round is None else f"settled in round {result.converged_round}"
        )
        click.echo(f"distance per round: {costs[0]:.2f} at first, {costs[-1]:.2f} at the end ({settled})")
    if result.round_time is not None:
        click.echo(f"round time: {result.round_time:.1f} s; {result.busiest} waited least")
    if gap := result.longest_gap:
        click.echo(
            "longest gap between meetings: {seconds:.0f} s, for team {team} from {from:.0f} s".format(**gap)
        )
    if len(values := result.consensus.values()) > 1:
        click.echo(f"consensus: all values within {max(values) - min(values):.1e} of each other")
    _show_records_and_orders(result)
    if result.incomplete_meetings:
        times = count(result.incomplete_meetings, "time")
        click.echo(f"a robot left a meeting that lacked a member {times}; the replay shows who and when")
    if result.dropped_frames:
        click.echo("dropped frames: " + ", ".join(f"{n} {why}" for why, n in result.dropped_frames.items()))


def _show_records_and_orders(result: Result) -> None:
    if result.records["published"]:
        counts = (f"{number:,} {what.replace('_', ' ')}" for what, number in result.records.items() if number)
        click.echo(f"records: {', '.join(counts)}")
    for key, whither in (("to_station", "a station"), ("to_everyone", "everyone")):
        if spread := result.latency[key]:
            click.echo(
                "  seconds to {}: median {median:.0f}, 95% {p95:.0f}, worst {worst:.0f}".format(
                    whither, **spread
                )
            )
    for order in result.orders[:MOST_ROWS]:
        answered = "" if order["acknowledged"] is None else f", answer back at {order['acknowledged']:.0f} s"
        why = f" ({order['reason']})" if order["reason"] else ""
        click.echo(f"order at {order['given']:.0f} s for {order['robot']}: {order['task'] or 'retire'}")
        click.echo(f"  {order['outcome']}{why}{answered}")


def _show_soft_tasks(outcomes: dict[str, list[dict[str, Any]]]) -> None:
    if outcomes:
        click.echo("soft tasks:")
    for robot, soft_tasks in outcomes.items():
        for number, soft in enumerate(soft_tasks, start=1):
            outcome = ": ".join(filter(None, [soft["status"], soft["reason"]]))
            if soft["status"] == "kept" and soft["times_given_up"]:
                outcome += f", after it was given up {count(soft['times_given_up'], 'time')}"
            click.echo(f"  {robot}, {number}. {soft['task']}: {outcome}")


def _show_verdict(result: Result) -> None:
    for remark in result.remarks:
        click.echo(f"note: {remark}")
    colour = "green" if result.ok else "yellow" if result.too_short else "red"
    click.secho(f"verdict: {result.verdict}", fg=colour)
    for violation in result.violations[1:MOST_VIOLATIONS]:
        click.echo(f"  also: {violation}")
    if len(result.violations) > MOST_VIOLATIONS:
        click.echo(f"  ... and {len(result.violations) - MOST_VIOLATIONS} more")


def show_setup(scenario: Scenario, history: History, prediction: Prediction) -> None:
    """The `history` and the `prediction` are of the whole fleet, as if no robot joined later."""
    sizes = {
        "robot": len(scenario.robots),
        "team": len(scenario.teams),
        "location": len(scenario.site.locations),
    }
    click.echo(f"{scenario.name}: {', '.join(count(size, noun) for noun, size in sizes.items())}\n")
    click.echo("tasks, as understood:")
    for name, robot in scenario.robots.items():
        click.echo(f"  {name} from {robot.start}: {robot.task}")
    for order in scenario.orders:
        click.echo(f"  {order.robot}, by an order at {order.at:g} s: {order.text}")
    _show_soft_tasks(soft_task_outcomes(history))
    click.echo()
    _show_joins(scenario)
    readies = {robot: track.ready for robot, track in history.tracks.items() if track.ready}
    table(
        ["robot", "schedule", "first lap"],
        (
            [robot, _slots(ready["schedule"]), f"{history.tracks[robot].plans[0]['cost']:.2f}"]
            for robot, ready in readies.items()
        ),
        most=None,
    )
    table(
        ["team", "robots", "points", "first point"],
        (
            [name, " ".join(team.robots), " ".join(team.points), readies[team.robots[0]]["points"][name]]
            for name, team in scenario.teams.items()
        ),
        most=None,
    )
    if scenario.bodies:
        table(
            ["point", "robot", "waits at", "coordinates"],
            (
                [point, robot, spot, spell(scenario.robots[robot].site.locations[spot])]
                for point, spots in scenario.bodies.spots.items()
                for robot, spot in spots.items()
            ),
            most=None,
        )
    if any(team.proposed for team in scenario.teams.values()):
        click.echo("to pin what was proposed, put this in the scenario:\n\nteams:")
        for name, team in scenario.teams.items():
            entry = {
                name: {"robots": list(team.robots), "points": list(team.points)}
                | ({"first": team.first} if team.first else {})
            }
            click.echo(f"  {_flow(entry)}")
        click.echo()
    if scenario.teams:
        patience = (
            next(iter(readies.values()))["patience"] if scenario.patience == "auto" else scenario.patience
        )
        click.echo(f"sequence: {' '.join(scenario.sequence)}")
        click.echo(f"patience: {patience if isinstance(patience, str) else f'{patience:.0f} s'}")
    _show_prediction(scenario, prediction)
    _show_weak_links(scenario)
    for remark in remarks(history):
        click.echo(f"note: {remark}")
    click.secho("ok: the mission is possible", fg="green")


def _show_joins(scenario: Scenario) -> None:
    for time in scenario.joining_times:
        teams_of = scenario.as_of(time).teams_of
        for name in (name for name, robot in scenario.robots.items() if robot.joins == time):
            click.echo(f"{name} joins at {time:g} s, in {' '.join(teams_of[name])}")
    if scenario.joining_times:
        click.echo("schedules, laps and times below are those of a fleet that begins with all its robots\n")


def _show_weak_links(scenario: Scenario) -> None:
    links = weak_links(scenario)
    for robot, parts, until in links:
        when = "" if until is None else f"before {until:g} s, "
        click.echo(f"{when}losing {robot} would split the fleet into {' and '.join(map(_some_of, parts))}")
    if links:
        one, other = (part[0] for part in links[0].parts[:2])
        team = _flow({next(fresh_team_names(scenario.teams)): {"robots": [one, other]}})
        click.echo(f"  to prevent that, add teams that link the parts, such as {team}")
        click.echo("  or, with no 'teams', `redundant_teams: true` proposes them where the tasks allow")


def _some_of(robots: Sequence[str]) -> str:
    more = f" and {len(robots) - MOST_NAMES} more" if len(robots) > MOST_NAMES else ""
    return f"[{', '.join(robots[:MOST_NAMES])}{more}]"


def _flow(entry: dict[str, Any]) -> str:
    """One entry of a mapping, as a line of YAML."""
    text = yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 20)
    return text[1:-2]


def _show_prediction(scenario: Scenario, prediction: Prediction) -> None:
    round_time, bound, robot, oldest = prediction
    click.echo(f"round time: {round_time:.1f} s, limited by {robot}; no round can be under {bound:.1f} s")
    if scenario.edge_seconds or scenario.radio_rate:
        click.echo("  that is with mean travel times and an instant radio, so real rounds take longer")
    if scenario.objective == "distance" and round_time > WORTH_A_HINT * bound:
        click.echo("  `objective: time` may bring it nearer to that bound")
    if oldest:
        click.echo("longest for a record to reach a station: {:.1f} s, from {}".format(*oldest))
    elif scenario.stations:
        click.echo("longest for a record to reach a station: no lap passes one")


def _slots(schedule: Sequence[str | None]) -> str:
    return " ".join((team or "-").ljust(3) for team in schedule).rstrip()
