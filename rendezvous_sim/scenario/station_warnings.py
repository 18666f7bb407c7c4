"""Warn where records and orders may never get through, at the start or after an order."""

from collections.abc import Iterator, Mapping

from rendezvous_sim.scenario.model import OrderSpec, Scenario
from robot_agent.errors import InputError
from robot_agent.logic import Formula
from robot_agent.planning.planner import Planner


def broken_links(scenario: Scenario, planners: Mapping[str, Planner]) -> Iterator[str]:
    visitors = {
        name: {robot for robot, planner in planners.items() if planner.must_visit(station.at)}
        for name, station in scenario.stations.items()
    }
    retired: set[str] = set()
    unvisited: set[str] = set()
    for order in (None, *(order for order in scenario.orders if order.pause is None)):
        if order and order.retires:
            before = len(scenario.parts_without(retired))
            retired.add(order.robot)
            if len(parts := scenario.parts_without(retired)) > before:
                listed = " and ".join(f"[{', '.join(part)}]" for part in parts)
                yield f"{order.where}: without {order.robot}, no team links {listed}"
        elif order and (planner := _planner_after(scenario, order)):
            for name, robots in visitors.items():
                (robots.add if planner.must_visit(scenario.stations[name].at) else robots.discard)(
                    order.robot
                )
        elif order:
            yield f"{order.where}: {order.robot} will probably refuse this order: it looks impossible"
        for name, station in scenario.stations.items():
            meeting_there = (team.robots for team in scenario.teams.values() if team.points == (station.at,))
            if name not in unvisited and visitors[name].union(*meeting_there) <= retired:
                unvisited.add(name)
                yield (
                    f"{order.where + ': after this order,' if order else station.where + ':'} "
                    f"no task makes a robot keep coming to station {name}, so data and orders "
                    f"may never get through; add G F {Formula('atom', name=station.at)} to one"
                )


def _planner_after(scenario: Scenario, order: OrderSpec) -> Planner | None:
    """From the first of its points from which the task can be done, as orders are taken up at points."""
    assert order.task is not None
    robot, points = scenario.robots[order.robot], scenario.points_of(order.robot)
    try:
        task = robot.compile(order.task, points)
        starts = points or [robot.start]
        planners = (Planner(robot.site.map, task, start, [start], scenario.alpha) for start in starts)
        return next((planner for planner in planners if planner.components), None)
    except InputError:
        return None
