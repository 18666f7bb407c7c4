"""Follow through a trace the robots that join, pause, or come back with another store."""

import math
from collections.abc import Iterator, Mapping, Sequence

from rendezvous_sim.analysis.delivery_log import DeliveryLog
from rendezvous_sim.analysis.task_monitor import TaskMonitor
from rendezvous_sim.analysis.track import Track
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry

EVENTS = {"switch_on", "replace", "restart", "ready", "join", "reschedule", "anew", "park", "unpause"}
UPSETS = {"switch_on", "replace", "join", "reschedule", "anew", "unpause"}
"""After these, robots may be out of step."""


class MembershipLog:
    def __init__(self, scenario: Scenario, tracks: Mapping[str, Track], deliveries: DeliveryLog) -> None:
        self._scenario, self._tracks, self._deliveries = scenario, tracks, deliveries
        self.first_upset = math.inf
        self.excusable = {name for name, robot in scenario.robots.items() if robot.joins is not None}
        """The robots that a team may have reason not to wait for."""
        for robot in self.excusable:
            tracks[robot].has_come = False
            deliveries.owed_from[robot] = math.inf

    def add(self, robot: str, entry: Entry, is_merged: bool) -> Iterator[str]:
        """Take in one of `EVENTS`, and yield what is wrong with it."""
        track, event = self._tracks[robot], entry["event"]
        if event in UPSETS:
            self.first_upset = min(self.first_upset, entry["t"])
        if event in ("join", "anew"):
            track.returned = entry
            if is_merged:  # What an earlier store received is not in its log.
                self._deliveries.owed_from[robot] = math.inf
        match event:
            case "switch_on":
                track.has_come, track.first_round = True, self._fleet_round()
            case "replace":
                yield from self._replace(robot, track, entry)
            case "restart" if is_merged:  # A robot's own log does not show that it is an old copy.
                track.unsure_of = set(self._scenario.teams_of[robot])
            case "restart" if track.is_restored and "schedule" in entry:
                track.take_schedule(entry["schedule"])
                track.round, track.calls_this_round, track.is_restored = entry["round"], entry["leg"], False
                track.retired = entry["parked"] and robot in self._deliveries.dismissed
                track.paused = entry["parked"] and not track.retired
            case "ready" | "join" | "reschedule":
                yield from self._take_schedule(robot, track, entry, is_merged)
            case "anew":
                if track.standing_at != self._scenario.robots[robot].start:
                    yield f"{robot} begins its task anew, but is not at its start"
                yield from self._begin_task(robot, track, entry["task"], entry.get("soft_tasks", ()))
            case "park" | "unpause":
                track.paused = event == "park"

    def note_call(self, track: Track, team: str, met: Sequence[str]) -> bool:
        """Return whether the robot knew the team's point when it came."""
        if team not in track.unsure_of:
            return True
        if track.may_hold_old_bids:
            return False
        has_met_all = len(met) + 1 == len(self._scenario.teams[team].robots)
        if has_met_all or any(
            team not in self._tracks[other].unsure_of for other in self._tracks.keys() & met
        ):
            track.unsure_of.remove(team)
        return False

    def _take_schedule(self, robot: str, track: Track, entry: Entry, is_merged: bool) -> Iterator[str]:
        track.take_schedule(entry["schedule"])
        track.has_come, track.ready = True, entry if entry["event"] == "ready" else track.ready or entry
        track.first_points = entry["points"] | track.first_points
        own, founding = self._scenario.teams_of[robot], self._scenario.founders.teams_of.get(robot, [])
        if len(set(track.teams)) < len(track.teams) or not set(founding) <= set(track.teams) <= set(own):
            yield f"the schedule of {robot} does not hold each of its teams once"
        if entry["event"] == "join":
            track.unsure_of = set(track.teams)
            if self._deliveries.owed_from.get(robot) == math.inf and not is_merged:
                self._deliveries.owed_from[robot] = entry["t"]
        for absent in self._tracks.keys() & entry.get("without", ()):
            self.excusable.add(absent)
            self._tracks[absent].has_come = self._tracks[absent].ready is not None

    def _replace(self, robot: str, track: Track, entry: Entry) -> Iterator[str]:
        yield from self._begin_task(robot, track, None)
        track.is_restored = track.task_monitor.is_blind = entry["store"] == "restored"
        track.may_hold_old_bids = track.is_restored
        track.forgotten.append((entry.get("backup", -math.inf), entry["t"]))
        if not self._is_deployed():
            track.ready, track.first_points = None, {}
        track.left[track.at] = entry["t"] if track.standing_at else track.left.get(track.at, -math.inf)
        track.at, track.heading, track.arrived = entry["at"], None, entry["t"]
        track.retired = track.paused = False
        track.stranded, track.unsure_of = None, set(self._scenario.teams_of[robot])
        track.first_round, track.round, track.calls_this_round = self._fleet_round(), 0, 0
        track.round_ends.clear()
        track.take_schedule(None)

    def _begin_task(
        self, robot: str, track: Track, ordered: str | None, soft_tasks: Sequence[str] = ()
    ) -> Iterator[str]:
        spec = self._scenario.robots[robot]
        yield from track.task_monitor.violations(track.teams, track.round)
        track.task_monitor = TaskMonitor(robot, spec, self._scenario.spots_of(robot))
        if ordered:
            yield from track.task_monitor.retask(ordered, soft_tasks)

    def _is_deployed(self) -> bool:
        return any(track.plans for track in self._tracks.values())

    def _fleet_round(self) -> int:
        return max(track.round for track in self._tracks.values())
