"""Signed fleets in memory: one on the simulator, and one on a network that reaches everywhere."""

import heapq
import itertools
from collections import Counter

from rendezvous_sim.runners.in_process import InProcessFleet, MemoryDisk, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.credentials import sign_mission
from rendezvous_sim.world.world import Conditions
from robot_agent.brief import Brief
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Arrived, Move, Received, Save, Send, SetTimer, Started, TimerFired
from robot_agent.protocol.frames import decode, encode
from robot_agent.protocol.station import Station
from tests.support import events, faults_from, judge, scenario_from

CHAIN = """
robots:
  a: {start: dock, task: "G F dock"}
  b: {start: mill, task: "F shed & G F mill & G !pond", collects: [mill]}
  c: {start: ridge, task: "G F ridge", collects: [ridge]}
teams:
  low: {robots: [a, b], points: [shed, ford], first: shed}
  high: {robots: [b, c], points: [shed, pass], first: shed}
stations:
  base: {at: dock}
map:
  locations:
    {dock: [0, 0], ford: [5, 0], mill: [10, 0], pass: [15, 0], ridge: [20, 0], shed: [10, 9], pond: [10, -3]}
  edges: [[dock, ford], [ford, mill], [mill, pass], [pass, ridge], [mill, shed], [mill, pond]]
"""
"""Only b links the others. Both teams move in their first meeting, and a round then takes 20 s."""


def chain(orders=(), **changes):
    return scenario_from(scenario_from(CHAIN).as_document() | {"orders": list(orders)} | changes)


def meetings(trace, team, after=0.0):
    """Those at which nobody was missing or excused."""
    held = events(trace, "meet", team=team)
    return [each for each in held if each["t"] > after and each["with"] and "excused" not in each]


def deliveries(trace, to):
    return Counter(each["id"] for each in events(trace, "deliver", to=to))


def published(trace):
    return Counter(each["id"] for each in events(trace, "publish"))


class SignedFleet(InProcessFleet):
    """`tamper(sender, envelope)` may return another envelope to send in its place."""

    def __init__(self, scenario, tamper=None):
        self.mission = mission = sign_mission(scenario, all_briefs(scenario, seed=0))
        super().__init__(mission.briefs, planners_for(scenario, mission.briefs), keys=mission.keys)
        self.scenario, self.trace, self._tamper = scenario, [], tamper

    def step(self, robot, now, event):
        commands = super().step(robot, now, event)
        for index, command in enumerate(commands):
            if (
                isinstance(command, Send)
                and self._tamper
                and (other := self._tamper(robot, decode(command.frame)))
            ):
                commands[index] = Send(command.to, encode(other))
        return commands

    def run(self, mail=(), faults="[]", **conditions):
        conditions = Conditions(faults=faults_from(faults, self.scenario), **conditions)
        runner = Lockstep(self.scenario, conditions, self, self.trace.append, self.mission.admissions)
        for time, agent, event in mail:
            runner.world.clock.at(time, runner._tell, agent, event)
        runner.run()
        return judge(self.scenario, self.trace)


class Machine:
    def __init__(self, name, agent, disk, now):
        self.name, self.agent, self.disk, self.started = name, agent, disk, now
        self.notes, self.timer, self.is_on = [], None, True

    def noted(self, *kinds, **keys):
        return events(self.notes, *kinds, **keys)


class OpenNetwork:
    """As direct links on one Wi-Fi: every frame arrives, and any edge takes 2 s.

    A frame goes to the machine that was switched on last under a name, and a reply to the one that spoke
    last.
    """

    def __init__(self, scenario):
        self.mission = sign_mission(scenario, all_briefs(scenario, seed=0))
        self._planners = planners_for(scenario, self.mission.briefs)
        self.now, self._queue, self._numbers = 0.0, [], itertools.count(1)
        self._at_address, self._spoke_last = {}, {}

    def switch_on(self, name, disk=None, brief=None, secret=None):
        brief, disk = brief or self.mission.briefs[name], disk or MemoryDisk(name)
        stored = disk.state, disk, secret or self.mission.keys[name].secret
        agent = (
            Agent(brief, self._planners[name], *stored)
            if isinstance(brief, Brief)
            else Station(brief, *stored)
        )
        machine = self._at_address[name] = Machine(name, agent, disk, self.now)
        self.tell(machine, Started(unattended=True, nonce=next(self._numbers)))
        return machine

    def tell(self, machine, event, after=0.0, sender=None):
        heapq.heappush(self._queue, (self.now + after, next(self._numbers), machine, event, sender))

    def run(self, seconds):
        end = self.now + seconds
        while self._queue and self._queue[0][0] <= end:
            self.now, _, machine, event, sender = heapq.heappop(self._queue)
            if machine.is_on and not (isinstance(event, SetTimer) and event is not machine.timer):
                self._step(machine, event, sender)
        self.now = end

    def _step(self, machine, event, sender):
        now = self.now - machine.started
        if isinstance(event, SetTimer):
            now, event = max(now, event.at), TimerFired()
        if sender:
            self._spoke_last[machine, sender.name] = sender
        for command in machine.agent.handle(now, event):
            match command:
                case Save():
                    machine.disk.save(command)
                    machine.notes += [note | {"t": self.now} for note in command.notes]
                case Send():
                    for name in command.to:
                        receiver = (
                            self._spoke_last[machine, name]
                            if command.is_reply
                            else self._at_address.get(name)
                        )
                        if receiver:
                            self.tell(receiver, Received(machine.name, command.frame), sender=machine)
                case Move():
                    self.tell(machine, Arrived(), after=2.0)
                case SetTimer():
                    machine.timer = command
                    if command.at is not None:
                        self.tell(machine, command, after=max(command.at - now, 1e-9))
