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
    map_ = Map(stored.locations, _read_edges(stored.edges), stored.coordinates)
    return msgspec.json.decode(
        msgspec.json.encode({**fields, "map": 0}), type=Brief, dec_hook=lambda *_: map_
    )


def _read_edges(rows: Raw) -> Edges:
    text = memoryview(rows)
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("]"))[:-1]
    edges = Edges(np.empty(len(ends), np.int64), np.empty(len(ends), np.int64), np.empty(len(ends)))
    begin = 0
    for first in range(0, len(ends), ROWS_AT_ONCE):
        end = ends[first : first + ROWS_AT_ONCE][-1]
        numbers = np.fromstring(bytes(text[begin:end]).translate(None, b"[] \r\n").lstrip(b","), sep=",")
        for column, values in zip(edges, numbers.reshape(-1, 3).T, strict=True):
            column[first : first + ROWS_AT_ONCE] = values
        begin = end
    return edges


def _store_map(map_: Map) -> _StoredMap:
    parts = []
    for first in range(0, len(map_.edges.source), ROWS_AT_ONCE):
        columns = (column[first : first + ROWS_AT_ONCE].tolist() for column in map_.edges)
        parts.append(msgspec.json.encode(list(zip(*columns, strict=True)))[1:-1])
    return _StoredMap(map_.locations, Raw(b"[" + b",".join(parts) + b"]"), map_.coordinates)
