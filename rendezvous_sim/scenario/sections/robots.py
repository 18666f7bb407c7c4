"""Read the `robots` section of a scenario."""

import math
from collections.abc import Collection, Iterator

from rendezvous_sim.scenario.maps.draft import spell
from rendezvous_sim.scenario.model import RobotSpec
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.site import SAME_PLACE, Site, read_robot_site
from robot_agent.errors import InputError
from robot_agent.logic import Formula, lint, parse, start_only_warnings
from robot_agent.logic.tokens import UnknownNameError
from robot_agent.planning.vocabulary import Action, Vocabulary


def read_robots(node: Node, shared: Site, warnings: list[str]) -> dict[str, RobotSpec]:
    robots = {
        (name := key.name("a robot's name")): _read_robot(name, value, shared, warnings)
        for key, value in node.entries("the robots")
    }
    if not robots:
        node.fail('there are no robots; add one, as in r1: {start: dock, task: "G F gate"}')
    return robots


def read_formula(
    node: Node,
    what: str,
    site: Site,
    names: Collection[str],
    warnings: list[str],
    true_at_start: Collection[str] = (),
) -> Formula:
    """Read a task of any kind: a robot's own, a soft one, or that of an order."""
    formula = _parse(node, what, site, names, warnings)
    warnings += (f"{node.where}: in {what}: {each}" for each in start_only_warnings(formula, true_at_start))
    return formula


def _parse(node: Node, what: str, site: Site, names: Collection[str], warnings: list[str]) -> Formula:
    if isinstance(node.value, list | dict):
        node.fail(f"YAML does not read {what} as text; put the whole formula in quotes")
    text = node.text(what)
    try:
        formula = parse(text, names)
    except InputError as error:
        if isinstance(error, UnknownNameError):
            site.refuse_missing_cell(node, error.name)
        node.fail(f"in {what}: {error}")
    warnings += (f"{node.where}: in {what}: {warning}" for warning in lint(text, names))
    return formula


def _read_robot(name: str, node: Node, shared: Site, warnings: list[str]) -> RobotSpec:
    optional = ["soft_task", "speed", "map", "collects", "modes", "actions", "joins"]
    fields = node.fields(f"robot {name}", ["start", "task"], optional)
    site = read_robot_site(fields["map"], shared) if "map" in fields else shared
    places = site.locations.keys() | site.labels.keys()
    modes = _read_modes(fields["modes"], places) if "modes" in fields else {}
    states = Vocabulary(site.labels, modes).names(site.locations)
    actions = _read_actions(fields["actions"], site, modes, states, warnings) if "actions" in fields else {}
    listed = fields["collects"].items("collects", example="[shed]") if "collects" in fields else []
    collects = [item.one_of(places, "location or label") for item in listed]
    names, start = states.union(actions), site.location(fields["start"], shared)
    true_at_start = {start, *(values[0] for values in modes.values())}
    true_at_start.update(label for label, held in site.labels.items() if start in held)

    def read_task(node: Node, what: str) -> Formula:
        formula = read_formula(node, f"{what} of {name}", site, names, warnings, true_at_start)
        if site is not shared:
            absent = (atom for atom in sorted(formula.atoms()) if site.labels.get(atom) == ())
            warnings.extend(f"{node.where}: {atom!r} is not on the map of {name}" for atom in absent)
        return formula

    task = read_task(fields["task"], "the task")
    soft_tasks = tuple(read_task(item, what) for what, item in soft_task_nodes(fields.get("soft_task")))
    if site is not shared:
        warnings += (f"{fields['map'].where}: {doubt}" for doubt in _moved_places(name, site, shared))
    return RobotSpec(
        start=start,
        task=task,
        speed=fields["speed"].number("a speed", least=1e-6) if "speed" in fields else 1.0,
        site=site,
        where=fields["task"].where,
        collects=tuple(dict.fromkeys(place for each in collects for place in site.labels.get(each, [each]))),
        modes=modes,
        actions=actions,
        soft_tasks=soft_tasks,
        joins=fields["joins"].number("the time at which it joins") if "joins" in fields else None,
    )


def soft_task_nodes(node: Node | None) -> list[tuple[str, Node]]:
    """Return each formula under `soft_task`, after what to call it in a message."""
    if node is None or node.is_blank():
        return []
    if isinstance(node.value, list):
        return [(f"soft task {number}", item) for number, item in enumerate(node.value, start=1)]
    return [("the soft task", node)]


def _moved_places(robot: str, site: Site, shared: Site) -> Iterator[str]:
    for place, position in site.locations.items():
        if place in site.unnamed or place not in shared.locations:
            continue
        if math.dist(position[:2], shared.locations[place][:2]) > SAME_PLACE:
            yield (
                f"{place!r} is at {spell(position)} for {robot} "
                f"but at {spell(shared.locations[place])} on the shared map; one name counts as one place"
            )


def _read_modes(node: Node, places: Collection[str]) -> dict[str, tuple[str, ...]]:
    modes: dict[str, tuple[str, ...]] = {}
    values: set[str] = set()
    for key, listed in node.entries("the modes"):
        mode = key.name("a mode's name")
        if not (items := listed.items(f"mode {mode!r}", example="[empty, loaded]")):
            listed.fail(f"mode {mode!r} has no values; list some, as in [empty, loaded]")
        for item in items:
            if (value := item.name("a mode's value")) in places or value in values:
                item.fail(f"{value!r} already names a location, a label or a mode's value; rename one")
            values.add(value)
            modes[mode] = (*modes.get(mode, ()), value)
    return modes


def _read_actions(
    node: Node, site: Site, modes: dict[str, tuple[str, ...]], states: Collection[str], warnings: list[str]
) -> dict[str, Action]:
    actions = {}
    for key, value in node.entries("the actions"):
        if (name := key.name("an action's name")) in states:
            key.fail(f"{name!r} already names a location, a label or a mode's value; rename one")
        fields = value.fields(f"action {name}", [], ["when", "set", "cost"])
        when = Formula("true")
        if "when" in fields:
            when = _parse(fields["when"], f"the 'when' of {name}", site, states, warnings)
            if when.is_temporal():
                fields["when"].fail(
                    f"the 'when' of {name} is about one instant; put X, F, G, U, W, R and M in the task"
                )
        changes = {}
        for mode, new in fields["set"].entries(f"what {name} sets") if "set" in fields else []:
            changed = mode.one_of(modes, "mode")
            changes[changed] = new.one_of(modes[changed], f"value of mode {changed}")
        actions[name] = Action(
            str(when), changes, fields["cost"].number("a cost") if "cost" in fields else 1.0
        )
    return actions
