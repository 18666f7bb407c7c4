"""Who belongs to the mission, and whose signature counts for what.

The operator signs updates, a station its orders, and a publisher each chunk of its records. A revoked key
gives no more orders. Its records still pass, as the others may be carrying all that is left of them.
"""

from collections.abc import Iterable
from sys import intern

from msgspec.structs import astuple, replace

from robot_agent import signatures
from robot_agent.brief import AnyBrief, Brief
from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.gossip import Order
from robot_agent.protocol.data.ledger import Chunk, Ledger
from robot_agent.protocol.data.streams import publisher_of
from robot_agent.protocol.messages import BadFrameError
from robot_agent.updates import Update, is_genuine, read_update


class Members:
    """In a mission without `trust`, nothing is signed and every signature passes."""

    def __init__(self, brief: AnyBrief, ledger: Ledger, secret: str) -> None:
        self.name, self.trust = brief.name, brief.trust
        self._brief, self._ledger, self._secret = brief, ledger, secret
        self.contacts = set(brief.contacts)
        """Those with whom this agent may talk."""
        self._later_keys: dict[str, list[bytes]] = {}
        self._admitted_by: dict[str, int] = {}
        if self.trust and len(self.trust.updates) > len(ledger.updates):
            ledger.updates = self.trust.updates
        for signed in ledger.updates:
            self._apply(read_update(signed))

    @property
    def edition(self) -> int:
        return len(self._ledger.updates)

    @property
    def is_replaced(self) -> bool:
        """The operator has given this agent's name to another key."""
        keys = self._later_keys.get(self.name)
        return keys is not None and keys[-1] != signatures.public_key(self._secret)

    def admitted_by(self, name: str) -> int:
        """The update that gave it its present key, or 0."""
        return self._admitted_by.get(name, 0)

    def roster(self, founders: Iterable[str]) -> tuple[str, ...]:
        """The `founders` count only if the brief does not name them."""
        if self.trust is None:
            return tuple(map(intern, sorted({*founders, *self._brief.stations})))
        return (*sorted(self.trust.keys), *(name for name in self._later_keys if name not in self.trust.keys))

    def take_update(self, signed: SignedUpdate) -> Update | None:
        """Return the update if it is the next."""
        if signed in self._ledger.updates:
            return None
        if self.trust is None or not is_genuine(signed, self.trust):
            raise BadFrameError("forged")
        if (update := read_update(signed)).number != self.edition + 1:
            return None
        self._ledger.updates += (signed,)
        self._apply(update)
        return update

    def code(self, *content: object) -> bytes:
        return signatures.authentication_code(self._secret, *content)

    def signed_order(self, key: str, order: Order) -> Order:
        return replace(order, signature=self._sign(*_order_content(key, order)))

    def signed_chunk(self, chunk: Chunk) -> Chunk:
        return replace(chunk, signature=self._sign("chunk", *astuple(chunk)[:-1]))

    def is_genuine_chunk(self, chunk: Chunk) -> bool:
        keys = self._keys_of(publisher_of(chunk.stream))
        return self.trust is None or any(
            signatures.is_signed(key, chunk.signature, "chunk", *astuple(chunk)[:-1])
            for key in reversed(keys)
        )

    def objection_to(self, key: str, order: Order) -> str | None:
        """The heading under which the order is dropped, if it is."""
        if self.trust is None:
            return None
        keys = self._keys_of(order.station) if order.station in self._brief.stations else []
        content = _order_content(key, order)
        signer = next((each for each in keys if signatures.is_signed(each, order.signature, *content)), None)
        if signer is None:
            return "forged"
        is_retired = self._ledger.gossip.retires(order.station)
        return "revoked" if signer != keys[-1] or is_retired else None

    def _apply(self, update: Update) -> None:
        for name, key in update.keys.items():
            self._later_keys.setdefault(name, []).append(key)
            self._admitted_by[name] = update.number
        for team in update.teams.values():
            if self.name in team.robots or not isinstance(self._brief, Brief):
                self.contacts.update(robot for robot in team.robots if robot != self.name)

    def _keys_of(self, name: str) -> list[bytes]:
        """The oldest first."""
        first = [self.trust.keys[name]] if self.trust and name in self.trust.keys else []
        return first + self._later_keys.get(name, [])

    def _sign(self, *content: object) -> bytes:
        return signatures.sign(self._secret, *content) if self.trust else b""


def _order_content(key: str, order: Order) -> tuple[object, ...]:
    return "order", key, order.id, float(order.time), order.task, order.pause
