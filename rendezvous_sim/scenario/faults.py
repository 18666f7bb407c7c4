"""Faults to inject into a run, and the file that lists them. Times are simulated seconds."""

import math
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rendezvous_sim.scenario.document import read_document
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.radio import read_rate
from rendezvous_sim.scenario.site import location_on_any

FAULTS_VERSION = 1


class _Fault(Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="fault", tag=str.lower):
    pass


class TimedFault(_Fault, frozen=True, kw_only=True):
    """A fault that lasts a while, or with no end for good. Without `robots` it hits all."""

    robots: tuple[str, ...] | None = None
    start: float = field(name="from", default=0.0)
    until: float | None = None

    @property
    def end(self) -> float:
        return math.inf if self.until is None else self.until

    def hits(self, robot: str) -> bool:
        return self.robots is None or robot in self.robots


class Loss(TimedFault, frozen=True, kw_only=True):
    rate: float


class Duplicate(TimedFault, frozen=True, kw_only=True):
    rate: float


class Corrupt(TimedFault, frozen=True, kw_only=True):
    rate: float


class Delay(TimedFault, frozen=True, kw_only=True):
    seconds: tuple[float, float]


class Throttle(TimedFault, frozen=True, kw_only=True):
    rate: float
    """The most bits a second."""


class Jam(TimedFault, frozen=True, kw_only=True):
    pass


class Slow(TimedFault, frozen=True, kw_only=True):
    factor: float


class Block(TimedFault, frozen=True, kw_only=True):
    """Both ways. A robot that is already on the edge gets through."""

    edge: tuple[str, str]

    def stops(self, robot: str, source: str, target: str, time: float) -> bool:
        return self.start <= time < self.end and {source, target} == set(self.edge) and self.hits(robot)


class Crash(_Fault, frozen=True, kw_only=True):
    """With `after`, the robot lives on until a step that saves and sends, and dies that many commands in."""

    robot: str
    start: float = field(name="at")
    restart: float | None = None
    after: int | None = None
    store: Literal["lost", "restored"] | None = None
    backup: float | None = None
    """When the copy is made that is restored."""

    @property
    def end(self) -> float:
        return math.inf if self.restart is None else self.restart


Fault = Loss | Duplicate | Corrupt | Delay | Throttle | Jam | Slow | Block | Crash

_OWN_KEY = {
    "loss": "rate",
    "duplicate": "rate",
    "corrupt": "rate",
    "delay": "seconds",
    "throttle": "rate",
    "slow": "factor",
    "block": "edge",
}


def load_faults(path: str | PathLike[str], scenario: Scenario) -> list[Fault]:
    """Read a YAML or JSON list of faults for the robots of `scenario`."""
    return read_faults(read_document(Path(path)), scenario)


def read_faults(root: Node, scenario: Scenario) -> list[Fault]:
    if isinstance(root.value, dict) and "fault" not in root.value:
        fields = root.fields("a faults file that is not a plain list", ["version", "faults"], [])
        fields["version"].check_version("faults files", FAULTS_VERSION)
        root = fields["faults"]
    items = root.items("the faults", example="[{fault: loss, rate: 0.3}]")
    return [msgspec.convert(_read_fault(item, scenario), Fault) for item in items]


def faults_document(faults: list[Fault]) -> dict[str, Any]:
    return {"version": FAULTS_VERSION, "faults": msgspec.to_builtins(faults)}


def _read_fault(node: Node, scenario: Scenario) -> dict[str, Any]:
    kinds = [value for key, value in node.entries("a fault") if key.value == "fault"]
    if not kinds:
        node.fail("this entry has no 'fault'; add one, as in {fault: loss, rate: 0.3}")
    kind = kinds[0].one_of([*_OWN_KEY, "jam", "crash"], "fault")
    if kind == "crash":
        fields = node.fields("a crash", ["fault", "robot", "at"], ["restart", "after", "store", "backup"])
    else:
        own = [_OWN_KEY[kind]] if kind in _OWN_KEY else []
        fields = node.fields(f"a {kind} fault", ["fault", *own], ["robots", "from", "until"])
    values = {key: _read_value(kind, key, value, scenario) for key, value in fields.items()}
    if values.get("restart", math.inf) < values.get("at", 0):
        fields["restart"].fail(
            f"the restart at {values['restart']:g} is before its crash at {values['at']:g}"
        )
    _check_store(node, fields, values)
    if values.get("until", math.inf) < values.get("from", 0):
        fields["until"].fail(f"the fault ends at {values['until']:g}, before it begins at {values['from']:g}")
    return values


def _check_store(node: Node, fields: dict[str, Node], values: dict[str, Any]) -> None:
    if "store" in values and "restart" not in values:
        fields["store"].fail("the store matters only to a robot that comes back; add 'restart'")
    if ("backup" in values) != (values.get("store") == "restored"):
        node.fail("'store: restored' goes with the time of its backup, as in {store: restored, backup: 60}")
    if values.get("backup", 0) > values.get("at", math.inf):
        fields["backup"].fail(f"the backup at {values['backup']:g} is after its crash at {values['at']:g}")


def _read_value(kind: str, key: str, node: Node, scenario: Scenario) -> Any:
    match key:
        case "fault":
            return node.text("the fault")
        case "robot":
            return node.one_of(scenario.agents, "robot")
        case "robots":
            return node.several_of(scenario.agents, "robot")
        case "edge":
            return _read_edge(node, scenario)
        case "seconds":
            return node.interval("the delay")
        case "rate" if kind == "throttle":
            return read_rate(node)
        case "rate":
            return node.number("the rate", most=1)
        case "factor":
            return node.number("the factor", least=1e-3, most=1000)
        case "store":
            return node.one_of(["lost", "restored"], "fate of the store", any_case=True)
        case "after":
            return int(node.one_of([str(count) for count in range(1, 10)], "number of commands"))
        case _:
            return node.number(f"the time {key!r}")


def _read_edge(node: Node, scenario: Scenario) -> tuple[str, str]:
    sites, ends = scenario.sites, node.items("the edge", counts=[2], example="[dock, gate]")
    if any(isinstance(end.value, list) for end in ends):
        node.fail(
            "an edge is two names, not coordinates; a grid's cells are named like x3y4, as in a run's laps"
        )
    a, b = (location_on_any(end, sites) for end in ends)
    if not any((a, b) in site.edges or (b, a) in site.edges for site in sites):
        others = sorted({end for site in sites for edge in site.edges if a in edge for end in edge} - {a})
        node.fail(f"no edge joins {a} and {b}; {a} has edges to {', '.join(others[:12]) or 'nowhere'}")
    return a, b
