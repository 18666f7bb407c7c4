"""What a disk may hold after a power cut, worked out from the system calls that a real program made.

A change to a file is certain once that file has been synced, and a change to a folder once that folder has.
Of the other changes any may be lost, sector by sector and in any order, and one sector may be half written.
"""

import re
import shutil
import subprocess
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT, unavailable

SECTOR = 512
SYNCS = "fsync", "fdatasync"
CALLS = "/^(openat|write|pwrite64|ftruncate|fsync|fdatasync|(mkdir|unlink|rename)(at2?)?)$"


class Call(NamedTuple):
    name: str
    strings: list[bytes]
    others: list[str]
    result: int


def record(command, output):
    """Run a program that uses absolute paths and one thread, and return its successful calls."""
    if not shutil.which("strace"):
        unavailable("simulating power cuts needs strace")
    strace = ["strace", "-f", "--seccomp-bpf", "-xx", "-s", "1000000", "-e", f"trace={CALLS}", "-o", output]
    subprocess.run([*strace, *command], check=True, cwd=ROOT, stdout=subprocess.DEVNULL)
    calls = []
    for name, arguments, result in re.findall(r"^\d+ +(\w+)\((.*)\) += (\d+)$", output.read_text(), re.M):
        words = arguments.split(", ")
        strings = [bytes.fromhex(word[1:-1].replace("\\x", "")) for word in words if word[0] == '"']
        calls.append(Call(name, strings, [word for word in words if word[0] != '"'], int(result)))
    return calls


@dataclass
class File:
    synced: bytes = b""
    unsynced: list = field(default_factory=list)
    """Each is an offset and the bytes within one sector, or a new size and None."""

    def write(self, offset, data):
        cuts = [0, *range(SECTOR - offset % SECTOR, len(data), SECTOR), len(data)]
        self.unsynced += [(offset + start, data[start:end]) for start, end in pairwise(cuts)]

    def content(self, changes):
        content = bytearray(self.synced)
        for offset, data in changes:
            content += bytes(max(offset - len(content), 0))
            if data is None:
                del content[offset:]
            else:
                content[offset : offset + len(data)] = data
        return bytes(content)


@dataclass
class Folder:
    synced: dict = field(default_factory=dict)
    unsynced: list = field(default_factory=list)
    """Each says what some names now lead to, None for nothing."""

    def content(self, changes):
        entries = dict(self.synced)
        for change in changes:
            entries.update(change)
        return {name: node for name, node in entries.items() if node is not None}


def lose_all(changes):
    return []


def keep_all(changes):
    """As after kill -9."""
    return changes


def keep_last(changes):
    return changes[-1:]


def keep_some(random):
    def choose(changes):
        share = random.choice([0.1, 0.5, 0.9])
        kept = [change for change in changes if random.random() < share]
        if kept and isinstance(kept[-1], tuple) and (data := kept[-1][1]):
            kept[-1] = kept[-1][0], data[: random.randint(1, len(data))]
        return kept

    return choose


def keep_some_pages(random):
    """Whole pages of SQLite's, which its own check is least likely to notice."""

    def choose(changes):
        pages = {change[0] // 4096: random.random() < 0.7 for change in changes if isinstance(change, tuple)}
        return [change for change in changes if not isinstance(change, tuple) or pages[change[0] // 4096]]

    return choose


class Disk:
    """Follows what the calls do below `root`, which holds the files `before` to begin with."""

    def __init__(self, root, before=None):
        self._root = root
        self._top = Folder({name: File(content) for name, content in (before or {}).items()})
        self._open, self._positions = {}, {}
        self.printed = []

    def replay(self, calls, ignoring=lambda path: False):
        """Pause before each sync and after each line printed. Syncs of paths that it is `ignoring` fail."""
        for call in calls:
            if call.name == "write" and call.others[0] == "1":
                self.printed += call.strings[0].decode().split()
                yield
            elif call.name in SYNCS and (opened := self._open.get(int(call.others[0]))):
                yield
                path, node = opened
                if not ignoring(path):
                    node.synced, node.unsynced = node.content(node.unsynced), []
            elif call.name in ("write", "pwrite64", "ftruncate"):
                self._change_file(call)
            elif call.name not in SYNCS:
                self._change_folder(call)

    def files(self, choose):
        """The content of each file after a cut, by its path. `choose` picks the changes that survive."""

        def walk(node, path):
            content = node.content(choose(node.unsynced))
            if isinstance(node, File):
                yield str(path), content
            else:
                for name, child in content.items():
                    yield from walk(child, path / name)

        return dict(walk(self._top, Path()))

    def _change_file(self, call):
        descriptor = int(call.others[0])
        if not (opened := self._open.get(descriptor)):
            return
        _, file = opened
        if call.name == "ftruncate":
            file.unsynced.append((int(call.others[1]), None))
        elif call.name == "pwrite64":
            file.write(int(call.others[2]), call.strings[0])
        else:
            file.write(self._positions[descriptor], call.strings[0])
            self._positions[descriptor] += call.result

    def _change_folder(self, call):
        path = Path(call.strings[0].decode())
        if call.name == "openat":
            self._open.pop(call.result, None)
        if not path.is_relative_to(self._root):
            return
        if call.name == "openat":
            if self._find(path) is None:
                self._find(path.parent).unsynced.append({path.name: File()})
            if "O_TRUNC" in call.others[1]:
                self._find(path).unsynced.append((0, None))
            self._open[call.result], self._positions[call.result] = (path, self._find(path)), 0
        elif call.name.startswith("rename"):
            new_name = Path(call.strings[1].decode()).name
            self._find(path.parent).unsynced.append({path.name: None, new_name: self._find(path)})
        else:
            made = Folder() if call.name.startswith("mkdir") else None
            self._find(path.parent).unsynced.append({path.name: made})

    def _find(self, path):
        node = self._top
        for name in path.relative_to(self._root).parts:
            node = node.content(node.unsynced).get(name)
        return node


def lay_out(files, root):
    shutil.rmtree(root, ignore_errors=True)
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root
