"""What a trace has told so far of one robot."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from rendezvous_sim.analysis.task_monitor import TaskMonitor
from rendezvous_sim.trace import Entry


class Call(NamedTuple):
    """One robot's stop at one meeting point, whether or not anyone else came."""

    time: float
    robot: str
    team: str
    round: int
    at: str
    met: tuple[str, ...]
    complete: bool
    """Whether it met every other member that has not retired and is not excused."""
    next: str | None
    """Where it then took the team's point to be; None if it did not know."""
    excused: tuple[str, ...] = ()
    """The members that were paused, or had yet to join."""
    is_sure: bool = True
    """False from the loss of its store until a member that had kept its own has told it the point."""


@dataclass(slots=True)
class Track:
    """One robot's past."""

    at: str
    task_monitor: TaskMonitor
    heading: str | None = None
    arrived: float = 0.0
    left: dict[str, float] = field(default_factory=dict)
    """When it last left each location."""
    logged: float = 0.0
    """The time of its last entry."""
    stirred: float = 0.0
    """When it last arrived, or finished an action or a round."""
    longest_step: float = 0.0
    """The most seconds between two of those."""
    down: bool = False
    retired: bool = False
    retasked: bool = False
    paused: bool = False
    has_come: bool = True
    """False for a robot that the mission has begun without, until it is switched on."""
    schedule: list[str | None] | None = None
    """None while it has none."""
    first_points: dict[str, str] = field(default_factory=dict)
    unsure_of: set[str] = field(default_factory=set)
    """The teams whose points it may have forgotten."""
    is_restored: bool = False
    """It has an old store, and has yet to say how far that has got."""
    may_hold_old_bids: bool = False
    """Its store may have been copied in the middle of a meeting, which it then ends by itself."""
    forgotten: list[tuple[float, float]] = field(default_factory=list)
    """For each store that it has lost, the time of the backup, if any, and that of the loss."""
    returned: Entry | None = None
    """Its last `join` or `anew`."""
    unlogged: set[tuple[str, int]] = field(default_factory=set)
    """The team and round of each meeting that others have had with it, and its merged log lacks."""
    first_round: int = 0
    """The fleet's round when its present store joined."""
    stranded: Entry | None = None
    """Its last report that it has no way left, unless it has got anywhere since."""
    slowness: float = 0.0
    """The most times slower than stated that it has reported driving."""
    waited: float = 0.0
    waiting_since: float | None = None
    ready: Entry | None = None
    teams: list[str] = field(default_factory=list)
    """In schedule order."""
    calls_this_round: int = 0
    round: int = 0
    round_ends: deque[float] = field(default_factory=lambda: deque(maxlen=4))
    """When its last few rounds ended."""
    plans: list[Entry] = field(default_factory=list)
    value: float | None = None

    @property
    def standing_at(self) -> str | None:
        return None if self.heading else self.at

    @property
    def active(self) -> bool:
        return self.has_come and not (self.down or self.retired or self.paused)

    @property
    def is_working(self) -> bool:
        return self.active and not self.stranded and self.schedule is not None

    def take_schedule(self, schedule: list[str | None] | None) -> None:
        self.schedule, self.teams = schedule, [team for team in schedule or () if team is not None]

    def waited_by(self, now: float) -> float:
        """Seconds for which it stood still between set-up and its last round, while it was up."""
        return self.waited + (0.0 if self.waiting_since is None else now - self.waiting_since)
