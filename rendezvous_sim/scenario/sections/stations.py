"""Read the sections of a scenario that concern data: `stations`, `orders` and `records`."""

import re

from msgspec.structs import replace

from rendezvous_sim.scenario.model import OrderSpec, RobotSpec, StationSpec
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.robots import read_formula
from rendezvous_sim.scenario.site import Site, distinct, location_on_any
from robot_agent.brief import RecordLimits
from robot_agent.logic import is_satisfiable

UNITS = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9}
LEAST_BYTES = 1000
MOST_BYTES = 10**12


def read_stations(node: Node, robots: dict[str, RobotSpec], site: Site) -> dict[str, StationSpec]:
    sites = distinct([site, *(robot.site for robot in robots.values())])
    stations = {}
    for key, value in node.entries("the stations"):
        if (name := key.name("a station's name")) in robots:
            key.fail(f"{name!r} is both a robot and a station; rename one")
        at = location_on_any(value.fields(f"station {name}", ["at"], [])["at"], sites)
        stations[name] = StationSpec(at, key.where)
    return stations


def read_orders(
    node: Node, stations: dict[str, StationSpec], robots: dict[str, RobotSpec], warnings: list[str]
) -> tuple[OrderSpec, ...]:
    items = node.items("the orders", example='[{at: 200, station: base, robot: r2, task: "G F shed"}]')
    orders = sorted(
        ((_read_order(item, stations, robots, warnings), item) for item in items), key=lambda each: each[0].at
    )
    retired: dict[str, Node] = {}
    for order, item in orders:
        if order.robot in retired:
            item.fail(f"the order on line {retired[order.robot].line} has retired {order.robot} by then")
        if order.task is None:
            retired[order.robot] = item
    return tuple(order for order, _ in orders)


def _read_order(
    node: Node, stations: dict[str, StationSpec], robots: dict[str, RobotSpec], warnings: list[str]
) -> OrderSpec:
    if not stations:
        node.fail("an order is handed in at a station; add one, as in stations: {base: {at: gate}}")
    needed = ["at", "robot", *["station"] * (len(stations) > 1)]
    fields = node.fields("an order", needed, ["station", "task", "retire"])
    name = fields["robot"].one_of(robots, "robot")
    retire = "retire" in fields and fields["retire"].flag("retire")
    if retire == ("task" in fields):
        node.fail("an order has either a task or 'retire: true'")
    task = None
    if not retire:
        site = robots[name].site
        names = robots[name].vocabulary.names(site.locations)
        task = read_formula(fields["task"], f"the order for {name}", site, names, warnings)
        if not is_satisfiable(task):
            fields["task"].fail(f"the order for {name} contradicts itself, so no robot could do it")
    station = fields["station"].one_of(stations, "station") if "station" in fields else next(iter(stations))
    return OrderSpec(fields["at"].number("an order's time"), station, name, task, node.where)


def read_limits(node: Node) -> RecordLimits:
    fields = node.fields("records", [], ["budget", "quota", "keep", "lifetime"])
    lifetime = fields.pop("lifetime").number("the lifetime", least=1e-3) if "lifetime" in fields else None
    return RecordLimits(
        **{key: _read_size(value, f"the {key}") for key, value in fields.items()}, lifetime=lifetime
    )


def _read_size(node: Node, what: str) -> int:
    found = re.fullmatch(r"(.*?) *([kMG]?B)?", node.text(what), re.IGNORECASE | re.DOTALL)
    assert found is not None
    size = (
        replace(node, value=found[1]).number(f"{what}, in bytes or with kB, MB or GB,")
        * UNITS[(found[2] or "b").lower()]
    )
    if not LEAST_BYTES <= size <= MOST_BYTES:
        node.fail(f"{what} must be between 1 kB and 1000 GB, but is {node.value}")
    return round(size)
