"""A brief as the JSON of a bundle.

A map's edges are stored as rows of [source, target, length], and held as arrays. They go from one to the
other without all becoming Python's objects at once, which on a large map would double a robot's memory.
"""

import msgspec
import numpy as np
from msgspec import Raw, Struct

from robot_agent.brief import AnyBrief, Brief
from robot_agent.planning.graph import Edges
from robot_agent.planning.model import Map

ROWS_AT_ONCE = 10_000


class _StoredMap(Struct, frozen=True):
    locations: tuple[str, ...]
    edges: Raw
    coordinates: tuple[tuple[float, ...], ...] = ()


def encode_brief(brief: AnyBrief) -> bytes:
    return msgspec.json.encode(brief, enc_hook=_store_map)


def decode_brief(data: bytes) -> Brief:
    fields = msgspec.json.decode(data, type=dict[str, Raw])
    stored = msgspec.json.decode(fields.pop("map", b"null"), type=_StoredMap)
    numbers = np.fromstring(bytes(stored.edges).translate(None, b"[] \r\n"), sep=",")
    source, target, length = numbers.reshape(-1, 3).T
    edges = Edges(source.astype(np.int64), target.astype(np.int64), length.copy())
    map_ = Map(stored.locations, edges, stored.coordinates)
    return msgspec.json.decode(
        msgspec.json.encode({**fields, "map": 0}), type=Brief, dec_hook=lambda *_: map_
    )


def _store_map(map_: Map) -> _StoredMap:
    parts = []
    for first in range(0, len(map_.edges.source), ROWS_AT_ONCE):
        columns = (column[first : first + ROWS_AT_ONCE].tolist() for column in map_.edges)
        parts.append(msgspec.json.encode(list(zip(*columns, strict=True)))[1:-1])
    return _StoredMap(map_.locations, Raw(b"[" + b",".join(parts) + b"]"), map_.coordinates)
