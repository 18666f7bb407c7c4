"""Each part of a robot's state is changed only by the module that its docstring names."""

import ast
import inspect
import re
import typing

import pytest
from msgspec import Struct

from robot_agent.protocol import state
from tests.support import ROOT

PROTOCOL = ROOT / "robot_agent" / "protocol"
MUTATORS = {"append", "clear", "extend", "insert", "pop", "remove", "setdefault", "sort", "update"}


def owner_of(part):
    return re.search(r"Owner: `(.*?)`", part.__doc__)[1]


PARTS = [each for _, each in inspect.getmembers(state, inspect.isclass) if "Owner:" in (each.__doc__ or "")]
OWNERS = {field: owner_of(part) for part in PARTS for field in part.__struct_fields__}


def part_behind(field):
    kind = typing.get_type_hints(state.State)[field]
    return typing.get_args(kind)[-1] if typing.get_origin(kind) is dict else kind


OWNERS |= {field: owner_of(part_behind(field)) for field in state.State.__struct_fields__ if field != "boots"}
OWNERS["boots"] = "membership.lives"


def fields_changed_by(source):
    """Those that are assigned, deleted from or mutated, as in `x.field = 1` or `x.field[key].append(1)`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            target = node
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", None) in MUTATORS:
            target = node.func.value
        else:
            continue
        while isinstance(target, ast.Subscript):
            target = target.value
        if (
            isinstance(target, ast.Attribute)
            and ast.unparse(target.value) != "self"
            and target.attr in OWNERS
        ):
            yield target.attr


def test_every_part_names_an_owner_and_no_two_share_a_field_name():
    structs = [each for _, each in inspect.getmembers(state, inspect.isclass) if issubclass(each, Struct)]
    assert {each for each in structs if each.__module__ == state.__name__} == {*PARTS, state.State}
    clashes = {field for part in PARTS for field in part.__struct_fields__ if OWNERS[field] != owner_of(part)}
    assert clashes <= {"round"}  # A pending move's round is never changed.


def test_only_the_owner_changes_a_part():
    trespasses = []
    for path in sorted(PROTOCOL.rglob("*.py")):
        module = ".".join(path.relative_to(PROTOCOL).with_suffix("").parts)
        trespasses += [
            (module, each) for each in fields_changed_by(path.read_text()) if OWNERS[each] != module
        ]
    assert trespasses == []


@pytest.mark.parametrize(
    ("source", "field"),
    [
        ("state.progress.leg += 1", "leg"),
        ("a, agreed.point = 1, 2", "point"),
        ("del robot.state.attendance.alive[name]", "alive"),
        ("self._state.meeting.bids.clear()", "bids"),
        ("state.attendance.absences[team].pop(name)", "absences"),
        ("state.route = Route()", "route"),
    ],
)
def test_each_way_of_changing_a_part_is_seen(source, field):
    assert list(fields_changed_by(source)) == [field]


def test_the_architecture_page_names_the_same_owners():
    page = (ROOT / "docs" / "architecture.md").read_text().split("## State")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\| `(.*)\.py` \|$", page)
    expected = {field: OWNERS[field] for field in state.State.__struct_fields__ if field != "boots"}
    assert {field: path.replace("/", ".") for field, path in rows} == expected
