"""A robot's surroundings in the field: a socket to each teammate, its own wheels, and no central process.

The network may reach further than a meeting point. That does no harm: an agent sends meeting frames only
while it stands at a point, and heeds only those that name that team and point. With no simulator to write a
trace, the robot's log also holds its arrivals and the time that passed before each entry.
"""

import time

from robot_agent.brief import Brief
from robot_agent.errors import InputError
from robot_agent.protocol.events import Arrived, Event, Move, Note, Received, Send, Started
from robot_agent.protocol.state import decode_state
from robot_agent.runtime.bundle import COPY_AGAIN, DirectLink
from robot_agent.runtime.drivers import Drive
from robot_agent.runtime.sockets import Caller, KeyPair, Listener, wait_for
from robot_agent.runtime.store import Store
from robot_agent.runtime.wheels import Wheels


class DirectSurroundings:
    started = Started(unattended=True)

    def __init__(self, brief: Brief, link: DirectLink, keys: KeyPair, store: Store) -> None:
        if missing := [name for name in brief.teammates if name not in link.teammates]:
            raise InputError(f"bundle.json has no address for {', '.join(missing)}; {COPY_AGAIN}")
        self._brief, self._store, self._speed = brief, store, link.speed
        self._wheels = Wheels(link.driver.build(), link.driver.timeout)
        self._listener = Listener(
            link.listen, keys, {name: peer.key for name, peer in link.teammates.items()}
        )
        self._callers = {
            name: Caller(name, peer.address, keys, peer.key) for name, peer in link.teammates.items()
        }
        self._index = {name: index for index, name in enumerate(brief.map.locations)}
        self._lengths = {(source, target): length for source, target, length in brief.map.edges}
        self._moves = decode_state(store.state).moves if store.state else 0
        self._logged_at = time.monotonic()

    def save(self, state: bytes, notes: list[Note], moved_on: bool) -> None:
        if (saved := decode_state(state)).moves > self._moves:
            self._moves = saved.moves
            notes = [{"event": "arrive", "at": saved.at}, *notes]
        if notes:
            now = time.monotonic()
            notes = [notes[0] | {"after": (now - self._logged_at) * self._speed}, *notes[1:]]
            self._logged_at = now
        self._store.save(state, notes, moved_on)

    def send(self, send: Send) -> None:
        for teammate in send.to:
            self._callers[teammate].send(send.frame)

    def move(self, move: Move) -> None:
        source, target = decode_state(self._store.state).at, self._index[move.to]
        length = self._lengths[self._index[source], target]
        seconds = self._brief.typical_seconds(length, edges=1) / self._speed
        self._wheels.drive(Drive(source, move.to, self._brief.map.coordinates[target], length, seconds))

    def wait(self, seconds: float | None) -> list[Event]:
        sockets = [socket for caller in self._callers.values() for socket in caller.sockets]
        ready = wait_for([*self._listener.sockets, *sockets, self._wheels.descriptor], seconds)
        events: list[Event] = [Received(sender, frame) for sender, frame in self._listener.receive()]
        for caller in self._callers.values():
            list(caller.receive())  # Nothing comes back this way, but that is how it learns of refusals.
        if self._wheels.descriptor in ready:
            self._wheels.take_arrival()
            events.append(Arrived())
        return events

    def close(self) -> None:
        self._wheels.close()
        self._listener.close()
        for caller in self._callers.values():
            caller.close()
