"""Replay a trace: where every robot went, whom it met and what it planned.

Whatever could not have happened at the moment at which the trace has it is recorded as a violation.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from rendezvous_sim.scenario.faults import Fault
from rendezvous_sim.scenario.model import Scenario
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
    """Whether it met every other member."""
    next: str | None
    """Where it then took the team's point to be; None if it did not know."""


@dataclass
class Track:
    """One robot's past."""

    walk: list[str]
    heading: str | None = None
    arrived: float = 0.0
    left: dict[str, float] = field(default_factory=dict)
    """When it last left each location."""
    down: bool = False
    ready: Entry | None = None
    teams: list[str] = field(default_factory=list)
    """In schedule order."""
    calls_this_round: int = 0
    round: int = 0
    plans: list[Entry] = field(default_factory=list)
    route: list[str] = field(default_factory=list)
    round_began: int = 1
    """How long the walk was when the robot set out on `route`."""
    value: float | None = None

    @property
    def standing_at(self) -> str | None:
        return None if self.heading else self.walk[-1]


class History:
    def __init__(self, scenario: Scenario, entries: Iterable[Entry] = ()) -> None:
        self.scenario = scenario
        self.tracks = {name: Track([robot.start]) for name, robot in scenario.robots.items()}
        self.calls: list[Call] = []
        self.faults: list[Fault] = []
        self.dropped: Counter[str] = Counter()
        self.violations: list[str] = []
        self.start: Entry | None = None
        self.ending: str | None = None
        self.left_out = 0
        self._in_step = True
        """Until a meeting has lacked someone, no robot has reason to adopt a later round."""
        self.now = 0.0
        self.deployed = False
        self.last_upset = -math.inf
        """When a robot or the simulator last went down or came back."""
        for entry in entries:
            self.add(entry)

    def healthy_at(self, time: float) -> bool:
        """Whether nothing can have gone wrong yet. By the wall clock, much can that no trace shows."""
        simulated = self.start is not None and self.start["clock"] == "simulated"
        return simulated and all(time < fault.start for fault in self.faults)

    @property
    def merged(self) -> bool:
        return self.start is not None and self.start["clock"] == "merged"

    def last_calls(self) -> Iterable[Call]:
        """The latest call of each robot at each of its teams."""
        return {(call.robot, call.team): call for call in self.calls}.values()

    def add(self, entry: Entry) -> None:
        if entry["t"] < self.now:
            self._violation("time runs backwards")
        self.now = entry["t"]
        if "robot" not in entry:
            self._world_event(entry)
        elif isinstance(robot := entry["robot"], str) and robot in self.tracks:
            self._robot_event(robot, self.tracks[robot], entry)
        else:
            self._violation(f"there is no robot {robot}")

    def _violation(self, what: str) -> None:
        self.violations.append(f"at {self.now:g} s, {what}")

    def _world_event(self, entry: Entry) -> None:
        match entry["event"]:
            case "frame":
                self._frame(entry["from"], entry["to"])
            case "start":
                self.start = entry
            case "resume":
                self.ending, self.last_upset = None, self.now
                self.start = self.start and self.start | {"rounds": entry["rounds"]}
            case "fault":
                self.faults.append(msgspec.convert(entry["spec"], Fault))
            case "deployed":
                self.deployed = True
            case "end":
                self.ending, self.left_out = entry["reason"], entry.get("left_out", 0)

    def _robot_event(self, robot: str, track: Track, entry: Entry) -> None:
        match entry["event"]:
            case "depart":
                self._depart(robot, track, entry["from"], entry["to"])
            case "arrive":
                if entry["at"] != track.heading:
                    self._violation(f"{robot} jumps from {track.walk[-1]} to {entry['at']}")
                track.walk.append(entry["at"])
                track.heading, track.arrived = None, self.now
            case "meet" | "miss":
                self._call(robot, track, entry)
            case "round":
                self._end_round(robot, track, entry["round"])
            case "plan":
                track.plans.append(entry)
                track.route, track.round_began = entry["route"], len(track.walk)
            case "ready":
                track.ready, track.teams = entry, [team for team in entry["schedule"] if team is not None]
            case "crash" | "offline" | "restart" | "online" as event:
                track.down, self.last_upset = event in ("crash", "offline"), self.now
            case "dropped":
                self.dropped.update(entry["frames"])
            case "refused":
                self._violation(
                    f"{robot} tries to drive from {track.walk[-1]} to {entry['to']}, which it cannot"
                )

    def _depart(self, robot: str, track: Track, source: str, target: str) -> None:
        if not self.deployed:
            self._violation(f"{robot} moves before set-up is over")
        if source != track.standing_at:
            self._violation(f"{robot} jumps to {source}: it departs from there without having arrived")
        if (source, target) not in self.scenario.site.edges:
            self._violation(f"{robot} jumps from {source} to {target}, along no edge")
        track.heading, track.left[source] = target, self.now

    def _frame(self, sender: str, receiver: str) -> None:
        teams = (self.scenario.teams[name] for name in self.scenario.teams_of.get(sender, ()))
        points = {point for team in teams if receiver in team.robots for point in team.points}
        if not points:
            self._violation(f"a frame passes from {sender} to {receiver}, who share no team")
        elif self.deployed:
            here, there = (self.tracks[robot].standing_at for robot in (sender, receiver))
            if here != there or here not in points:
                self._violation(
                    f"a frame passes from {sender} at {here or 'no location'} to {receiver} at "
                    f"{there or 'no location'}, which is not one meeting point of theirs"
                )

    def _call(self, robot: str, track: Track, entry: Entry) -> None:
        name, place, round_ = entry["team"], entry["at"], entry["round"]
        team = self.scenario.teams.get(name)
        if team is None or name not in track.teams:
            return self._violation(f"{robot} meets team {name}, which is not on its schedule")
        if place != track.standing_at or place not in team.points:
            self._violation(
                f"{robot} meets team {name} at {place}, but is not there or it is not their point"
            )
        if (position := track.teams.index(name)) > track.calls_this_round:
            self._violation(f"{robot} skips its meeting with team {track.teams[track.calls_this_round]}")
        elif position < track.calls_this_round:
            self._violation(f"{robot} meets team {name} out of schedule order")
        if round_ < track.round or (round_ > track.round and self._in_step and self.healthy_at(self.now)):
            self._violation(f"{robot} meets team {name} for round {round_} while in round {track.round}")
        met = tuple(entry.get("with", ()))
        complete = len(met) + 1 == len(team.robots)
        self._in_step &= complete
        for other in met:
            if other == robot or other not in team.robots or not self._was_at(other, place, track.arrived):
                self._violation(
                    f"{robot} claims to have met {other} of team {name} at {place}, who was not there"
                )
        track.calls_this_round, track.round, track.value = (
            position + 1,
            round_,
            entry.get("value", track.value),
        )
        return self.calls.append(Call(self.now, robot, name, round_, place, met, complete, entry["next"]))

    def _was_at(self, robot: str, place: str, since: float) -> bool:
        track = self.tracks[robot]
        return track.standing_at == place or track.left.get(place, -math.inf) >= since

    def _end_round(self, robot: str, track: Track, round_: int) -> None:
        for team in track.teams[track.calls_this_round :]:
            self._violation(f"{robot} skips its meeting with team {team}")
        if round_ != track.round:
            self._violation(f"{robot} ends round {round_} while in round {track.round}")
        track.round, track.calls_this_round = round_ + 1, 0
        track.route, track.round_began = track.plans[-1]["lap"][1:] if track.plans else [], len(track.walk)
