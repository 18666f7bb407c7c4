"""Read a scenario, and refuse a wrong one with its file, line, cause and a likely fix."""

from dataclasses import replace
from importlib.resources import files
from os import PathLike
from pathlib import Path

from rendezvous_sim.scenario.bodies.section import read_bodies
from rendezvous_sim.scenario.document import decode, parse_document, read_bytes
from rendezvous_sim.scenario.maps.files import is_plainly_a_map
from rendezvous_sim.scenario.mask_warnings import unused_masks
from rendezvous_sim.scenario.model import SCENARIO_VERSION, Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.orders import read_orders
from rendezvous_sim.scenario.sections.radio import radio_fields, read_rate
from rendezvous_sim.scenario.sections.robots import read_robots
from rendezvous_sim.scenario.sections.stations import read_limits, read_stations
from rendezvous_sim.scenario.sections.teams import read_teams
from rendezvous_sim.scenario.site import read_site
from rendezvous_sim.scenario.unmapped import read_within_mapped_space
from robot_agent.brief import Objective, PatienceSetting, RecordLimits
from robot_agent.errors import InputError, suggest

EXAMPLES = {path.stem: path for path in sorted(Path(str(files(__package__))).glob("examples/*.yaml"))}
_IS_A_MAP = "this is a map, not a scenario; write one for it with: rendezvous init"
_IS_A_TRANSITION_SYSTEM = (
    "this is a transition system of ltl_automaton_core, not a scenario; make one of it with: rendezvous init"
)


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Read a YAML or JSON file, or the packaged example of that name.

    >>> list(load_scenario("triangle").teams)
    ['t1', 't2', 't3']
    """
    return read_scenario(scenario_document(source))


def scenario_document(source: str | PathLike[str]) -> Node:
    path = Path(source)
    if not path.is_file() and str(source) in EXAMPLES:
        path = EXAMPLES[str(source)]
    if not path.exists():
        raise InputError(f"{source}: no such file or packaged example{suggest(str(source), EXAMPLES)}")
    if is_plainly_a_map(data := read_bytes(path)):
        raise InputError(f"{path}: {_IS_A_MAP} {path}")
    return parse_document(decode(data, str(path)), str(path))


def as_scenario(source: Scenario | str | PathLike[str]) -> Scenario:
    return source if isinstance(source, Scenario) else load_scenario(source)


def read_scenario(root: Node) -> Scenario:
    scenario = read_within_mapped_space(root, _read_scenario)
    of_maps = dict.fromkeys(warning for site in scenario.sites for warning in site.warnings)
    return replace(scenario, warnings=(*of_maps, *unused_masks(scenario), *scenario.warnings))


def _read_scenario(root: Node) -> Scenario:
    for key, value in root.entries("a scenario"):
        if key.value == "version":  # First, as a later version may have keys that this one does not know.
            value.check_version("scenarios", SCENARIO_VERSION)
        elif key.value in ("image", "features", "levels"):
            key.fail(f"{_IS_A_MAP} {root.file}")
        elif key.value in ("state_dim", "state_models"):
            key.fail(f"{_IS_A_TRANSITION_SYSTEM} {root.file}")
    optional = ["version", "name", "alpha", "travel_time", "patience", "teams", "redundant_teams", "sequence"]
    optional += ["stations", "orders", "records", "radio", "tolerance", "spots", "objective"]
    fields = root.fields("the scenario", ["robots", "map"], optional)
    site = read_site(fields["map"])
    warnings: list[str] = []
    robots = read_robots(fields["robots"], site, warnings)
    teams, sequence = read_teams(root, fields, robots, site, warnings)
    stations = read_stations(fields["stations"], robots, site) if "stations" in fields else {}

    edge_seconds = None
    if node := fields.get("travel_time"):
        edge_seconds = node.fields("travel_time", ["uniform"], [])["uniform"].interval("the travel time")
        if any(robot.speed != 1 for robot in robots.values()):
            warnings.append(
                f"{node.where}: travel_time holds for every robot, so their speeds have no effect"
            )
    radio = radio_fields(fields)
    scenario = Scenario(
        name=fields["name"].name("the name") if "name" in fields else Path(root.file).stem,
        site=site,
        robots=robots,
        teams=teams,
        sequence=sequence,
        alpha=fields["alpha"].number("alpha", most=1) if "alpha" in fields else 0.5,
        edge_seconds=edge_seconds,
        patience=_read_patience(fields["patience"]) if "patience" in fields else "auto",
        warnings=tuple(warnings),
        objective=_read_objective(fields["objective"]) if "objective" in fields else "distance",
        stations=stations,
        records=read_limits(fields["records"]) if "records" in fields else RecordLimits(),
        radio_rate=read_rate(radio["rate"]) if "rate" in radio else None,
    )
    if "orders" in fields:
        orders = read_orders(fields["orders"], scenario, warnings)
        scenario = replace(scenario, orders=orders, warnings=tuple(warnings))
    return read_bodies(fields, scenario)


def _read_objective(node: Node) -> Objective:
    if (name := node.name("the objective")) not in ("distance", "time"):
        choices = "'distance', for the shortest laps, and 'time', for the shortest round"
        node.fail(f"unknown objective {name!r}; the choices are {choices}")
    return "time" if name == "time" else "distance"


def _read_patience(node: Node) -> PatienceSetting:
    if node.value in ("auto", "forever"):
        return "auto" if node.value == "auto" else "forever"
    return node.number("patience, unless 'auto' or 'forever',", least=1)
