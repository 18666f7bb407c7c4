"""A robot's environment in the field: a socket to each contact, its own driver, and no central process.

The network may reach further than a meeting point. That does no harm: an agent sends meeting frames only
while it stands at a point, and heeds only those that name that team and point. With no simulator to write a
trace, the robot's log also holds its arrivals and the time that passed before each entry.
"""

import logging
import time

from robot_agent.brief import AnyBrief, Brief
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Arrived, Blocked, Event, Move, Note, Save, Send, Started
from robot_agent.runtime.bundle import DirectLink
from robot_agent.runtime.host import Host
from robot_agent.runtime.motion.navigator import Navigator
from robot_agent.runtime.network.peers import Peers
from robot_agent.runtime.network.sockets import KeyPair, wait_for
from robot_agent.runtime.status.log_lines import describe
from robot_agent.runtime.wall_clock import moves_on

log = logging.getLogger(__name__)


class DirectEnvironment:
    started = Started(unattended=True)

    def __init__(self, brief: AnyBrief, link: DirectLink, keys: KeyPair, host: Host) -> None:
        self._agent, self._store, self._speed = host.agent, host.store, link.speed
        self._navigator: Navigator | None = None
        if isinstance(brief, Brief) and isinstance(host.agent, Agent):
            restarted = bool(host.store.state)
            self._navigator = Navigator(brief, host.agent.lookahead, link.driver, link.speed, restarted)
        self._peers = Peers(brief, link, keys)
        self._peers.follow(host.agent.updates)
        self._move_note: Note = {}
        """For the navigator's latest event."""
        self._unsaved: list[Note] = []
        self._logged_at = time.monotonic()

    def save(self, save: Save, cause: Event) -> None:
        if isinstance(cause, Arrived | Blocked):
            self._unsaved.append(self._move_note)
        if save.notes:
            self._unsaved += [save.notes[0] | {"after": self._take_time()}, *save.notes[1:]]
        # The edges up to a waypoint are saved as one, or a kill could leave the robot ahead of its state.
        if (
            self._navigator
            and self._navigator.is_ahead
            and isinstance(cause, Arrived)
            and not save.ledger_update
        ):
            return
        self._store.save(save.state, self._unsaved, moves_on(save, cause), save.ledger_update)
        self._unsaved = []

    def send(self, send: Send) -> None:
        self._peers.send(send)

    def move(self, move: Move) -> None:
        assert self._navigator is not None
        self._navigator.request(move)

    def wait(self, seconds: float) -> list[Event]:
        navigator = self._navigator
        self._peers.follow(self._agent.updates)
        sockets = self._peers.sockets
        if navigator:
            navigator.keep_moving()
            sockets.append(navigator.descriptor)
            seconds = 0 if navigator.has_outcome else seconds
        wait_for(sockets, seconds)
        events: list[Event] = [*self._peers.receive()]
        if navigator:
            events += self._take_motion(navigator)
        return events

    def close(self) -> None:
        if self._navigator:
            self._navigator.close()
        self._peers.close()

    def _take_motion(self, navigator: Navigator) -> list[Event]:
        for note in navigator.poll():
            log.warning(describe(note))
            self._store.save(self._store.state, [note])
        if not navigator.has_outcome:
            return []
        outcome, share = navigator.take_outcome()
        self._move_note = outcome.note | {"after": self._take_time(share)}
        return [outcome.event]

    def _take_time(self, share: float = 1.0) -> float:
        """Return a share of the scenario's seconds that no entry of the log accounts for yet."""
        seconds = share * (time.monotonic() - self._logged_at)
        self._logged_at += seconds
        return seconds * self._speed
