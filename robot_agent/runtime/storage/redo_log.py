"""A ring of disk sectors in which a small record is made durable by writing a single sector.

The file is written whole when it is made, so that appending changes neither its size nor its blocks, and it
is written past the page cache, whose least unit is eight sectors.

Unlike SQLite's write-ahead log, it tells damage from an append that a power cut has interrupted:

- Every sector is numbered and has a checksum, the unused ones too. Sector `n` lies at `n % SECTORS`.
- A sector holds its content twice. A write that is cut off spoils one half at most, and the other is whole,
  whether old or new. So a sector with no good half is damaged, and one with a good half has lost nothing.
- A record may span sectors. Only the last record may lack some, and then it was never acknowledged.
"""

import errno
import fcntl
import mmap
import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

from robot_agent.runtime.storage.disk import sync_folder

SECTOR_BYTES = 512
SECTORS = 512
"""Enough for the checkpoint that a full ring calls for to cost less than the ring itself."""
FIRST = SECTORS
"""The number of the first sector that is appended. Those below it fill a new file."""

_HALF_BYTES = SECTOR_BYTES // 2
_CRC = struct.Struct("<I")
_HEADER = struct.Struct("<QHHB")
_DATA_BYTES = _HALF_BYTES - _CRC.size - _HEADER.size
_DIRECT = getattr(os, "O_DIRECT", 0)
_sync_data = getattr(os, "fdatasync", os.fsync)


class DamagedLogError(Exception):
    pass


class _Sector(NamedTuple):
    number: int
    before: int
    after: int
    """How many sectors of the same record come before and after this one."""
    data: bytes


class RedoLog:
    """Makes the file anew. `key` seeds the checksums, so that no other log can pass for this one.

    Unless `power_safe`, it is written to the page cache and never synced, which survives a kill.
    """

    def __init__(self, path: Path, key: int, power_safe: bool = True) -> None:
        self.path, self._key, self._power_safe = path, key, power_safe
        self.end = FIRST
        """The number of the next sector."""
        with path.open("wb") as file:
            file.write(b"".join(_pack(_Sector(number, 0, 0, b""), key) for number in range(SECTORS)))
            if power_safe:
                file.flush()
                os.fsync(file.fileno())
                sync_folder(path.parent)
        self._descriptor = os.open(path, os.O_WRONLY)
        self._buffer = mmap.mmap(-1, SECTOR_BYTES)  # A direct write needs aligned memory.
        self._set_direct(power_safe)

    def has_room(self, record: bytes, start: int) -> bool:
        """Whether it can be appended without overwriting the sectors from `start` on."""
        return self.end + len(_split(record)) - start <= SECTORS

    def append(self, record: bytes) -> None:
        """Return once it is on disk."""
        parts = _split(record)
        fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        try:
            for index, data in enumerate(parts):
                self._write(_Sector(self.end + index, index, len(parts) - 1 - index, data))
            if self._power_safe:
                _sync_data(self._descriptor)
        finally:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        self.end += len(parts)

    def close(self) -> None:
        os.close(self._descriptor)
        self._buffer.close()

    def _write(self, sector: _Sector) -> None:
        self._buffer[:] = _pack(sector, self._key)
        offset = sector.number % SECTORS * SECTOR_BYTES
        try:
            written = os.pwrite(self._descriptor, self._buffer, offset)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            self._set_direct(False)  # This disk's sectors are larger.
            written = os.pwrite(self._descriptor, self._buffer, offset)
        if written != SECTOR_BYTES:
            raise OSError(errno.EIO, "only a part of a sector was written")

    def _set_direct(self, direct: bool) -> None:
        try:
            fcntl.fcntl(self._descriptor, fcntl.F_SETFL, _DIRECT if direct else 0)
        except OSError as error:
            if error.errno != errno.EINVAL:  # Some file systems have no direct writes.
                raise


def read_records(path: Path, key: int, start: int) -> list[bytes]:
    """Return the records from sector number `start` on."""
    with path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        content = file.read(SECTORS * SECTOR_BYTES + 1)
    if len(content) != SECTORS * SECTOR_BYTES:
        raise DamagedLogError(f"{path.name} has the wrong size")
    sectors = {}
    for position in range(SECTORS):
        sector = _unpack(content[position * SECTOR_BYTES : (position + 1) * SECTOR_BYTES], key)
        if sector is None or sector.number % SECTORS != position:
            raise DamagedLogError(f"{path.name} fails its checksum")
        sectors[sector.number] = sector
    if max(sectors) < start - 1:
        raise DamagedLogError(f"{path.name} is an older copy")

    records = []
    while start in sectors:
        numbers = range(start, start + sectors[start].after + 1)
        if not all(number in sectors for number in numbers):
            break
        records.append(b"".join(sectors[number].data for number in numbers))
        start = numbers.stop
    if any(number - sector.before > start for number, sector in sectors.items()):
        raise DamagedLogError(f"{path.name} has a gap")
    return records


def _split(record: bytes) -> list[bytes]:
    return [record[offset : offset + _DATA_BYTES] for offset in range(0, len(record), _DATA_BYTES)]


def _pack(sector: _Sector, key: int) -> bytes:
    header = _HEADER.pack(sector.number, sector.before, sector.after, len(sector.data))
    body = header + sector.data.ljust(_DATA_BYTES, b"\0")
    return (_CRC.pack(zlib.crc32(body, key)) + body) * 2


def _unpack(content: bytes, key: int) -> _Sector | None:
    """Return the newer of the good halves."""
    good = []
    for half in {content[:_HALF_BYTES], content[_HALF_BYTES:]}:
        body = half[_CRC.size :]
        if _CRC.pack(zlib.crc32(body, key)) == half[: _CRC.size]:
            number, before, after, length = _HEADER.unpack_from(body)
            good.append(_Sector(number, before, after, body[_HEADER.size :][:length]))
    return max(good, default=None)
