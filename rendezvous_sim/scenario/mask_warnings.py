"""Warn of a keep-out mask that no robot heeds. Nav2 obeys any mask that it loads, but ours is a label."""

from collections.abc import Iterator

from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.site import Site


def unused_masks(scenario: Scenario) -> Iterator[str]:
    used = _names_in_use(scenario)
    for site in scenario.sites:
        for label, node in _masks(site).items():
            if site.labels[label] and label not in used:
                yield (
                    f"{node.where}: the mask of {label!r} keeps no robot out; add '& avoid({label})' to "
                    f"their tasks, or map: {{without: [{label}]}} to the robots"
                )


def _masks(site: Site) -> dict[str, Node]:
    return {label: node for label, node in site.regions.items() if "file" in node.open_fields("a region")}


def _names_in_use(scenario: Scenario) -> set[str]:
    names = {area.name for site in scenario.sites for area in site.geometry.left_out}
    tasks = [task for robot in scenario.robots.values() for task in (robot.task, *robot.soft_tasks)]
    tasks += [task for order in scenario.orders if order.task for task in (order.task, *order.soft_tasks)]
    return names.union(*(task.atoms() for task in tasks))
