"""A whole map in one short string, for the scenario files that we write: MessagePack, zlib, Base64.

It holds the finished graph and not the way to make it. A stored run therefore keeps its meaning if a later
release lays grids differently. Columns of differences repeat so much that a grid takes a few bytes a cell.
"""

import base64
import zlib

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from rendezvous_sim.scenario.maps.draft import Draft, Geometry, Picture
from rendezvous_sim.scenario.node import MAX_NUMBER, Node

MAX_UNPACKED = 96 << 20
MAX_NAMES = 1_000_000


class _Columns(msgspec.Struct):
    """Bytes are little-endian arrays: of doubles for `coordinates` and `lengths`, else of 32-bit integers."""

    names: str
    """One to a line."""
    coordinates: bytes
    """Every x, then every y, then every z, which is NaN where there is none."""
    unnamed: bytes
    """1 or 0 for each location."""
    sources: bytes
    """Of each edge, less that of the edge before."""
    targets: bytes
    """Of each edge, less its source."""
    lengths: bytes
    labels: dict[str, bytes]
    picture: Picture | None
    geometry: Geometry = msgspec.field(default_factory=Geometry)


def pack(draft: Draft) -> str:
    index = {name: number for number, name in enumerate(draft.locations)}
    sources, targets = draft.edge_ends().T
    columns = _Columns(
        names="\n".join(index),
        coordinates=np.array([(*at, np.nan)[:3] for at in draft.locations.values()], "<f8").T.tobytes(),
        unnamed=_integers([name in draft.unnamed for name in index]),
        sources=_integers(np.diff(sources, prepend=0)),
        targets=_integers(targets - sources),
        lengths=np.fromiter(draft.edges.values(), "<f8").tobytes(),
        labels={label: _integers([index[at] for at in held]) for label, held in draft.labels.items()},
        picture=draft.picture,
        geometry=draft.geometry,
    )
    return base64.b64encode(zlib.compress(msgspec.msgpack.encode(columns))).decode()


def unpack(node: Node) -> Draft:
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode(node.text("the packed map")), MAX_UNPACKED)
        if not stream.eof:
            raise ValueError("it is cut short or too large")
        return _as_draft(msgspec.msgpack.decode(data, type=_Columns))
    except (ValueError, IndexError, RecursionError, zlib.error, msgspec.DecodeError) as error:
        node.fail(f"the packed map is damaged ({error}); write it again from the scenario that it came from")


def _as_draft(columns: _Columns) -> Draft:
    if columns.names.count("\n") >= MAX_NAMES:
        raise ValueError("it is too large")
    names = np.array(columns.names.split("\n"), dtype=object)
    coordinates = np.frombuffer(columns.coordinates, "<f8").reshape(3, len(names))
    sources = np.frombuffer(columns.sources, "<i4").cumsum()
    targets = sources + np.frombuffer(columns.targets, "<i4")
    lengths = np.frombuffer(columns.lengths, "<f8")
    flat = np.isnan(coordinates[2])
    numbers = np.concatenate([coordinates[:2].ravel(), coordinates[2, ~flat], lengths])
    if not (np.abs(numbers) <= MAX_NUMBER).all() or (lengths < 0).any():
        raise ValueError("a number is out of range")
    if len(set(names)) < len(names):
        raise ValueError("a name is repeated")
    positions = zip(names, coordinates.T.tolist(), flat, strict=True)
    pairs = zip(names[sources], names[targets], strict=True)
    return Draft(
        locations={name: tuple(at[:2] if is_flat else at) for name, at, is_flat in positions},
        edges=dict(zip(pairs, lengths.tolist(), strict=True)),
        labels={label: tuple(names[np.frombuffer(held, "<i4")]) for label, held in columns.labels.items()},
        picture=columns.picture,
        unnamed=set(names[np.frombuffer(columns.unnamed, "<i4") > 0]),
        geometry=columns.geometry,
    )


def _integers(values: ArrayLike) -> bytes:
    return np.asarray(values, "<i4").tobytes()
