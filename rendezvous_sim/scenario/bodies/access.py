"""Whether a robot can still do its task, and get to its spots, when some edges are closed to it.

The answer comes from the product of its map and its task, so it holds for one-way edges, modes and the next
operator alike.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from rendezvous_sim.scenario.bodies.goals import goals_of
from rendezvous_sim.scenario.bodies.ground import Ground
from rendezvous_sim.scenario.bodies.keep_out import keep_out_areas
from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import Area
from robot_agent.planning.graph import Floats, Ints, Mask
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.zones import Zones

MOST_MARGINS = 32
"""Keep-out areas of different names whose margins are tried one by one."""
MOST_ORIGINS = 4


class Access:
    """`extents` are the sets of locations in which the robot may end up driving laps. Most tasks have one.

    `margin` marks the edges on which its body would reach into a keep-out area, and that it can do without.
    """

    def __init__(self, scenario: Scenario, name: str, ground: Ground) -> None:
        robot, site = scenario.robots[name], ground.site
        self.ground = ground
        with robot.blame_task(name):
            task = robot.compile(robot.task, scenario.points_of(name))
        self._zones = Zones(task, Runs(task.automaton), site.index[robot.start])
        self.areas = keep_out_areas(robot, task)
        self.goals = [site.index[goal] for goal in goals_of(scenario, name)]
        self.origins = self.goals[:MOST_ORIGINS] or [site.index[robot.start]]
        """From where its ways are measured."""
        self.margin = np.zeros(len(ground.sources), np.bool_)
        self.extents = self._extents(self.margin)
        if site.picture and self.extents:
            self._keep_margins(
                robot.radius, [site.index[goal] for goal in goals_of(scenario, name, soft=False)]
            )

    @cached_property
    def open_ways(self) -> tuple[Floats, Ints]:
        """As `Ground.ways_from` has them, with nobody else about."""
        return self.ground.ways_from(self.origins, self.margin)

    def allows(self, closed: Mask, needed: Collection[int]) -> bool:
        """Whether the task stays possible, with those of the `needed` that shared an extent in one."""
        left, wanted = self._extents(closed), np.array(list(needed), np.int64)
        return all(any(after[wanted[before[wanted]]].all() for after in left) for before in self.extents)

    def _extents(self, closed: Mask) -> list[Mask]:
        zones = self._zones.product(self.ground.site.map.edges.only(~closed))
        return [extent for extent, _ in zones.extents()]

    def _keep_margins(self, radius: float, hard_goals: Collection[int]) -> None:
        """No margin is given up for a soft task."""
        ground, named = self.ground, dict[str, list[Area]]()
        for area in self.areas:
            named.setdefault(area.name, []).append(area)
        for group in named.values() if len(named) <= MOST_MARGINS else [self.areas]:
            near = ground.near_areas(tuple(group), radius)
            closed = self.margin | near[ground.targets]  # A robot that starts there may still leave.
            if self.allows(closed, hard_goals):
                self.margin = closed
        self.extents = self._extents(self.margin)


def access_of_all(scenario: Scenario) -> dict[str, Access]:
    grounds = {id(site): Ground(site) for site in scenario.sites}
    return {name: Access(scenario, name, grounds[id(robot.site)]) for name, robot in scenario.robots.items()}
