"""Replay a trace: where every robot went, whom it met and what it planned.

Whatever could not have happened at the moment at which the trace has it is recorded as a violation.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, partial

import msgspec

from rendezvous_sim.analysis import membership
from rendezvous_sim.analysis.bodies import BodyChecks
from rendezvous_sim.analysis.delivery_log import DeliveryLog
from rendezvous_sim.analysis.task_monitor import SOFT_EVENTS, ActionStep, TaskMonitor
from rendezvous_sim.analysis.track import Call, Track
from rendezvous_sim.scenario.faults import Block, Fault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry, author
from robot_agent.errors import InputError

MISSES_AFTER_LOG = 2
"""A robot is taken for lost once a teammate has missed it this often after its last entry."""
PATIENCES_AFTER_LOG = 3
"""One that was missing meetings already may just be slow, so its log must also have been silent this long."""


class History:
    def __init__(self, scenario: Scenario, entries: Iterable[Entry] = ()) -> None:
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
        self._stations_at: dict[str, list[str]] = defaultdict(list)
        for name, station in scenario.stations.items():
            self._stations_at[station.at].append(name)
        self._points_at = {
            (robot, spot): point
            for robot in scenario.robots
            for point, spot in scenario.spots_of(robot).items()
        }
        self._shared_points = cache(partial(_shared_points, scenario))
        self._bodies = BodyChecks(scenario, self.tracks) if scenario.bodies else None
        self.patience = 0.0
        self.warnings: list[str] = []
        self.faults: list[Fault] = []
        self._blocks: list[Block] = []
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

    def add(self, entry: Entry) -> None:
        if entry["t"] < self.now:
            self._violation("time runs backwards")
        self.now = entry["t"]
        agent, event = author(entry), entry["event"]
        if agent is None:
            self._world_event(entry)
        elif track := self.tracks.get(agent):
            if event == "depart":
                self._try_edge(agent, track, entry)
            elif event == "arrive":
                self._arrive(agent, track, entry["at"])
            else:
                self._agent_event(agent, entry)
            self._clock(track, event)
        elif agent in self.visits:
            self._agent_event(agent, entry)
        else:
            self._violation(f"there is no robot {agent}")

    def place_of(self, agent: str) -> str | None:
        track = self.tracks.get(agent)
        return track.standing_at if track else self.scenario.stations[agent].at

    def point_of(self, agent: str) -> str | None:
        """Like `place_of`, but a robot at one of its spots is at the point of that spot."""
        place = self.place_of(agent)
        return place and self._points_at.get((agent, place), place)

    def _violation(self, *whats: str) -> None:
        for what in whats:
            self.violations.append(f"at {self.now:g} s, {what}")

    def _agent_event(self, agent: str, entry: Entry) -> None:
        event = entry["event"]
        if event in ("deliver", "redeliver") and self.simulated:
            self._check_source(agent, entry["id"])
        self._violation(*self.delivery_log.add(agent, entry, self.simulated))
        if event in membership.EVENTS and agent in self.tracks:
            self._violation(*self.membership.add(agent, entry, self.merged))
            self.patience = max(self.patience, entry.get("patience", 0.0))
        if event in ("crash", "offline", "stand_down"):
            self._upset(agent, down=True)
        elif event in ("restart", "online") or (event == "replace" and entry["store"] == "lost"):
            self._upset(agent, down=False)
        elif event in membership.UPSETS:
            self.last_upset = self.now
        elif event == "dropped":
            self.dropped.update(entry["frames"])
        elif agent in self.tracks:
            self._robot_event(agent, self.tracks[agent], entry)

    def _clock(self, track: Track, event: str) -> None:
        """Time the robot's waits and steps."""
        now = track.logged = self.now
        if track.waiting_since is not None:
            track.waited = track.waited_by(now)
        waiting = not track.heading and self.deployed and track.active and not self.has_stopped(track)
        track.waiting_since = now if waiting else None
        if event in ("arrive", "act", "round"):
            track.longest_step = max(track.longest_step, now - track.stirred)
            track.stirred = now

    def _upset(self, agent: str, down: bool) -> None:
        self.last_upset = self.now
        if agent in self.tracks:
            self.tracks[agent].down = down
        else:
            (self.stations_down.add if down else self.stations_down.discard)(agent)

    def _check_source(self, agent: str, id_: str) -> None:
        place, record = self.point_of(agent), self.delivery_log.records.get(id_)
        holders = record.held_since if record else {}
        # The giver may set out in the very instant in which its last frame is heard.
        if holders and not (place and any(self._was_near(holder, place) for holder in holders)):
            self._violation(f"{agent} gets the record {id_} where nobody who has it stands")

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
                self._blocks = [each for each in self.faults if isinstance(each, Block)]
            case "deployed":
                self.deployed = True
            case "end":
                self.ending, self.left_out = entry["reason"], entry.get("left_out", 0)

    def _robot_event(self, robot: str, track: Track, entry: Entry) -> None:
        match entry["event"]:
            case "blocked":
                self._try_edge(robot, track, entry)
            case "work":
                track.heading, track.left[track.at] = track.at, self.now
            case "act":
                if entry["at"] != track.at or track.heading not in (None, track.at):
                    self._violation(f"{robot} does {entry['action']} at {entry['at']}, but is not there")
                self._violation(*track.task_monitor.act(ActionStep(entry["action"])))
                track.heading = None
            case "meet" | "miss":
                self._call(robot, track, entry)
            case "round":
                self._end_round(robot, track, entry["round"])
            case "plan" if "errand" in entry:
                track.round, track.calls_this_round, track.stranded = entry["round"], 0, None
                track.task_monitor.plan(entry)
            case "plan":
                track.plans.append(
                    entry | {"round": track.first_round} if entry["round"] < track.first_round else entry
                )
                track.task_monitor.plan(entry)
            case "retask":
                self._retask(robot, track, entry)
            case event if event in SOFT_EVENTS:
                self._change_soft_task(robot, track, entry)
            case "pause" | "outdated":
                self.membership.excusable.add(robot)
            case "stranded":
                track.stranded = entry
            case "slow":
                track.slowness = max(track.slowness, entry["factor"])
            case "retire":
                track.retired = True
            case "trespass":
                self._violation(
                    f"{robot} is driven into {entry['area']}, at ({entry['x']:g}, {entry['y']:g}), "
                    "which it must never enter"
                )
            case "refused":
                self._violation(f"{robot} tries to drive from {track.at} to {entry['to']}, which it cannot")

    def _try_edge(self, robot: str, track: Track, entry: Entry) -> None:
        source, target, passes = entry["from"], entry["to"], entry["event"] == "depart"
        if not self.deployed or track.retired:
            self._violation(
                f"{robot} moves {'after it has retired' if track.retired else 'before set-up is over'}"
            )
        if track.paused:
            self._violation(f"{robot} moves while it is paused")
        if source != track.standing_at:
            self._violation(f"{robot} jumps to {source}: it departs from there without having arrived")
        if (source, target) not in self.scenario.robots[robot].site.edges:
            self._violation(f"{robot} jumps from {source} to {target}, along no edge")
        if passes:
            if self._blocks and self._is_blocked(robot, source, target):
                self._violation(f"{robot} drives from {source} to {target}, although that edge is blocked")
            track.heading, track.left[source] = target, self.now

    def _is_blocked(self, robot: str, source: str, target: str) -> bool:
        """Both just before and just after, as times in a trace are rounded."""
        return all(
            any(block.stops(robot, source, target, time) for block in self._blocks)
            for time in (self.now - 1e-6, self.now + 1e-6)
        )

    def _arrive(self, robot: str, track: Track, at: str) -> None:
        if at != track.heading:
            self._violation(f"{robot} jumps from {track.at} to {at}")
        track.task_monitor.move(at)
        track.may_hold_old_bids = False
        track.at, track.heading, track.arrived = at, None, self.now
        if self._stations_at:
            self._visit(robot, track)
        if self._bodies:
            self._violation(*self._bodies.arrival(robot))

    def _retask(self, robot: str, track: Track, entry: Entry) -> None:
        self._violation(*track.task_monitor.violations(track.teams, track.round))
        self.patience, track.retasked = max(self.patience, entry["patience"]), True
        read = self.scenario.robots[robot].read
        try:
            track.task_monitor.retask(read(entry["task"]), list(map(read, entry.get("soft_tasks", ()))))
        except InputError:
            self._violation(f"{robot} takes up something that is not a task: {entry['task']}")

    def _change_soft_task(self, robot: str, track: Track, entry: Entry) -> None:
        self._violation(*track.task_monitor.change_soft_task(entry))
        is_undisturbed = self.healthy_at(self.now) and not (track.retasked or self.scenario.changes_members)
        if entry["event"] == "give_up" and is_undisturbed:
            self._violation(f"{robot} gives up soft task {entry['number']}, although nothing has gone wrong")

    def _visit(self, robot: str, track: Track) -> None:
        point = self._points_at.get((robot, track.at), track.at)
        if track.at == self.scenario.spot(robot, point):
            for station in self._stations_at.get(point, ()):
                self.visits[station].append((self.now, robot))

    def _frame(self, sender: str, receiver: str) -> None:
        points = self._shared_points(sender, receiver)
        if not points:
            self._violation(f"a frame passes from {sender} to {receiver}, who share no team")
        elif self.deployed:
            here, there = self.place_of(sender), self.place_of(receiver)
            if self._bodies:
                at_points = self.point_of(sender) in points and self.point_of(receiver) in points
            else:
                at_points = here == there and here in points
            if not (here and there and at_points):
                wrong = "not one meeting point of theirs"
            elif self._bodies and not self._bodies.in_range(sender, here, receiver, there):
                wrong = "out of range"
            else:
                return
            self._violation(
                f"a frame passes from {sender} at {here or 'no location'} "
                f"to {receiver} at {there or 'no location'}, which is {wrong}"
            )

    def _call(self, robot: str, track: Track, entry: Entry) -> None:
        name, place, round_ = entry["team"], entry["at"], entry["round"]
        team = self.scenario.teams.get(name)
        if team is None or name not in track.teams:
            return self._violation(f"{robot} meets team {name}, which is not on its schedule")
        if self.scenario.spot(robot, place) != track.standing_at or place not in team.points:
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
        without = entry.get("without", ())
        if without and self.simulated and not self.delivery_log.dismissed.issuperset(without):
            self._violation(f"{robot} leaves a member out of team {name} that no order has retired")
        excused = tuple(entry.get("excused", ()))
        if excused and self.simulated and not self.membership.excusable.issuperset(excused):
            self._violation(f"{robot} does not wait for a member of team {name} that has no excuse")
        complete = {robot, *met, *without, *excused} >= set(team.robots)
        is_sure = self.membership.note_call(track, name, met)
        track.stranded = None
        self._in_step &= complete
        unchecked = met if track.may_hold_old_bids else entry.get("unlogged", ()) if self.merged else ()
        track.may_hold_old_bids = False
        for other in (each for each in met if each not in unchecked):
            spot = self.scenario.spot(other, place)
            if other == robot or other not in team.robots or not self._was_at(other, spot, track.arrived):
                self._violation(
                    f"{robot} claims to have met {other} of team {name} at {place}, who was not there"
                )
            elif self._bodies:
                self._violation(*self._bodies.meeting(robot, other, spot))
        track.calls_this_round, track.round, track.value = (
            position + 1,
            round_,
            entry.get("value", track.value),
        )
        return self.calls.append(
            Call(self.now, robot, name, round_, place, met, complete, entry["next"], excused, is_sure)
        )

    def _was_near(self, agent: str, point: str) -> bool:
        return any(
            self._was_at(agent, place, self.now) for place in (point, self.scenario.spot(agent, point))
        )

    def _was_at(self, robot: str, place: str, since: float) -> bool:
        left = self.tracks[robot].left if robot in self.tracks else {}
        return self.place_of(robot) == place or left.get(place, -math.inf) >= since

    def _end_round(self, robot: str, track: Track, round_: int) -> None:
        for team in track.teams[track.calls_this_round :]:
            self._violation(f"{robot} skips its meeting with team {team}")
        if round_ != track.round:
            self._violation(f"{robot} ends round {round_} while in round {track.round}")
        track.round, track.calls_this_round, track.stranded = round_ + 1, 0, None
        track.round_ends.append(self.now)
        track.task_monitor.end_round()


def _shared_points(scenario: Scenario, sender: str, receiver: str) -> set[str]:
    """Where a frame may pass between them."""
    teams = (scenario.teams[name] for name in scenario.teams_of.get(sender, ()))
    points = {point for team in teams if receiver in team.robots for point in team.points}
    for station, robot in ((sender, receiver), (receiver, sender)):
        if station in scenario.stations and robot in scenario.robots:
            points.add(scenario.stations[station].at)
    return points
