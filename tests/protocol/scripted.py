"""One real agent, called `me`, whose teammates and driver a test plays.

Frames are built and read as plain msgpack and the state as plain JSON, so only the stored and sent formats
are relied on. Every step also checks that nothing is sent or driven ahead of its save.
"""

import json
import zlib
from copy import deepcopy
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import msgpack
from msgspec.structs import replace

from rendezvous_sim.runners.in_process import MemoryDisk
from rendezvous_sim.scenario.briefs import write_briefs
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import (
    Arrived,
    Blocked,
    Deployed,
    Move,
    Published,
    Received,
    Save,
    Send,
    SetTimer,
    Started,
    TimerFired,
)
from tests.support import events, scenario_from

SITE = """
robots:
  me: {start: home, task: "G F home"}
  ann: {start: home, task: "G F home"}
  bob: {start: home, task: "G F home"}
  cat: {start: home, task: "G F home"}
teams:
  t: {robots: [me, ann, bob, cat], points: [p, q, r], first: p}
map:
  locations: {home: [0, 0], p: [3, 0], q: [0, 4], r: [-5, 0]}
  edges: [[home, p], [home, q], [home, r]]
"""
TWO_TEAMS = SITE.replace("[me, ann, bob, cat]", "[me, ann, bob]").replace(
    "map:", "  u: {robots: [me, cat], points: [r]}\nmap:"
)
ALL = "ann", "bob", "cat"
PATIENCE, T = 1000.0, 100.0
"""Seconds. They replace the results of set-up, so that each rule gives a wait unlike the others."""
MOST_STEPS = 2000

SYNC = "trade"
"""Its tag on the wire."""
FIELDS = {
    "hello": "team round at bid heard waiting leaving moves unsure_since hurried alive searching wants_sync "
    "pace jump standing",
    SYNC: "at stamp echo busy held has_budget room chunks gossip clock transfer",
    "token": "hop position slots offers timing",
    "outcome": "hop slots points timing robots",
    "ack": "hop",
    "query": "hop",
    "notice": "nonce latest verdict welcome retirement",
}


class Stay(NamedTuple):
    round: int
    at: str
    seconds: float
    since_last: float
    """Seconds from leaving that team's last meeting, or else from the arrival, to leaving this one."""
    met: list[str]


@cache
def _briefs_and_planner(site):
    briefs = write_briefs(scenario_from(site), 0)
    return briefs, briefs["me"].planner()


