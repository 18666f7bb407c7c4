"""Updates: how the operator admits new robots and new keys to a mission that is running.

Updates are numbered, and everyone takes them in that order. An update only adds: robots go at the end of the
roster, and teams at the end of the round. So there is no moment at which the whole fleet must switch. The
number of updates that an agent holds is its *edition* of the mission.
"""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from robot_agent.errors import InputError
from robot_agent.outline import Peer, SignedUpdate, StationBrief, Team, Trust

if TYPE_CHECKING:
    from robot_agent.brief import Brief

UPDATE_FILE_VERSION = 1


class Update(Struct, frozen=True, omit_defaults=True):
    """A stored format. Every mapping but `teams` is by robot or station."""

    number: int
    """From 1."""
    keys: dict[str, bytes]
    """The signing keys of those that it admits. A name that had a key is replaced, and that key revoked."""
    teams: dict[str, Team] = field(default_factory=dict)
    """New ones. Each has a `first` point."""
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """What orders for a new robot may name, as in `StationBrief.own_names`."""
    spots: dict[str, dict[str, str]] = field(default_factory=dict)
    closed_edges: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """These two are added to those of the brief."""
    peers: dict[str, Peer] = field(default_factory=dict)
    """On direct links, how to reach those that it admits, and the members of its teams."""


class _UpdateFile(Struct, frozen=True):
    """It holds every update so far, so the newest file is all that anyone needs."""

    version: int
    updates: tuple[SignedUpdate, ...] = ()


def sign_update(update: Update, operator_secret: str) -> SignedUpdate:
    from robot_agent.signatures import sign

    body = msgspec.msgpack.encode(update)
    return SignedUpdate(body, sign(operator_secret, "update", body))


def is_genuine(signed: SignedUpdate, trust: Trust) -> bool:
    from robot_agent.signatures import is_signed

    return is_signed(trust.operator, signed.signature, "update", signed.body)


@lru_cache(maxsize=256)
def read_update(signed: SignedUpdate) -> Update:
    """Check first that it is genuine."""
    return msgspec.msgpack.decode(signed.body, type=Update)


def write_update_file(path: Path, updates: Sequence[SignedUpdate]) -> None:
    content = msgspec.json.encode(_UpdateFile(UPDATE_FILE_VERSION, tuple(updates)))
    path.write_bytes(msgspec.json.format(content) + b"\n")


def decode_update_file(data: bytes, name: str) -> tuple[SignedUpdate, ...]:
    try:
        file = msgspec.json.decode(data.removeprefix(b"\xef\xbb\xbf"), type=_UpdateFile)
    except (ValueError, msgspec.DecodeError) as error:
        raise InputError(
            f"{name} is not an update ({error}); name the file that `rendezvous deploy --update` wrote"
        ) from error
    if file.version > UPDATE_FILE_VERSION:
        raise InputError(f"{name} is of version {file.version}; upgrade robot-rendezvous on this machine")
    return file.updates


def added_teams(updates: Sequence[SignedUpdate]) -> dict[str, Team]:
    """In the order of their admission."""
    return {name: team for signed in updates for name, team in read_update(signed).teams.items()}


def teams_of(robot: str, updates: Sequence[SignedUpdate]) -> dict[str, Team]:
    return {name: team for name, team in added_teams(updates).items() if robot in team.robots}


def updated_brief(brief: "Brief", updates: Sequence[SignedUpdate]) -> "Brief":
    """Return the very same brief if the updates add nothing to it."""
    teams, spots, closed = brief.teams | teams_of(brief.robot, updates), brief.spots, set(brief.closed_edges)
    for update in map(read_update, updates):
        spots = spots | update.spots.get(brief.robot, {})
        closed.update(update.closed_edges.get(brief.robot, ()))
    if (teams, spots, closed) == (brief.teams, brief.spots, set(brief.closed_edges)):
        return brief
    return replace(brief, teams=teams, spots=spots, closed_edges=tuple(sorted(closed)))


def updated_station_brief(brief: StationBrief, updates: Sequence[SignedUpdate]) -> StationBrief:
    own_names, teams = dict(brief.own_names), added_teams(updates).values()
    for update in map(read_update, updates):
        own_names |= update.names
    return replace(
        brief,
        own_names=own_names,
        teams=(*brief.teams, *(team.robots for team in teams)),
        points=(*brief.points, *(team.points for team in teams)),
    )
