"""The brief: all that one robot, or one station, is told before it starts."""

from functools import cached_property
from typing import Literal

from msgspec import Struct, field

from robot_agent.logic import Formula
from robot_agent.outline import PlannedOrder as PlannedOrder
from robot_agent.outline import RecordLimits as RecordLimits
from robot_agent.outline import StationBrief as StationBrief
from robot_agent.outline import Team as Team
from robot_agent.outline import Trust
from robot_agent.planning.budgets import Speed
from robot_agent.planning.model import Lattice, Map, SoftTask, Task
from robot_agent.planning.planner import Planner
from robot_agent.planning.soft_tasks import with_soft_tasks
from robot_agent.planning.vocabulary import Vocabulary

Objective = Literal["distance", "time"]
PatienceSetting = float | Literal["auto", "forever"]


class Area(Struct, frozen=True):
    """A polygon that the robot must never enter."""

    name: str
    corners: tuple[tuple[float, float], ...]
    location: str | None = None
    """One of the locations in it, if it is the task that forbids it. A new task may allow it."""


class Floor(Struct, frozen=True, omit_defaults=True):
    """What a real driver needs to know of the map beyond its graph."""

    lattice: Lattice | None = None
    headings: dict[str, float] = field(default_factory=dict)
    """To arrive with, in radians."""
    keep_out: tuple[Area, ...] = ()


class Brief(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, dict=True):
    """A robot's saved state is tied to the bytes of its brief, so fields added later need defaults."""

    fleet: str
    """Tells this fleet's frames from those of any other in earshot."""
    robot: str
    map: Map
    start: str
    task: Task
    teams: dict[str, Team]
    sequence: tuple[str, ...]
    """The paper's S: the order in which the teams choose their slots."""
    alpha: float
    seed: int
    seconds_per_length: float
    seconds_per_edge: tuple[float, float]
    """The least and the most. A drive takes the sum of both kinds of time."""
    patience: PatienceSetting = "auto"
    stations: dict[str, str] = field(default_factory=dict)
    """Where each one stands."""
    vocabulary: Vocabulary | None = None
    """For the tasks that orders bring."""
    collects: tuple[str, ...] = ()
    """The locations at which it publishes a record on each arrival."""
    records: RecordLimits | None = None
    spots: dict[str, str] = field(default_factory=dict)
    """For a robot with a body: the location at which it waits, for each point and each station's place."""
    closed_edges: tuple[int, ...] = ()
    """Those of `map.edges` that lead too near the spots of others, or an area that it must keep out of."""
    floor: Floor = Floor()
    objective: Objective = "distance"
    trust: Trust | None = None
    soft_tasks: tuple[SoftTask, ...] = ()
    """In order of priority. Set-up is possible with all those that are not left out."""

    @property
    def name(self) -> str:
        return self.robot

    @property
    def contacts(self) -> list[str]:
        return [*self.teammates, *self.stations]

    @property
    def points(self) -> list[str]:
        return [point for team in self.teams.values() for point in team.points]

    @cached_property
    def teammates(self) -> list[str]:
        members = dict.fromkeys(robot for team in self.teams.values() for robot in team.robots)
        return [robot for robot in members if robot != self.robot]

    @property
    def fixed_patience(self) -> float | None:
        """In seconds, if the scenario gives a number."""
        return None if isinstance(self.patience, str) else self.patience

    @property
    def speed(self) -> Speed:
        return Speed(self.seconds_per_length, sum(self.seconds_per_edge) / 2)

    def most_seconds(self, length: float, edges: int) -> float:
        return length * self.seconds_per_length + edges * self.seconds_per_edge[1]

    def typical_seconds(self, length: float, edges: int) -> float:
        return length * self.seconds_per_length + edges * sum(self.seconds_per_edge) / 2

    def planner(self) -> Planner:
        return self.planner_for(with_soft_tasks(self.task, self.soft_tasks))

    def planner_for(self, task: Task) -> Planner:
        map_ = self.map.without_edges(self.closed_edges)
        return Planner(map_, task, self.start, self.points, self.alpha, spots=self.spots)

    def with_station_calls(self, task: Formula, planner: Planner) -> Formula:
        """Add the robot's spot at each station to which `task`, as `planner` has it, keeps bringing it."""
        places = dict.fromkeys(self.stations.values())
        spots = [
            self.spots[place]
            for place in places
            if self.spots.get(place, place) != place and planner.must_visit(place)
        ]
        calls = [Formula("G", (Formula("F", (Formula("atom", name=spot),)),)) for spot in spots]
        clauses = task.args if task.op == "&" else (task,)
        return Formula("&", (*clauses, *calls)) if calls else task


AnyBrief = Brief | StationBrief