class Scripted:
    """Begins in set-up, unless it is given a `disk`."""

    def __init__(self, site=SITE, disk=None, seed=0, name="me", **started):
        self.briefs, self._planner = _briefs_and_planner(site)
        self.brief = replace(self.briefs[name], seed=seed)
        self.disk = disk or MemoryDisk(name)
        self.state = json.loads(self.disk.state or "{}")
        """As it is on disk."""
        self.now, self.edge_seconds, self.blocked = 0.0, 1.0, set()
        self.sent, self.notes, self.bumps = [], [], []
        self._serial, self._left_at = 0, {}
        self.restart(**started)

    def restart(self, **started):
        self.timer = self.move = None
        self.agent = Agent(self.brief, self._planner, self.disk.state, self.disk)
        self.step(Started(**started))

    def step(self, event):
        """Return the messages that it sends."""
        before = len(self.sent)
        for index, command in enumerate(self.agent.handle(self.now, event)):
            match command:
                case Save():
                    assert index == 0
                    self.disk.save(command)
                    self.state = json.loads(command.state)
                    self.notes += [note | {"t": self.now} for note in command.notes]
                case Send():
                    self.sent.append(self._read(command))
                case Move():
                    assert command.number == self.state["moves"] + 1
                    self.move = command
                case SetTimer():
                    self.timer = command.at
        return self.sent[before:]

    def _read(self, send):
        _, _, boot, serial, (kind, *values), *_ = msgpack.unpackb(send.frame[5:])
        fields = dict(zip(FIELDS[kind].split(), values, strict=False))
        assert boot == self.state["boots"]
        if kind == "hello" and not fields["leaving"] and self.state["bids"]:
            assert self.state["bids"][self.brief.name] == fields["bid"]
            assert sorted(self.state["bids"]) == fields["heard"]
        return SimpleNamespace(
            kind=kind, t=self.now, to=send.to, number=(boot, serial), frame=send.frame, **fields
        )

    def said(self, kind):
        return [message for message in self.sent if message.kind == kind]

    def noted(self, *kinds):
        return events(self.notes, *kinds)

    # Time

    def run_until(self, condition):
        """Finish its moves and fire its timers."""
        for _ in range(MOST_STEPS):
            if condition():
                return
            if self.move:
                self._finish_move()
            else:
                assert self.timer is not None, "it waits for ever"
                self.now, self.timer = max(self.now, self.timer), None
                self.step(TimerFired())
        raise AssertionError("still not so")

    def wait(self, seconds):
        """Let time pass, but end early if it drives off."""
        end = self.now + seconds
        self.run_until(lambda: self.move or self.timer is None or self.timer > end)
        if not self.move:
            self.now = end

    def _finish_move(self):
        edge, self.move = {self.state["at"], self.move.to}, None
        self.now += self.edge_seconds
        if any(edge == set(each) for each in self.blocked):
            self.bumps.append(SimpleNamespace(t=self.now, round=self.state["round"]))
            self.step(Blocked())
        else:
            self.step(Arrived())

    # The others

    def frame(self, sender, kind, number=None, credentials=None, **fields):
        self._serial += 1
        message = [kind, *(fields[name] for name in FIELDS[kind].split() if name in fields)]
        tail = [None, 0, credentials] if credentials else []
        body = msgpack.packb([self.brief.fleet, sender, *(number or (1, self._serial)), message, *tail])
        return b"\x01" + zlib.crc32(body).to_bytes(4) + body

    def receive(self, sender, frame):
        return self.step(Received(sender, frame))

    def hello(self, sender, laps=None, value=0.5, without=(), **changes):
        """By default it holds every bid, waits for nobody, and prefers the first point.

        Like a robot of an earlier release, it then says nothing of its pace or its jumps.
        """
        own = self.said("hello")[-1]
        team = self.brief.teams[own.team]
        laps = laps or [1.0] + [99.0] * (len(team.points) - 1)
        fields = vars(own) | {"bid": [laps, value, without], "heard": team.robots, "alive": {}}
        fields |= dict.fromkeys(("waiting", "leaving", "hurried", "searching", "wants_sync"), False)
        fields |= {"unsure_since": None, "number": None, "kind": "hello"}
        del fields["pace"], fields["jump"], fields["standing"]
        return self.receive(sender, self.frame(sender, **fields | changes))

    def sync(self, sender, **changes):
        """By default it has heard the robot's last frame, holds nothing and wants nothing."""
        heard = [each.stamp for each in self.said(SYNC) if sender in each.to]
        fields = {"at": self.state["at"], "stamp": self._serial + 1, "echo": heard[-1] if heard else 0}
        fields |= {"busy": False, "held": {}, "has_budget": True, "room": 0, "chunks": [], "gossip": None}
        return self.receive(sender, self.frame(sender, SYNC, **fields | {"clock": self.now} | changes))

    def publish(self, ticket, data, priority=0):
        self.step(Published(ticket, "topic", priority, None, data))

    # Meetings

    def arrive(self):
        """Go on until it stands in a meeting, and return its frame."""
        self.run_until(lambda: self.state["bids"])
        self._arrived, self._earlier_notes = self.now, len(self.notes)
        return self.said("hello")[-1]

    @property
    def has_left(self):
        return bool(events(self.notes[self._earlier_notes :], "meet", "miss"))

    def leave(self):
        self.run_until(lambda: self.has_left)
        note = self.noted("meet", "miss")[-1]
        last, self._left_at[note["team"]] = self._left_at.get(note["team"], self._arrived), self.now
        return Stay(
            note["round"], note["at"], self.now - self._arrived, self.now - last, note.get("with", [])
        )

    def meet(self, *present, **hello):
        """Hold its next meeting, at which those `present` say that `hello` as soon as it arrives."""
        self.arrive()
        for member in present:
            self.hello(member, **hello)
        return self.leave()


@cache
def _after_setup(site):
    """Every robot of these sites has the same task, so one planner serves them all."""
    robots = {name: Scripted(site, name=name) for name in ("me", *ALL)}
    post = [(name, message) for name, robot in robots.items() for message in robot.sent]
    for sender, message in post:
        for name in message.to:
            post += [(name, answer) for answer in robots[name].receive(sender, message.frame)]
    return {name: (robot.state, robot.disk.ledger) for name, robot in robots.items()}


def result_of_setup(site):
    return _after_setup(site)["me"][0]


def deployed(site=SITE, seed=0, name="me", team=None, **changes):
    """A robot that has just set out. `changes` go into its saved state, and `team` into that of team t."""
    disk = MemoryDisk(name)
    state, disk.ledger = deepcopy(_after_setup(site)[name])
    state["teams"]["t"] |= team or {}
    disk.state = json.dumps(state | {"boots": 0, "patience": PATIENCE, "round_time": T} | changes).encode()
    robot = Scripted(site, disk, seed, name)
    robot.step(Deployed())
    return robot
