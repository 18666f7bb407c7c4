"""Keep robots out of the grey that a SLAM map has never seen, unless the scenario cannot do without it.

With `free_thresh: 0.25`, Nav2 reads that grey as free. We read it as unknown. A scenario that works only
with Nav2's reading gets that, with a warning, unless its key `unmapped` says which reading it wants.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from rendezvous_sim.scenario.bodies.access import access_of_all
from rendezvous_sim.scenario.maps.files import read_map_file
from rendezvous_sim.scenario.maps.raster import Raster
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.node import Node
from robot_agent.errors import InputError, RendezvousError


def read_within_mapped_space(root: Node, read: Callable[[Node], Scenario]) -> Scenario:
    """Call `read` on the scenario, and again with Nav2's reading of its maps if it needs that."""
    try:
        scenario = read(root)
    except RendezvousError as refusal:
        if not _has_undecided_grey(root):
            raise
        try:
            as_nav2 = read(_with_nav2_reading(root))
        except RendezvousError as other:
            # Of two complaints about one line, the first offers a place in mapped space.
            is_same_line = str(other).partition(": ")[0] == str(refusal).partition(": ")[0]
            raise (refusal if is_same_line else other) from None
        return _with_warning(as_nav2, root, str(refusal).partition(": ")[2])

    notes = dict.fromkeys(site.unmapped_note for site in scenario.sites if site.unmapped_note)
    if notes and (obstacle := _obstacle(scenario)):
        with suppress(RendezvousError):
            if not _obstacle(as_nav2 := read(_with_nav2_reading(root))):
                return _with_warning(as_nav2, root, obstacle)
    return replace(scenario, warnings=(*notes, *scenario.warnings))


def _obstacle(scenario: Scenario) -> str | None:
    """Name a task or a meeting that the maps make impossible."""
    try:
        access = access_of_all(scenario)
    except InputError:  # A task is too large, which planning will say.
        return None

    def reaches(robot: str, point: str) -> bool:
        location = scenario.robots[robot].site.index.get(scenario.spot(robot, point))
        return location is not None and any(extent[location] for extent in access[robot].extents)

    for robot in scenario.robots:
        if not access[robot].extents:
            return f"the task of {robot} cannot be done"
    for name, team in scenario.teams.items():
        if not any(all(reaches(robot, point) for robot in team.robots) for point in team.points):
            return f"team {name} has no point that all its members can reach"
    return None


def _has_undecided_grey(root: Node) -> bool:
    files = []
    with suppress(InputError):
        fields = root.open_fields("the scenario", "map", "robots")
        if "unmapped" in fields["map"].open_fields("the map"):
            return False
        robots = (robot.open_fields("a robot") for _, robot in fields["robots"].entries("the robots"))
        for node in (fields["map"], *(robot["map"] for robot in robots if "map" in robot)):
            if "file" in (section := node.open_fields("a map")) and "unmapped" not in section:
                files.append(section["file"].path("the map file"))
    with suppress(InputError):
        maps = map(read_map_file, dict.fromkeys(files))
        return any(isinstance(found, Raster) and found.unmapped_share for found in maps)
    return False


def _with_nav2_reading(root: Node) -> Node:
    section = root.open_fields("the scenario", "map")["map"]
    return root.with_key("map", section.with_key("unmapped", Node(section.file, section.line, "nav2")))


def _with_warning(scenario: Scenario, root: Node, cause: str) -> Scenario:
    warning = (
        f"{root.open_fields('the scenario', 'map')['map'].where}: robots may drive anywhere in the map's "
        f"grey, unmapped space, even outside the building, because without it {cause}. "
        "Keep the places to mapped space, or write unmapped: nav2 in the map to accept this"
    )
    return replace(scenario, warnings=(warning, *scenario.warnings))
