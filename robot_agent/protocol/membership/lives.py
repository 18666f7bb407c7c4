"""Which frames to believe: not those of a stranger, a revoked key, a replay, or an old store.

A *life* is one start of one machine. Its frames carry its boot number and a nonce, and each agent remembers
the latest life of every peer. A frame from any other is refused, and its sender is told why:

- *Outdated*: its store is blank or an old copy. It takes a boot number beyond the latest, and carries on.
- *Rival*: it was heard before that life began, and is running still. Two machines claim the name. The one
  with the newer store goes on or, if both stores have the same origin, the one that was started later.

Only a holder of a name's secret can make its `Life.code`, so no peer can invent a rival.
"""

from collections.abc import Callable, Iterable

from robot_agent.outline import SignedUpdate
from robot_agent.protocol.context import Context
from robot_agent.protocol.data.gossip import Gossip
from robot_agent.protocol.frames import Credentials, Envelope
from robot_agent.protocol.messages import BadFrameError, Life, Notice, Query, Welcome
from robot_agent.protocol.state import State

BOOT_MARGIN = 100
"""Other peers may have heard of a few more boots than the one that tells."""
MOST_BOOTS = 1 << 30
"""A frame's stamp must fit 64 bits, whatever a peer claims."""
OVERLAP = 30.0
"""Seconds. Frames of an earlier life that come later than this after the next began were not just delayed."""

_FIRST_LIFE = Life(boot=1)
_NO_CREDENTIALS = Credentials()


def note_round(state: State, teammate: str, round_: int) -> None:
    state.lives.last_rounds[teammate] = max(round_, state.lives.last_rounds.get(teammate, 0))


