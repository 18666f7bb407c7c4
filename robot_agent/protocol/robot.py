"""What the parts of a robot's agent share, beyond what a station has too."""

from hashlib import blake2b

from robot_agent.brief import Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.context import Context
from robot_agent.protocol.data.ledger import ChunkStore
from robot_agent.protocol.messages import Laps, TimeBid
from robot_agent.protocol.state import State
from robot_agent.updates import updated_brief


class Robot(Context):
    def __init__(
        self, brief: Brief, planner: Planner, state: State, chunk_store: ChunkStore | None, secret: str = ""
    ) -> None:
        super().__init__(brief, state, chunk_store, secret)
        self.first_brief, self.planner = brief, planner
        """As it was written. `brief` has the updates that the schedule allows for."""
        self.task, self.soft_tasks = brief.task, brief.soft_tasks
        """Those of the brief, or of the last order. The planner's task is made of them."""
        self.update_brief()
        self.open_points: dict[str, list[str]] = {}
        """By team, those that everyone at its last meeting could reach."""
        self.last_bids: dict[str, tuple[object, tuple[Laps, TimeBid | None]]] = {}
        """By team, each after all that it was worked out from."""

    def update_brief(self) -> None:
        self.brief = brief = updated_brief(
            self.first_brief, self.ledger.updates[: self.state.membership.edition]
        )
        self._point_at = {spot: point for point, spot in brief.spots.items()}
        sizes = (len(team.robots) for team in brief.teams.values())
        self.links.largest_team = max([self.links.largest_team, *sizes])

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
        for name in state.points:
            gone = {*state.attendance.absent_from(name), *state.retirement.left_out_of(name)}
            if set(self.brief.teams[name].robots) - gone - {self.name, *state.attendance.excused_from(name)}:
                return False
        return True

    def draw(self, *occasion: object) -> float:
        """A random number in [0, 1) that every robot of the fleet draws alike for the same occasion."""
        digest = blake2b(repr((self.brief.seed, occasion)).encode(), digest_size=6).digest()
        return int.from_bytes(digest) / (1 << 48)
