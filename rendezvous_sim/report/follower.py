"""Follow the folder of a run as its trace grows. It only reads, so the simulator need not know of it."""

import os
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from rendezvous_sim.analysis.summary import summarise
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.report.replay import Replay, encode, replay_of
from rendezvous_sim.report.stage import Stage
from rendezvous_sim.runners.folder import SCENARIO, TRACE
from rendezvous_sim.scenario.reader import load_scenario
from rendezvous_sim.trace import BAD_LINE, decode_entry
from robot_agent.errors import InputError

REST = 9
"""After making a snapshot, rest this many times as long, so that browsers get a tenth of a core at most."""


@dataclass(frozen=True)
class Snapshot:
    run: str
    """Changes when another run takes the folder."""
    position: int
    """How many bytes of the trace it covers."""
    stage: Stage
    replay: Replay
    encoded: bytes


class Follower:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._reader: _Reader | None = None
        self._snapshot: Snapshot | None = None
        self._rests_until = 0.0

    def snapshot(self, at_once: bool = False) -> Snapshot:
        """The run as far as it has got, or unless asked `at_once` as it was a moment ago."""
        with self._lock:
            if self._snapshot is None or at_once or time.monotonic() >= self._rests_until:
                began = time.thread_time()
                self._snapshot = self._catch_up()
                self._rests_until = time.monotonic() + REST * (time.thread_time() - began)
            return self._snapshot

    def _catch_up(self) -> Snapshot:
        path = self._folder / TRACE
        try:
            with path.open("rb") as file:
                run = _identity(file, self._folder)
                if self._reader is None or self._reader.run != run:
                    self._reader = _Reader(self._folder, run)
                self._reader.read_on(file)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; has the run begun?") from error
        reader, last = self._reader, self._snapshot
        if last and (last.run, last.position) == (run, reader.position):
            return last
        replay = replay_of(reader.recording, summarise(reader.recording.history, self._folder))
        return Snapshot(run, reader.position, reader.recording.stage, replay, encode(replay))


class _Reader:
    def __init__(self, folder: Path, run: str) -> None:
        self.run, self.position = run, 0
        self.recording = Recording(load_scenario(folder / SCENARIO))

    def read_on(self, file: BinaryIO) -> None:
        file.seek(self.position)
        for line in file:
            if not line.endswith(b"\n"):  # It is still being written.
                return
            if line.strip():
                try:
                    entry = decode_entry(line)
                except BAD_LINE as error:
                    raise InputError(f"{file.name}: a line is not an entry of a trace: {error}") from error
                self.recording.add(entry)
            self.position += len(line)


def _identity(trace: BinaryIO, folder: Path) -> str:
    """Whoever claims a folder writes its scenario anew, even to resume. Inodes alone get used again."""
    return f"{os.fstat(trace.fileno()).st_ino:x}.{(folder / SCENARIO).stat().st_mtime_ns:x}"
