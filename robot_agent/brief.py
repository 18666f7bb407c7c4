"""The brief: all that one robot is told before it starts."""

from typing import Literal

from msgspec import Struct

from robot_agent.planning.model import Map, Task
from robot_agent.planning.planner import Planner

Patience = float | Literal["auto", "forever"]


class Team(Struct, frozen=True, omit_defaults=True):
    """One of the robot's own teams. `neighbours` are the teams that share a robot with it."""

    robots: tuple[str, ...]
    points: tuple[str, ...]
    neighbours: tuple[str, ...]
    first: str | None = None
    """Where to hold the first meeting, if the tasks allow it."""


class Brief(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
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
    patience: Patience = "auto"

    @property
    def teammates(self) -> list[str]:
        members = dict.fromkeys(robot for team in self.teams.values() for robot in team.robots)
        return [robot for robot in members if robot != self.robot]

    def most_seconds(self, length: float, edges: int) -> float:
        return length * self.seconds_per_length + edges * self.seconds_per_edge[1]

    def typical_seconds(self, length: float, edges: int) -> float:
        return length * self.seconds_per_length + edges * sum(self.seconds_per_edge) / 2

    def planner(self) -> Planner:
        places = [point for team in self.teams.values() for point in team.points]
        return Planner(self.map, self.task, self.start, places, self.alpha)
