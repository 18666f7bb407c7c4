"""A robot as a carrier: it collects records, and syncs after each meeting and at each station."""

import json
import math
from collections.abc import Callable

from robot_agent.protocol.context import INSTANT
from robot_agent.protocol.data.gossip import Gossip, Sighting
from robot_agent.protocol.data.sync import Syncer
from robot_agent.protocol.events import Published, make_id
from robot_agent.protocol.meeting import retirement, timing
from robot_agent.protocol.messages import Sync
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import orders

PARKED_CALLS = 10.0
"""Seconds between a paused robot's calls to the station at which it stands."""


def call_places(robot: Robot, place: str) -> set[str]:
    """Where the robot calls a station that stands at `place`. If its laps take in its spot, only there."""
    spot = robot.brief.spots.get(place, place)
    return {spot} if spot == place or robot.planner.must_visit(spot) else {spot, place}


class Carrier:
    def __init__(self, robot: Robot, collect_until: float | None) -> None:
        self._robot, self._state, self._collect_until = robot, robot.state, collect_until
        self._syncer = Syncer(robot)
        self._collects = frozenset(robot.brief.collects)
        places = robot.brief.stations.values()
        self._stops = self._collects.union(places, map(robot.brief.spots.get, places, places))
        self._busy_since: float | None = None
        self._passing_since = self._called_at = robot.now
        """The first is when the gossip was through, and the stay for records began."""
        self._leaving = False
        self._team: str | None = None
        """The one with which it is syncing after a meeting..."""
        self._leave_by = math.inf
        """...and when that must be over."""
        self._next_leave_by: dict[str, float] = {}
        """The same for the next sync with each team."""

    @property
    def is_idle(self) -> bool:
        return not self._syncer.has_partners

    def may_stop_at(self, location: str) -> bool:
        """To collect, to call a station, or to let its last frames arrive."""
        robot = self._robot
        return location in self._stops or robot.now < robot.links.delivered_at

    def arrive(self) -> None:
        robot = self._robot
        in_time = self._collect_until is None or robot.clock < self._collect_until
        collects_here = self._state.progress.at in self._collects and bool(robot.ledger.roster)
        if collects_here and in_time and not retirement.is_retiring(robot):
            self._collect()
        if robot.brief.stations:
            self.sync_with([])

    def sync_after_meeting(self, team: str, teammates: list[str]) -> None:
        self.sync_with(teammates)
        self._team, self._leave_by = team, self._next_leave_by.get(team, math.inf)
        self._limit_next_sync()

    def sync_with(self, teammates: list[str]) -> None:
        """And with any station here."""
        robot, state = self._robot, self._state
        stations = self._stations_here()
        if not robot.ledger.roster or not (teammates or stations):
            return
        if robot.brief.stations:
            earlier = robot.gossip.sightings.get(robot.name)
            absences = map(state.attendance.absent_from, state.teams)
            missing = tuple(dict.fromkeys(member for absent in absences for member in absent))
            sighting = Sighting(
                earlier.serial + 1 if earlier else 0,
                robot.clock,
                state.progress.at,
                state.progress.round,
                missing,
            )
            robot.announce(Gossip(sightings={robot.name: sighting}))
        self._busy_since, self._leaving = None, False
        self._syncer.call([*stations, *(name for name in teammates if name > robot.name)], first=True)
        self._syncer.call(teammates, first=False)

    def keep_in_touch(self, present: Callable[[], list[str]]) -> None:
        """During a long wait, sync once a round with any who may lack, or have, an order that ends it."""
        robot = self._robot
        if self._stations_here() or (robot.gossip.orders and robot.gossip.retired):
            if robot.now >= self._called_at + self._state.limits.round_time:
                self.hang_up()
                self.sync_with(present())
                self._syncer.advance()
            robot.wake_at(self._called_at + self._state.limits.round_time)

    def call_station(self) -> None:
        """For a paused robot, which may stand at one."""
        robot = self._robot
        if self._stations_here():
            if robot.now >= self._called_at + PARKED_CALLS:
                self.call([])
            robot.wake_at(self._called_at + PARKED_CALLS)

    def call(self, teammates: list[str]) -> None:
        """Begin a new sync, unless one is going on. The robot stays where it is afterwards."""
        if not self._syncer.has_company:
            self.hang_up()
        self._called_at = self._robot.now
        self.sync_with(teammates)
        self._syncer.advance()

    def hear(self, sender: str, sync: Sync) -> None:
        robot = self._robot
        owed = retirement.owed_bytes(robot) if self._state.retirement.fruitless_meetings else 0
        partial_steps = self._syncer.partial_steps
        self._syncer.hear(sender, sync)
        if owed and (retirement.owed_bytes(robot) < owed or self._syncer.partial_steps > partial_steps):
            retirement.note_handover(self._state)
        if robot.gossip.timing:
            timing.set_limits(robot)
        orders.accept_retirement(robot)

    def advance(self) -> bool:
        """Return whether the robot is free to go on."""
        robot = self._robot
        if retirement.is_refused(robot):
            self.hang_up()
        if self._leaving or self._syncer.advance():
            return True
        if self._busy_since is None:
            self._busy_since = self._passing_since = robot.now
        self._limit_next_sync()
        if robot.now - self._busy_since < timing.longest_talk(robot) and self._syncer.has_gossip_to_pass:
            self._passing_since = robot.now
        stayed = robot.now - self._passing_since
        share = (
            timing.SHARE_OF_PATIENCE * self._state.limits.patience
            if self._state.teams
            else timing.LONGEST_STAY
        )
        if share <= stayed < timing.SHORTEST_STAY and self._syncer.has_records_to_pass:
            # The fleet's patience is too short for this radio. Spread word of that before staying longer.
            timing.raise_limits(
                robot, timing.timing_for_patience(robot, timing.SHORTEST_STAY / timing.SHARE_OF_PATIENCE)
            )
            self._syncer.say_goodbye()
            self.hang_up()
            return True
        time_left = max(self._leave_by - self._passing_since, timing.HURRIED_STAY)
        longest_stay = min(timing.longest_stay(robot), time_left)
        if stayed >= longest_stay:
            return True
        if timing.longest_talk(robot):  # Frames may be far apart.
            robot.wake_at(self._passing_since + longest_stay + INSTANT)
        return False

    def may_drive_off(self) -> bool:
        """End the sync, and stay in earshot until the last frames have had time to arrive."""
        robot = self._robot
        if not self._leaving:
            self._syncer.say_goodbye()
            self._leaving = True
        if robot.now < robot.links.delivered_at:
            robot.wake_at(robot.links.delivered_at)
            return False
        self.hang_up()
        return True

    def hang_up(self) -> None:
        self._syncer.hang_up()
        self._busy_since, self._called_at, self._leaving = None, self._robot.now, False
        self._team, self._leave_by = None, math.inf

    def _limit_next_sync(self) -> None:
        """By the round time as it is now, since only that will have reached those further on."""
        if self._team is not None:
            self._next_leave_by[self._team] = self._robot.now + timing.longest_between_syncs(self._robot)

    def _stations_here(self) -> list[str]:
        robot, at = self._robot, self._state.progress.at
        if at not in self._stops:
            return []
        here = (name for name, place in robot.brief.stations.items() if at in call_places(robot, place))
        return [name for name in here if name not in robot.gossip.revoked]

    def _collect(self) -> None:
        robot, place = self._robot, self._state.progress.at
        data = json.dumps({"robot": robot.name, "at": place, "round": self._state.progress.round}).encode()
        if robot.records.has_room(len(data)):
            robot.ledger.serial += 1
            id_ = make_id(robot.name, f"visit-{robot.ledger.serial}", robot.credentials.nonce)
            robot.publish(id_, Published(0, place, 0, None, data))
        else:
            robot.note("full", topic=place)
