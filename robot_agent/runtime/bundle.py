"""A bundle: the folder from which one robot or station runs.

`brief.json` must stay as it was written. `bundle.json` says how to reach the others, and may be edited when
an address changes. `robot.key` is the robot's secret.

Commands that only look into a store read a bundle's *outline*. They are to be quick, so the planner and
ZeroMQ are imported only to read the whole.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from robot_agent.errors import InputError
from robot_agent.outline import AnyOutline, Peer, PublicKey, RobotOutline, StationBrief
from robot_agent.runtime.drivers import DriverSettings

if TYPE_CHECKING:
    from robot_agent.brief import AnyBrief
    from robot_agent.runtime.network.sockets import KeyPair

BUNDLE_VERSION = 4
ROBOT_KEY = "robot.key"
COPY_AGAIN = "copy the folder again from the deployment"

T = TypeVar("T")


class LockstepLink(Struct, frozen=True, tag="lockstep", forbid_unknown_fields=True):
    """The simulator owns the time too. Only `rendezvous run` writes such bundles."""

    simulator: Peer


class SimulatorLink(Struct, frozen=True, tag="simulator", forbid_unknown_fields=True):
    simulator: Peer
    speed: Annotated[float, Meta(gt=0)] = 1.0
    """Simulated seconds in one of the wall clock."""


class DirectLink(Struct, frozen=True, tag="direct", forbid_unknown_fields=True):
    """Straight to each teammate and station, with a driver that moves the robot."""

    listen: str
    teammates: dict[str, Peer]
    driver: DriverSettings
    speed: Annotated[float, Meta(gt=0)] = 1.0


Link = LockstepLink | SimulatorLink | DirectLink


class _Manifest(Struct, frozen=True, forbid_unknown_fields=True):
    version: int
    brief_sha256: str
    link: Link
    role: Literal["robot", "station"] = "robot"


class _Versioned(Struct):
    version: int


@dataclass(frozen=True)
class Bundle:
    brief: "AnyBrief"
    digest: str
    link: Link
    keys: "KeyPair"


@dataclass(frozen=True)
class BundleOutline:
    brief: AnyOutline
    digest: str
    link: Link


def write_bundle(folder: Path, brief: "AnyBrief", link: Link, keys: "KeyPair") -> None:
    from robot_agent.brief_json import encode_brief

    folder.mkdir(parents=True, exist_ok=True)
    data = encode_brief(brief)
    (folder / "brief.json").write_bytes(data)
    write_key(folder / ROBOT_KEY, keys)
    digest = hashlib.sha256(data).hexdigest()
    manifest = _Manifest(
        BUNDLE_VERSION, digest, link, "station" if isinstance(brief, StationBrief) else "robot"
    )
    (folder / "bundle.json").write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")


def read_bundle(folder: Path) -> Bundle:
    from robot_agent.brief_json import decode_brief

    manifest = _read_manifest(folder)
    path = folder / "brief.json"
    brief = _decoded(path, decode_brief) if manifest.role == "robot" else _read_json(path, StationBrief)
    return Bundle(brief, manifest.brief_sha256, manifest.link, read_key(folder / ROBOT_KEY))


def read_outline(folder: Path) -> BundleOutline:
    """Check the files as `read_bundle` does, but skip the map and the task."""
    manifest = _read_manifest(folder)
    path = folder / "brief.json"
    brief = _read_json(path, RobotOutline) if manifest.role == "robot" else _read_json(path, StationBrief)
    _read_secret(folder / ROBOT_KEY)
    return BundleOutline(brief, manifest.brief_sha256, manifest.link)


def write_key(path: Path, keys: "KeyPair") -> None:
    with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(keys.secret + "\n")


def read_key(path: Path) -> "KeyPair":
    from zmq import ZMQError

    from robot_agent.runtime.network.sockets import KeyPair

    try:
        return KeyPair.of(_read_secret(path))
    except (ValueError, ZMQError) as error:
        raise _not_a_key(path) from error


def read_versioned(path: Path, shape: type[T]) -> T:
    if not path.exists() and (inner := sorted(path.parent.glob(f"*/{path.name}"))):
        raise InputError(f"{path.parent} holds no {path.name}; did you mean {inner[0].parent}?")
    if (version := _read_json(path, _Versioned).version) > BUNDLE_VERSION:
        raise InputError(f"{path} is of version {version}; upgrade robot-rendezvous on this machine")
    return _read_json(path, shape)


def _read_manifest(folder: Path) -> _Manifest:
    """Also check that the brief is the one that it names."""
    manifest = read_versioned(folder / "bundle.json", _Manifest)
    if hashlib.sha256(_read(folder / "brief.json")).hexdigest() != manifest.brief_sha256:
        raise InputError(
            f"{folder / 'brief.json'} has been edited or comes from another bundle; {COPY_AGAIN}, "
            "or change the scenario and deploy anew"
        )
    return manifest


def _read_secret(path: Path) -> str:
    try:
        secret: str = msgspec.convert(_read(path).decode().strip(), PublicKey)
    except (ValueError, msgspec.ValidationError) as error:
        raise _not_a_key(path) from error
    return secret


def _not_a_key(path: Path) -> InputError:
    return InputError(f"{path} does not hold a key; {COPY_AGAIN}")


def _read_json(path: Path, shape: type[T]) -> T:
    return _decoded(path, lambda data: msgspec.json.decode(data, type=shape))


def _decoded(path: Path, decode: Callable[[bytes], T]) -> T:
    try:
        return decode(_read(path).removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path} is damaged: {error}; mend it, or {COPY_AGAIN}") from error


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}; check the path, or {COPY_AGAIN}"
        ) from error
