"""What a trace has told so far of the whole fleet. `History` fills it in."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, partial

from rendezvous_sim.analysis import membership
from rendezvous_sim.analysis.bodies import BodyChecks
from rendezvous_sim.analysis.delivery_log import DeliveryLog
from rendezvous_sim.analysis.task_monitor import TaskMonitor
from rendezvous_sim.analysis.track import Call, Track
from rendezvous_sim.scenario.faults import Block, Fault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry

MISSES_AFTER_LOG = 2
"""A robot is taken for lost once a teammate has missed it this often after its last entry."""
PATIENCES_AFTER_LOG = 3
"""One that was missing meetings already may just be slow, so its log must also have been silent this long."""


class Facts:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.tracks = {
            name: Track(robot.start, TaskMonitor(name, robot, scenario.spots_of(name)))
            for name, robot in scenario.robots.items()
        }
        self.calls: list[Call] = []
        self.delivery_log = DeliveryLog(scenario.records.lifetime)
        self.membership = membership.MembershipLog(scenario, self.tracks, self.delivery_log)
        self.visits: dict[str, list[tuple[float, str]]] = {name: [] for name in scenario.stations}
        """For each station, when which robot had the chance to call."""
        self.stations_down: set[str] = set()
        self.stations_at: dict[str, list[str]] = defaultdict(list)
        for name, station in scenario.stations.items():
            self.stations_at[station.at].append(name)
        self.points_at = {
            (robot, spot): point
            for robot in scenario.robots
            for point, spot in scenario.spots_of(robot).items()
        }
        """By robot and spot, the point that the spot is for."""
        self.shared_points = cache(partial(_shared_points, scenario))
        self.bodies = BodyChecks(scenario, self.tracks) if scenario.bodies else None
        self.patience = 0.0
        self.warnings: list[str] = []
        self.faults: list[Fault] = []
        self.blocks: list[Block] = []
        self.dropped: Counter[str] = Counter()
        self.violations: list[str] = []
        self.start: Entry | None = None
        self.ending: str | None = None
        self.left_out = 0
        self.in_step = True
        """Until a meeting has lacked someone, no robot has reason to adopt a later round."""
        self.now = 0.0
        self.deployed = False
        self.last_upset = -math.inf
        """When a robot or the simulator last went down or came back."""

    def healthy_at(self, time: float) -> bool:
        """Whether nothing can have gone wrong yet. By the wall clock, much can that no trace shows."""
        starts = (self.membership.first_upset, *(fault.start for fault in self.faults))
        return self.simulated and time < min(starts)

    @property
    def simulated(self) -> bool:
        return self.start is not None and self.start["clock"] == "simulated"

    @property
    def merged(self) -> bool:
        return self.start is not None and self.start["clock"] == "merged"

    def last_calls(self) -> Iterable[Call]:
        """The latest call of each robot at each of its teams."""
        return {(call.robot, call.team): call for call in self.calls}.values()

    def has_stopped(self, track: Track) -> bool:
        """Without faults, a simulated robot stops when it has finished its last round."""
        rounds = self.start["rounds"] if self.start else None
        may_stop = self.simulated and not self.faults and not self.scenario.changes_members
        return rounds is not None and track.round >= rounds and may_stop

    def logs_ended(self) -> dict[str, float]:
        """In merged logs, the robots that were lost, and when. Nothing else shows that one has died."""
        if not self.merged:
            return {}
        missed: Counter[tuple[str, str, str]] = Counter()
        for call in self.calls:
            for member in self.scenario.teams[call.team].robots:
                if member not in (call.robot, *call.met) and self.tracks[member].logged < call.time:
                    missed[member, call.team, call.robot] += 1
        missing = {member for (member, _, _), times in missed.items() if times >= MISSES_AFTER_LOG}
        was_meeting = {call.robot: bool(call.met) for call in self.calls}
        long_ago = self.now - PATIENCES_AFTER_LOG * self.patience
        return {
            robot: track.logged
            for robot, track in self.tracks.items()
            if robot in missing and not track.retired and (was_meeting.get(robot) or track.logged < long_ago)
        }

    def place_of(self, agent: str) -> str | None:
        track = self.tracks.get(agent)
        return track.standing_at if track else self.scenario.stations[agent].at

    def point_of(self, agent: str) -> str | None:
        """Like `place_of`, but a robot at one of its spots is at the point of that spot."""
        place = self.place_of(agent)
        return place and self.points_at.get((agent, place), place)

    def was_at(self, robot: str, place: str, since: float) -> bool:
        left = self.tracks[robot].left if robot in self.tracks else {}
        return self.place_of(robot) == place or left.get(place, -math.inf) >= since

    def add_violations(self, *whats: str) -> None:
        for what in whats:
            self.violations.append(f"at {self.now:g} s, {what}")


def _shared_points(scenario: Scenario, sender: str, receiver: str) -> set[str]:
    """Where a frame may pass between them."""
    teams = (scenario.teams[name] for name in scenario.teams_of.get(sender, ()))
    points = {point for team in teams if receiver in team.robots for point in team.points}
    for station, robot in ((sender, receiver), (receiver, sender)):
        if station in scenario.stations and robot in scenario.robots:
            points.add(scenario.stations[station].at)
    return points
