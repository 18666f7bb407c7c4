"""Replay a trace: where every robot went, whom it met and what it planned.

Whatever could not have happened at the moment at which the trace has it is recorded as a violation.
"""

from collections.abc import Iterable

import msgspec

from rendezvous_sim.analysis import meetings, membership, moves, transfers
from rendezvous_sim.analysis.facts import Facts
from rendezvous_sim.analysis.task_monitor import SOFT_EVENTS, ActionStep
from rendezvous_sim.analysis.track import Track
from rendezvous_sim.scenario.faults import Block, Fault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry, author


class History(Facts):
    def __init__(self, scenario: Scenario, entries: Iterable[Entry] = ()) -> None:
        super().__init__(scenario)
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        if entry["t"] < self.now:
            self.add_violations("time runs backwards")
        self.now = entry["t"]
        agent, event = author(entry), entry["event"]
        if agent is None:
            self._world_event(entry)
        elif track := self.tracks.get(agent):
            if event == "depart":
                moves.try_edge(self, agent, track, entry)
            elif event == "arrive":
                moves.arrive(self, agent, track, entry["at"])
            else:
                self._agent_event(agent, entry)
            self._clock(track, event)
        elif agent in self.visits:
            self._agent_event(agent, entry)
        else:
            self.add_violations(f"there is no robot {agent}")

    def _agent_event(self, agent: str, entry: Entry) -> None:
        event = entry["event"]
        if event in ("deliver", "redeliver") and self.simulated:
            transfers.check_source(self, agent, entry["id"])
        self.add_violations(*self.delivery_log.add(agent, entry, self.simulated))
        if event in membership.EVENTS and agent in self.tracks:
            self.add_violations(*self.membership.add(agent, entry, self.merged))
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

    def _world_event(self, entry: Entry) -> None:
        match entry["event"]:
            case "frame":
                transfers.check_frame(self, entry["from"], entry["to"])
            case "start":
                self.start = entry
            case "resume":
                self.ending, self.last_upset = None, self.now
                self.start = self.start and self.start | {"rounds": entry["rounds"]}
            case "fault":
                self.faults.append(msgspec.convert(entry["spec"], Fault))
                self.blocks = [each for each in self.faults if isinstance(each, Block)]
            case "deployed":
                self.deployed = True
            case "end":
                self.ending, self.left_out = entry["reason"], entry.get("left_out", 0)

    def _robot_event(self, robot: str, track: Track, entry: Entry) -> None:
        match entry["event"]:
            case "blocked":
                moves.try_edge(self, robot, track, entry)
            case "work":
                track.heading, track.left[track.at] = track.at, self.now
            case "act":
                if entry["at"] != track.at or track.heading not in (None, track.at):
                    self.add_violations(f"{robot} does {entry['action']} at {entry['at']}, but is not there")
                self.add_violations(*track.task_monitor.act(ActionStep(entry["action"])))
                track.heading = None
            case "meet" | "miss":
                meetings.add_call(self, robot, track, entry)
            case "round":
                meetings.end_round(self, robot, track, entry["round"])
            case "plan" if "errand" in entry:
                track.round, track.calls_this_round, track.stranded = entry["round"], 0, None
                track.task_monitor.plan(entry)
            case "plan":
                track.plans.append(
                    entry | {"round": track.first_round} if entry["round"] < track.first_round else entry
                )
                track.task_monitor.plan(entry)
            case "retask":
                self._retask(track, entry)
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
                self.add_violations(
                    f"{robot} is driven into {entry['area']}, at ({entry['x']:g}, {entry['y']:g}), "
                    "which it must never enter"
                )
            case "refused":
                self.add_violations(
                    f"{robot} tries to drive from {track.at} to {entry['to']}, which it cannot"
                )

    def _retask(self, track: Track, entry: Entry) -> None:
        self.add_violations(*track.task_monitor.violations(track.teams, track.round))
        self.patience, track.retasked = max(self.patience, entry["patience"]), True
        self.add_violations(*track.task_monitor.retask(entry["task"], entry.get("soft_tasks", ())))

    def _change_soft_task(self, robot: str, track: Track, entry: Entry) -> None:
        self.add_violations(*track.task_monitor.change_soft_task(entry))
        is_undisturbed = self.healthy_at(self.now) and not (track.retasked or self.scenario.changes_members)
        if entry["event"] == "give_up" and is_undisturbed:
            self.add_violations(
                f"{robot} gives up soft task {entry['number']}, although nothing has gone wrong"
            )
