"""What the parts of a robot's agent share, beyond what a station has too."""

from hashlib import blake2b

from robot_agent.brief import Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.ledger import Shelf
from robot_agent.protocol.party import Party
from robot_agent.protocol.state import State


class Robot(Party):
    def __init__(self, brief: Brief, planner: Planner, state: State, shelf: Shelf | None) -> None:
        super().__init__(brief, state, shelf)
        self.brief, self.planner = brief, planner
        self._point_at = {spot: point for point, spot in brief.spots.items()}
        self.links.largest_team = max((len(team.robots) for team in brief.teams.values()), default=0)
        self.last_stay = 0.0
        """Seconds that its latest trade took."""

    @property
    def point(self) -> str:
        return self._point_at.get(self.state.at, self.state.at)

    @property
    def has_news(self) -> bool:
        """It has something to trade."""
        return bool(self.ledger.roster and (self.news.holdings or self.news.blocks or self.brief.stations))

    @property
    def retiring(self) -> bool:
        """It has the order, or a team has said that it no longer counts the robot."""
        dismissed = any(self.name in known.without for known in self.state.teams.values())
        return dismissed or self.news.retires(self.name)

    def draw(self, *occasion: object) -> float:
        """A random number in [0, 1) that every robot of the fleet draws alike for the same occasion."""
        digest = blake2b(repr((self.brief.seed, occasion)).encode(), digest_size=6).digest()
        return int.from_bytes(digest) / (1 << 48)