class FrameFilter:
    """`welcome_for` makes what a teammate without a store needs to know, if this agent can tell it."""

    def __init__(self, context: Context, welcome_for: Callable[[str], Welcome | None]) -> None:
        self._context, self._lives, self._welcome_for = context, context.state.lives, welcome_for
        self._serials: dict[str, tuple[int, int, int]] = {}
        """The boot, nonce and serial number of each peer's last frame."""
        self._ended: dict[str, tuple[int, float]] = {}
        """The nonce of each peer's life before the latest, and when it was superseded."""
        self._reported: set[tuple[str, str]] = set()
        self._is_renewed = False

    def start(self, nonce: int) -> None:
        self._begin_life(self._context.state.boots + 1, nonce, self._context.state.progress.round)

    def screen(self, sender: str, envelope: Envelope) -> bool:
        """Raise `BadFrameError` unless the message is to be heard. Return whether nothing has changed."""
        context, credentials = self._context, envelope.credentials or _NO_CREDENTIALS
        if envelope.fleet != context.fleet:
            raise BadFrameError("stranger")
        is_routine = not (credentials.updates and self.take_updates(credentials.updates))
        self._check_key(sender, envelope, credentials)
        if type(envelope.message) in (Query, Notice):  # These must pass whatever either side has forgotten.
            return False
        if credentials.edition > context.members.edition:
            context.send((sender,), Notice(credentials.nonce))
            raise BadFrameError("stale")

        boot, nonce, serial = self._serials.get(sender, (0, 0, 0))
        if (envelope.boot, credentials.nonce) != (boot, nonce):
            life = Life(envelope.boot, credentials.nonce, credentials.origin, credentials.code)
            is_routine &= self._admit_life(sender, life, credentials.first_round)
        elif envelope.serial <= serial:
            raise BadFrameError("replayed")
        self._serials[sender] = envelope.boot, credentials.nonce, envelope.serial
        return is_routine

    def take_updates(self, updates: Iterable[SignedUpdate]) -> bool:
        """Return whether any was new."""
        context, before = self._context, self._context.members.edition
        if not context.take_updates(updates):
            return False
        for peer in list(self._lives.latest_lives.keys() | self._lives.last_rounds.keys()):
            if context.members.admitted_by(peer) > before:
                self._forget(peer)
        if context.members.is_replaced:
            self._stand_down("the operator has given its name to another key")
        return True

    def welcome(self, sender: str, nonce: int) -> None:
        if welcome := self._welcome_for(sender):
            latest = self._lives.latest_lives.get(sender, _FIRST_LIFE)
            self._context.send((sender,), Notice(nonce, latest, welcome=welcome))

    def hear(self, sender: str, notice: Notice, is_blank: bool) -> bool:
        """Return whether this agent has just found out that its store is an old one."""
        context = self._context
        if (order := notice.retirement) and order.task is None and context.name not in context.gossip.revoked:
            if objection := context.members.objection_to(context.name, order):
                raise BadFrameError(objection)
            context.announce(Gossip(orders={context.name: order}, revoked=(context.name,)))
        if (
            notice.nonce != context.credentials.nonce
            or notice.latest is None
            or not (notice.verdict or is_blank)
        ):
            return False
        if notice.verdict == "rival":
            self._face_rival(sender, notice.latest)
            return False
        if not self._is_renewed or is_blank or not self._is_latest(notice.latest):
            self._outnumber(notice.latest, is_blank)
        self._lives.has_lost_a_store = True
        was_renewed, self._is_renewed = self._is_renewed, True
        if was_renewed or is_blank:
            return False
        context.note("outdated", by=sender)
        return True

    def _check_key(self, sender: str, envelope: Envelope, credentials: Credentials) -> None:
        context, name = self._context, envelope.sender
        is_replaced = credentials.edition < context.members.admitted_by(name)
        if not is_replaced and (sender != name or sender not in context.members.contacts):
            raise BadFrameError("stranger")
        if not is_replaced and sender not in context.gossip.revoked:
            context.editions[sender] = credentials.edition
            return
        self._report("refuse", name)
        if type(envelope.message) is not Notice:
            context.editions.pop(sender, None)
            order = None if is_replaced else context.gossip.orders[sender]
            context.send((sender,), Notice(credentials.nonce, retirement=order))
        raise BadFrameError("revoked")

    def _admit_life(self, sender: str, life: Life, first_round: int | None) -> bool:
        """Return whether it was known."""
        latest = self._lives.latest_lives.get(sender)
        if life == (latest or _FIRST_LIFE):
            return True
        if latest and life.boot <= latest.boot:
            self._turn_away(sender, life, latest)
            raise BadFrameError("replayed")
        has_same_store = life.origin == (latest or _FIRST_LIFE).origin and first_round is not None
        if has_same_store and (first_round or 0) < self._lives.last_rounds.get(sender, 0):
            self._say_outdated(sender, life.nonce)  # A copy of a running store keeps its boot number.
            raise BadFrameError("replayed")
        if latest and latest.nonce != life.nonce:
            self._ended[sender] = latest.nonce, self._context.now
        if not has_same_store:
            self._lives.last_rounds.pop(sender, None)
        self._context.forget_peer(sender)
        self._lives.latest_lives[sender] = life
        return False

    def _turn_away(self, sender: str, life: Life, latest: Life) -> None:
        if life.nonce in (0, latest.nonce):
            return
        ended, ended_at = self._ended.get(sender, (0, 0.0))
        if life.nonce != ended:
            self._say_outdated(sender, life.nonce)
        elif self._context.now > ended_at + OVERLAP:
            self._report("rival", sender)
            self._context.send((sender,), Notice(life.nonce, latest, "rival"))

    def _say_outdated(self, sender: str, nonce: int) -> None:
        latest = self._lives.latest_lives.get(sender, _FIRST_LIFE)
        self._context.send((sender,), Notice(nonce, latest, "outdated", self._welcome_for(sender)))

    def _face_rival(self, witness: str, rival: Life) -> None:
        context = self._context
        if rival.code != context.members.code(rival.boot, rival.nonce, rival.origin):
            raise BadFrameError("forged")
        if self._is_latest(rival):
            return
        self._report("rival", context.name)
        if self._lives.origin > rival.origin:
            self._outnumber(rival, is_blank=False)
        else:
            self._stand_down(f"{witness} hears a newer machine that claims its name")

    def _is_latest(self, other: Life) -> bool:
        """Whether peers that know of that life will believe this one."""
        return other.boot < self._context.state.boots or other.nonce == self._context.credentials.nonce

    def _outnumber(self, other: Life, is_blank: bool) -> None:
        context = self._context
        boot = max(min(other.boot, MOST_BOOTS) + BOOT_MARGIN, context.state.boots + 1)
        if is_blank:
            self._lives.origin = boot
        self._begin_life(boot, context.credentials.nonce, None)

    def _begin_life(self, boot: int, nonce: int, first_round: int | None) -> None:
        context, origin = self._context, self._lives.origin
        context.state.boots = boot
        if nonce:
            context.credentials = Credentials(
                nonce, origin, context.members.code(boot, nonce, origin), first_round
            )

    def _forget(self, peer: str) -> None:
        for known in (self._lives.latest_lives, self._lives.last_rounds, self._serials, self._ended):
            known.pop(peer, None)

    def _stand_down(self, reason: str) -> None:
        self._lives.stood_down = reason
        self._context.note("stand_down", reason=reason)

    def _report(self, event: str, name: str) -> None:
        """Once for each name, as a hostile peer could otherwise fill the log."""
        if (event, name) not in self._reported:
            self._reported.add((event, name))
            self._context.note(event, name=name)
