"""A robot's surroundings in the field: a socket to each contact, its own wheels, and no central process.

The network may reach further than a meeting point. That does no harm: an agent sends meeting frames only
while it stands at a point, and heeds only those that name that team and point. With no simulator to write a
trace, the robot's log also holds its arrivals and the time that passed before each entry.
"""

import time

from robot_agent.brief import AnyBrief, Brief
from robot_agent.errors import InputError
from robot_agent.protocol.events import Arrived, Blocked, Event, Move, Note, Received, Save, Send, Started
from robot_agent.protocol.state import decode_state
from robot_agent.runtime.bundle import COPY_AGAIN, DirectLink
from robot_agent.runtime.drivers import Drive, DriverSettings, Work
from robot_agent.runtime.shell import moves_on
from robot_agent.runtime.sockets import Caller, KeyPair, Listener, wait_for
from robot_agent.runtime.store import Store
from robot_agent.runtime.wheels import Wheels


class DirectSurroundings:
    started = Started(unattended=True)

    def __init__(self, brief: AnyBrief, link: DirectLink, keys: KeyPair, store: Store) -> None:
        if missing := [name for name in brief.contacts if name not in link.teammates]:
            raise InputError(f"bundle.json has no address for {', '.join(missing)}; {COPY_AGAIN}")
        self._brief, self._store, self._speed = brief, store, link.speed
        driver = (
            link.driver.build(bool(brief.task.acts)) if isinstance(brief, Brief) else DriverSettings().build()
        )
        self._wheels = Wheels(driver, link.driver.timeout)
        self._listener = Listener(
            link.listen, keys, {name: peer.key for name, peer in link.teammates.items()}
        )
        self._callers = {
            name: Caller(name, peer.address, keys, peer.key) for name, peer in link.teammates.items()
        }
        if isinstance(brief, Brief):
            self._index = {name: index for index, name in enumerate(brief.map.locations)}
            self._lengths = {(source, target): length for source, target, length in brief.map.edges}
        self._job: Drive | Work | None = None
        self._logged_at = time.monotonic()

    def save(self, save: Save, cause: Event) -> None:
        notes = [self._outcome(cause), *save.notes] if isinstance(cause, Arrived | Blocked) else save.notes
        if notes:
            now = time.monotonic()
            notes = [notes[0] | {"after": (now - self._logged_at) * self._speed}, *notes[1:]]
            self._logged_at = now
        self._store.save(save.state, notes, moves_on(save, cause), save.shelving)

    def send(self, send: Send) -> None:
        for teammate in send.to:
            self._callers[teammate].send(send.frame)

    def move(self, move: Move) -> None:
        brief = self._brief
        assert isinstance(brief, Brief)
        source, coordinates = decode_state(self._store.state).at, brief.map.coordinates[self._index[move.to]]
        if move.action is None:
            length = self._lengths[self._index[source], self._index[move.to]]
            self._job = Drive(
                source, move.to, coordinates, length, brief.typical_seconds(length, 1) / self._speed
            )
        else:
            assert brief.vocabulary is not None
            seconds = brief.typical_seconds(brief.vocabulary.actions[move.action].cost, 1) / self._speed
            self._job = Work(move.action, source, coordinates, seconds)
        self._wheels.drive(self._job)

    def wait(self, seconds: float) -> list[Event]:
        sockets = [socket for caller in self._callers.values() for socket in caller.sockets]
        ready = wait_for([*self._listener.sockets, *sockets, self._wheels.descriptor], seconds)
        events: list[Event] = [Received(sender, frame) for sender, frame in self._listener.receive()]
        for caller in self._callers.values():
            list(caller.receive())  # Nothing comes back this way, but that is how it learns of refusals.
        if self._wheels.descriptor in ready:
            events.append(Arrived() if self._wheels.take_outcome() else Blocked())
        return events

    def close(self) -> None:
        self._wheels.close()
        self._listener.close()
        for caller in self._callers.values():
            caller.close()

    def _outcome(self, cause: Arrived | Blocked) -> Note:
        job = self._job
        assert job is not None
        if isinstance(job, Work):
            return {"event": "act", "action": job.action, "at": job.location}
        if isinstance(cause, Blocked):
            return {"event": "blocked", "from": job.source, "to": job.target}
        return {"event": "arrive", "at": job.target}
