"""What the parts of a robot's agent share, beyond what a station has too."""

from hashlib import blake2b

from robot_agent.brief import Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.context import Context
from robot_agent.protocol.data.ledger import ChunkStore
from robot_agent.protocol.messages import Laps, TimeBid
from robot_agent.protocol.state import State


class Robot(Context):
    def __init__(self, brief: Brief, planner: Planner, state: State, chunk_store: ChunkStore | None) -> None:
        super().__init__(brief, state, chunk_store)
        self.brief, self.planner = brief, planner
        self._point_at = {spot: point for point, spot in brief.spots.items()}
        self.links.largest_team = max((len(team.robots) for team in brief.teams.values()), default=0)
        self.last_bids: dict[str, tuple[object, tuple[Laps, TimeBid | None]]] = {}
        """By team, each after all that it was worked out from."""

    @property
    def point(self) -> str:
        at = self.state.progress.at
        return self._point_at.get(at, at)

    @property
    def has_gossip(self) -> bool:
        """It has something to sync."""
        return bool(
            self.ledger.roster and (self.gossip.holdings or self.gossip.blocks or self.brief.stations)
        )

    @property
    def is_alone(self) -> bool:
        """None of its teammates came last time."""
        state = self.state
        for name, team in self.brief.teams.items():
            gone = {*state.attendance.absent_from(name), *state.retirement.left_out_of(name)}
            if set(team.robots) - gone - {self.name}:
                return False
        return True

    def draw(self, *occasion: object) -> float:
        """A random number in [0, 1) that every robot of the fleet draws alike for the same occasion."""
        digest = blake2b(repr((self.brief.seed, occasion)).encode(), digest_size=6).digest()
        return int.from_bytes(digest) / (1 << 48)
