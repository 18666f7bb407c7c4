"""The commands of `robot-agent BUNDLE` for records and orders. Each is a thin layer over the mailbox."""

import json
import os
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from pathlib import Path

import click

from robot_agent.errors import InputError
from robot_agent.protocol.data.records import MAX_RECORD_BYTES
from robot_agent.protocol.data.streams import MAX_PRIORITY
from robot_agent.runtime.mail import operator
from robot_agent.runtime.mail.access import StoreAccess
from robot_agent.runtime.mail.export import export
from robot_agent.runtime.mail.fleet_view import OrderState, RobotState
from robot_agent.runtime.mail.mailbox import Mailbox

_topic = click.option("--topic", help="Only the records of this topic.")
_after = click.option(
    "--after", type=click.IntRange(0, 1 << 62), default=0, help="Only those after this number."
)
_as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")


def _mailbox() -> Mailbox:
    return Mailbox(*click.get_current_context().obj)


def _access() -> StoreAccess:
    return StoreAccess(*click.get_current_context().obj)


@click.command()
@click.argument("topic")
@click.argument("file", required=False)
@click.option("--text", help="The content, in place of a FILE.")
@click.option("--priority", type=click.IntRange(0, MAX_PRIORITY), default=0, help="Higher goes first.")
def publish(topic: str, file: str | None, text: str | None, priority: int) -> None:
    """Publish a FILE, or standard input if that is -, and print the record's id."""
    content: bytes | Path
    if text is not None and file is None:
        content = os.fsencode(text)
    elif text is None and file is not None:
        content = sys.stdin.buffer.read(MAX_RECORD_BYTES + 1) if file == "-" else Path(file)
    else:
        raise InputError("give either a FILE, which may be - for standard input, or --text")
    click.echo(_mailbox().publish(topic, content, priority=priority))


@click.command()
@_topic
@_after
@_as_json
def records(topic: str | None, after: int, as_json: bool) -> None:
    """List the records that have arrived from others."""
    found = _mailbox().records(topic=topic, after=after)
    if as_json:
        for record in found:
            click.echo(
                json.dumps({each.name: getattr(record, each.name) for each in fields(record) if each.repr})
            )
    else:
        _table(
            ["number", "id", "topic", "priority", "bytes", "received", "file"],
            (
                [
                    each.number,
                    each.id,
                    each.topic,
                    each.priority,
                    each.size,
                    _clock_time(each.received),
                    each.name,
                ]
                for each in found
            ),
        )


@click.command()
@click.argument("id_", metavar="ID")
def read(id_: str) -> None:
    """Write the content of one record to standard output."""
    record = next((each for each in _mailbox().records() if each.id == id_), None)
    if record is None:
        raise InputError(f"no record {id_!r} is here; the command records lists those that are")
    sys.stdout.buffer.write(record.read())


@click.command("export")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@_topic
@_after
@click.option("--remove", is_flag=True, help="Then remove the records from the store.")
def export_records(folder: Path, topic: str | None, after: int, remove: bool) -> None:
    """Write each record to a file, as DIR/TOPIC/PUBLISHER/ID-NAME."""
    mailbox = _mailbox()
    exported = list(export(mailbox.records(topic=topic, after=after), folder))
    if remove:
        os.sync()
        mailbox.remove(*(record for record, _, _ in exported))
    written = [new for _, _, new in exported]
    click.echo(f"records written to {folder}: {sum(written)}; there already: {len(written) - sum(written)}")


@click.command()
@_as_json
def fleet(as_json: bool) -> None:
    """Show each robot's last known state, its age, and what came of its last order."""
    states = _mailbox().fleet()
    if as_json:
        for state in states:
            click.echo(json.dumps(asdict(state)))
    else:
        _table(
            ["robot", "age", "at", "round", "backlog", "misses", "last order"],
            (
                [
                    each.robot,
                    _describe_age(each),
                    each.at,
                    each.round,
                    each.backlog,
                    " ".join(each.missing) or None,
                    "; ".join(map(_describe, filter(None, [each.order, each.pause]))) or None,
                ]
                for each in states
            ),
        )


@click.command()
@click.argument("robot")
@click.argument("task")
@click.option(
    "--soft", multiple=True, metavar="TASK", help="A soft task. Repeat it for more, the most wanted first."
)
def order(robot: str, task: str, soft: tuple[str, ...]) -> None:
    """At a station: hand in a new TASK for a ROBOT, and print the order's id."""
    click.echo(_mailbox().order(robot, task, soft=soft))


@click.command()
@click.argument("robot")
@click.option(
    "--stolen", is_flag=True, help="Revoke its key without waiting for it to hand over its records."
)
def retire(robot: str, stolen: bool) -> None:
    """At a station: take a ROBOT, or another station, out of the fleet for good, and print the order's id."""
    click.echo(_mailbox().retire(robot, stolen=stolen))


@click.command()
@click.argument("robot")
@click.argument("place", required=False)
def pause(robot: str, place: str | None) -> None:
    """At a station: park a ROBOT until `resume`, at a PLACE or where the order reaches it."""
    click.echo(_mailbox().pause(robot, place))


@click.command()
@click.argument("robot")
def resume(robot: str) -> None:
    """At a station: let a paused ROBOT go on."""
    click.echo(_mailbox().resume(robot))


@click.command()
@click.argument("file")
def admit(file: str) -> None:
    """Hand in the FILE that `rendezvous deploy --update` wrote, or standard input if that is -."""
    admitted = _mailbox().admit(sys.stdin.buffer.read(MAX_RECORD_BYTES) if file == "-" else Path(file))
    click.echo(f"admitted: {', '.join(admitted)}" if admitted else "nothing new: this update is known here")


@click.command("start-without")
@click.argument("robots", metavar="ROBOT...", nargs=-1, required=True)
def start_without(robots: tuple[str, ...]) -> None:
    """At a robot that waits in set-up: let the fleet begin without these. They join when they start."""
    operator.start_without(_access(), robots)
    click.echo(f"set-up begins anew without {', '.join(robots)}; --status shows how it goes")


@click.command()
def rejoin() -> None:
    """At a robot that waits in set-up, although the fleet has begun: go and look for the others."""
    operator.rejoin(_access())
    click.echo("the robot will now drive to its teams' points in turn")


def _describe_age(state: RobotState) -> str:
    if state.age is None:
        return "no word"
    return f"over {int(state.age)} s" if state.spans_reboot else f"{state.age:.0f} s"


def _describe(order: OrderState) -> str:
    return f"{order.task or 'retire'} ({': '.join(filter(None, [order.status, order.reason]))})"


def _clock_time(unix: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(unix))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text from other machines is printed without its control characters."""
    cells = [
        ["-" if cell is None else "".join(c if c.isprintable() else "?" for c in str(cell)) for cell in row]
        for row in (headings, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


COMMANDS = [
    publish,
    records,
    read,
    export_records,
    fleet,
    order,
    retire,
    pause,
    resume,
    admit,
    start_without,
    rejoin,
]
