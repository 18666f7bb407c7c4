"""The radio: it carries opaque frames between teammates at one meeting point, and to and from a station.

Robots with bodies stand at their spots there, and hear each other only within range. With a rate, all who
stand at one point share a channel, as does the whole fleet in set-up. A frame takes its air time once for
each receiver in earshot, as real links are one to one.
"""

import math
from collections.abc import Callable, Iterable
from itertools import permutations
from random import Random

from rendezvous_sim.scenario.faults import Corrupt, Delay, Duplicate, Jam, Loss, Throttle, TimedFault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.world.active_faults import ActiveFaults
from rendezvous_sim.world.channel import Channel, Transmission
from rendezvous_sim.world.clock import Clock
from rendezvous_sim.world.motion import Motion
from robot_agent.protocol.frames import MAX_FRAME_BYTES


class Radio:
    """Until `gated` is set, teammates hear each other anywhere. A fault on either end hits the frame."""

    def __init__(
        self,
        scenario: Scenario,
        faults: ActiveFaults,
        seed: int,
        clock: Clock,
        motion: Motion,
        deliver: Callable[[str, str, bytes], None],
    ) -> None:
        self.gated = False
        self._scenario = scenario
        self._faults, self._clock, self._motion, self._deliver = faults, clock, motion, deliver
        self._random = Random(f"{seed}/radio")
        self._points: dict[str, dict[str, set[str]]] = {agent: {} for agent in scenario.agents}
        """By sender and receiver, where they may talk."""
        self._channels: dict[str | None, Channel] = {}
        """Those that are busy, by point. That of set-up is under None."""
        for team in scenario.teams.values():
            for sender, receiver in permutations(team.robots, 2):
                self._points[sender].setdefault(receiver, set()).update(team.points)
        for name, station in scenario.stations.items():
            for robot in scenario.robots:
                self._points[name][robot] = self._points[robot][name] = {station.at}

    def transmit(self, sender: str, receivers: Iterable[str], frame: bytes) -> None:
        if not 0 < len(frame) <= MAX_FRAME_BYTES:
            return
        is_clear = not (self._scenario.radio_rate or self._channels or self._faults.now())
        carry = self._deliver if is_clear else self._carry
        here = self._motion.standing_at(sender)
        for receiver in receivers:
            if self._reaches(sender, here, receiver):
                carry(sender, receiver, frame)

    def _carry(self, sender: str, receiver: str, frame: bytes) -> None:
        """Give the frame its air time, if it needs any or has to queue."""
        point = self._point(sender, receiver)
        if point not in self._channels and self._rate(sender, receiver) == math.inf:
            self._arrive(sender, receiver, frame)
            return
        stays = self._stays(sender, receiver)
        transmission = Transmission(
            bits=8 * len(frame),
            rate=lambda: self._rate(sender, receiver),
            is_cut=lambda: self._stays(sender, receiver) != stays or not self._in_earshot(sender, receiver),
            arrive=lambda: self._arrive(sender, receiver, frame),
        )
        if point not in self._channels:
            self._channels[point] = Channel(self._clock, on_idle=lambda: self._channels.pop(point))
        self._channels[point].send(transmission)

    def _rate(self, sender: str, receiver: str) -> float:
        throttles = (
            fault.rate for fault in self._faults_in_force(sender, receiver) if isinstance(fault, Throttle)
        )
        return min([self._scenario.radio_rate or math.inf, *throttles])

    def _stays(self, *agents: str) -> list[int]:
        """Numbers that change whenever one of these robots drives off."""
        return [self._motion.bodies[agent].trip for agent in agents if agent in self._motion.bodies]

    def _point(self, sender: str, receiver: str) -> str | None:
        """Where two that are in earshot stand together."""
        if not self.gated:
            return None
        here = self._motion.standing_at(sender)
        if self._scenario.bodies is None:
            return here
        points = sorted(self._points[sender][receiver])
        return next((point for point in points if self._scenario.spot(sender, point) == here), here)

    def _arrive(self, sender: str, receiver: str, frame: bytes) -> None:
        """The frame has had its air time. Now the faults have their turn."""
        faults, random = self._faults_in_force(sender, receiver), self._random
        if not faults:
            self._deliver(sender, receiver, frame)
            return
        copies = 1 + sum(isinstance(fault, Duplicate) and random.random() < fault.rate for fault in faults)
        for _ in range(copies):
            copy, delay = frame, 0.0
            for fault in faults:
                match fault:
                    case Jam():
                        break
                    case Loss() if random.random() < fault.rate:
                        break
                    case Corrupt() if random.random() < fault.rate:
                        copy = self._damage(copy)
                    case Delay():
                        delay += random.uniform(*fault.seconds)
            else:
                if delay:
                    self._clock.at(self._clock.now + delay, self._deliver_late, sender, receiver, copy)
                else:
                    self._deliver(sender, receiver, copy)

    def _deliver_late(self, sender: str, receiver: str, frame: bytes) -> None:
        jammed = any(isinstance(fault, Jam) for fault in self._faults_in_force(sender, receiver))
        if self._in_earshot(sender, receiver) and not jammed:
            self._deliver(sender, receiver, frame)

    def _in_earshot(self, sender: str, receiver: str) -> bool:
        return self._reaches(sender, self._motion.standing_at(sender), receiver)

    def _reaches(self, sender: str, here: str | None, receiver: str) -> bool:
        points = self._points[sender].get(receiver)
        if points is None or not self.gated:
            return points is not None
        scenario, there = self._scenario, self._motion.standing_at(receiver)
        if scenario.bodies is None:
            return here == there and here in points
        positions = []
        for agent, location in ((sender, here), (receiver, there)):
            spots = {scenario.spot(agent, point) for point in points}
            at_a_station = location in points and not scenario.stations.keys().isdisjoint((sender, receiver))
            if location is None or not (location in spots or at_a_station):
                return False
            positions.append(scenario.position(agent, location))
        return math.dist(*positions) <= scenario.bodies.range

    def _faults_in_force(self, sender: str, receiver: str) -> list[TimedFault]:
        return [fault for fault in self._faults.now() if fault.hits(sender) or fault.hits(receiver)]

    def _damage(self, frame: bytes) -> bytes:
        """Flip one bit, or now and then cut the frame short."""
        position = self._random.randrange(len(frame))
        if position and self._random.random() < 0.25:
            return frame[:position]
        return (
            frame[:position]
            + bytes([frame[position] ^ 1 << self._random.randrange(8)])
            + frame[position + 1 :]
        )
