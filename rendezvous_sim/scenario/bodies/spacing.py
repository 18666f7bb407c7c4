"""How far apart bodies must be. A driver may stop up to the tolerance from a location, in any direction."""

from rendezvous_sim.scenario.model import Scenario

ROUNDING = 1e-9


class Spacing:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.bodies is not None
        self._robots = scenario.robots
        self.range, self.tolerance = scenario.bodies.range, scenario.bodies.tolerance

    def standing(self, robot: str, other: str) -> float:
        """The least distance between two locations at which these robots stop. It is never zero."""
        return self._bodies(robot, other, margin=2 * self.tolerance)

    def passing(self, robot: str, other: str) -> float:
        """The least distance between the spot of one and the path of the other."""
        return self._bodies(robot, other, margin=self.tolerance)

    @property
    def to_teammate(self) -> float:
        """The greatest distance between two spots of a team."""
        return self.range - 2 * self.tolerance + ROUNDING

    @property
    def to_station(self) -> float:
        """The greatest distance from a station to a spot."""
        return self.range - self.tolerance + ROUNDING

    def _bodies(self, robot: str, other: str, margin: float) -> float:
        return max(self._robots[robot].radius + self._robots[other].radius + margin - ROUNDING, ROUNDING)
