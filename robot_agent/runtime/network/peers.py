"""An agent's direct links: one listener, and a caller for each contact. Updates add and replace contacts."""

from collections.abc import Iterator, Sequence

from robot_agent.brief import AnyBrief, Brief
from robot_agent.errors import InputError
from robot_agent.outline import Peer, SignedUpdate
from robot_agent.protocol.events import Received, Send
from robot_agent.runtime.bundle import COPY_AGAIN, DirectLink
from robot_agent.runtime.network.sockets import Caller, KeyPair, Listener, Socket
from robot_agent.updates import read_update, updated_brief


class Peers:
    def __init__(self, brief: AnyBrief, link: DirectLink, keys: KeyPair) -> None:
        if missing := [name for name in brief.contacts if name not in link.teammates]:
            raise InputError(f"bundle.json has no address for {', '.join(missing)}; {COPY_AGAIN}")
        self._brief, self._link, self._keys = brief, link, keys
        self._listener = Listener(link.listen, keys, {}, hears_strangers=brief.trust is not None)
        self._callers: dict[str, tuple[Peer, Caller]] = {}
        self._edition = -1

    @property
    def sockets(self) -> list[Socket | int]:
        return [
            *self._listener.sockets,
            *(each for _, caller in self._callers.values() for each in caller.sockets),
        ]

    def follow(self, updates: Sequence[SignedUpdate]) -> None:
        if len(updates) == self._edition:
            return
        self._edition, peers = len(updates), self._peers(updates)
        self._listener.set_peers({name: peer.key for name, peer in peers.items()})
        for name, peer in peers.items():
            if name in self._callers and self._callers[name][0] != peer:
                self._callers.pop(name)[1].close()
            if name not in self._callers:
                self._callers[name] = peer, Caller(name, peer.address, self._keys, peer.key)

    def send(self, send: Send) -> None:
        for name in send.to:
            if send.is_reply:
                self._listener.send(name, send.frame)
            elif name in self._callers:
                self._callers[name][1].send(send.frame)

    def receive(self) -> Iterator[Received]:
        for sender, frame in self._listener.receive():
            yield Received(sender, frame)
        for name, (_, caller) in self._callers.items():
            yield from (Received(name, reply) for reply in caller.receive())

    def close(self) -> None:
        self._listener.close()
        for _, caller in self._callers.values():
            caller.close()

    def _peers(self, updates: Sequence[SignedUpdate]) -> dict[str, Peer]:
        """An address in bundle.json may have been edited, so it counts for as long as its key does."""
        brief, given = self._brief, self._link.teammates
        announced = {name: peer for each in updates for name, peer in read_update(each).peers.items()}
        if isinstance(brief, Brief):
            contacts = updated_brief(brief, updates).contacts
            announced = {name: peer for name, peer in announced.items() if name in contacts}
        announced.pop(brief.name, None)
        return given | {
            name: peer for name, peer in announced.items() if name not in given or given[name].key != peer.key
        }
