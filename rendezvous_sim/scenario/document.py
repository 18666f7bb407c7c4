"""YAML or JSON as a tree that remembers its lines.

Scalars stay text until the reader of a key says what it expects. So `no`, `on` and `007` are good names,
`1e3` is a good number, and nothing depends on what a YAML version makes of them.
"""

import codecs
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import yaml

from robot_agent.errors import InputError, suggest

MAX_BYTES = 64 << 20
MAX_DEPTH = 32
MAX_NODES = 5_000_000
"""Counted with every alias written out."""
MAX_NAME = 200
MAX_NUMBER = 1e15

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_QUOTE_IT = 'put the whole formula in quotes, as in task: "[] !wet"'


@dataclass(frozen=True, slots=True)
class Node:
    file: str
    line: int
    value: "str | list[Node] | dict[str, tuple[Node, Node]] | None"
    """A mapping keeps the node of each key beside that of its value."""
    size: int = 1

    @property
    def where(self) -> str:
        return f"{self.file}:{self.line}"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.where}: {cause}")

    def text(self, what: str) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            self._expected(what, "text")
        return self.value.strip()

    def name(self, what: str) -> str:
        name = self.text(what)
        if len(name) > MAX_NAME or any(unicodedata.category(each) in ("Cc", "Cs") for each in name):
            self.fail(f"{what} must be at most {MAX_NAME} printable characters, not {name[:40]!r}")
        return name

    def one_of(self, known: Collection[str], what: str) -> str:
        name = self.text(f"the {what}")
        if name not in known:
            self.fail(f"unknown {what} {name!r}{suggest(name, known)}")
        return name

    def several_of(self, known: Collection[str], what: str) -> tuple[str, ...]:
        """Read a list of known names that is not empty and has no repeats."""
        names: dict[str, None] = {}
        for item in self.items(f"the {what}s"):
            if (name := item.one_of(known, what)) in names:
                item.fail(f"{what} {name!r} is listed twice; remove one")
            names[name] = None
        if not names:
            self.fail(f"name at least one {what}")
        return tuple(names)

    def number(self, what: str, least: float = 0.0, most: float = MAX_NUMBER) -> float:
        text = self.value.strip() if isinstance(self.value, str) else ""
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            self._expected(what, "a finite number such as 2.5")
        number = float(text)
        if number < least == 0:
            self.fail(f"{what} must not be negative, but is {text}")
        if not least <= number <= most:
            self.fail(f"{what} must be between {least:g} and {most:g}, but is {text}")
        return number

    def interval(self, what: str) -> tuple[float, float]:
        low, high = (item.number(what) for item in self.items(what, counts=[2], example="[1, 2]"))
        if low > high:
            self.fail(f"{what} must run from low to high; write [{high:g}, {low:g}]")
        return low, high

    def items(self, what: str, counts: Collection[int] = (), example: str = "[a, b]") -> list["Node"]:
        items = [] if self.value is None else self.value
        if not isinstance(items, list) or (counts and len(items) not in counts):
            self._expected(what, f"a list such as {example}")
        return items

    def entries(self, what: str) -> list[tuple["Node", "Node"]]:
        """Read a mapping whose keys the user chooses."""
        entries = {} if self.value is None else self.value
        if not isinstance(entries, dict):
            self._expected(what, "a mapping of the form 'key: value'")
        return list(entries.values())

    def fields(
        self, what: str, required: list[str], optional: list[str], unsupported: Collection[str] = ()
    ) -> dict[str, "Node"]:
        """Read a mapping with fixed keys."""
        fields = {}
        for key, value in self.entries(what):
            if (name := key.text("a key")) in unsupported:
                key.fail(f"this release does not support {name!r} in {what}; remove it")
            if name not in (known := required + optional):
                key.fail(f"unknown key {name!r} in {what}{suggest(name, known)}")
            fields[name] = value
        for name in required:
            if name not in fields:
                self.fail(f"{what} has no {name!r}; add it")
        return fields

    def check_version(self, what: str, newest: int) -> None:
        if self.number("the version") not in range(1, newest + 1):
            self.fail(
                f"this release reads {what} of version {newest}, not {self.value}; upgrade robot-rendezvous"
            )

    def _expected(self, what: str, form: str) -> NoReturn:
        match self.value:
            case list():
                found = f"a list of {len(self.value)}"
            case dict():
                found = "a mapping"
            case _:
                found = repr(self.value[:40]) if self.value else "empty"
        self.fail(f"{what} must be {form}, but is {found}")


def read_document(path: Path) -> Node:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
    return parse_document(_decode(data, str(path)), str(path))


def parse_document(text: str, file: str) -> Node:
    text = unicodedata.normalize("NFC", text)
    if text.lstrip().startswith(("{", "[")):
        text = _json_as_yaml(text)
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        return _Builder(file, yaml.parse(text, loader)).document()
    except yaml.MarkedYAMLError as error:
        assert error.problem_mark is not None
        lines = text.split("\n")
        number = min(error.problem_mark.line, len(lines) - 1)
        line = lines[number].rstrip()
        message = f"{file}:{number + 1}: {error.problem}"
        if error.context_mark and error.context_mark.line != number:
            message += f" ({error.context} on line {error.context_mark.line + 1})"
        if "\xa0" in "".join(lines[max(number - 1, 0) : number + 1]):
            message += "; there is a non-breaking space here, which should be a plain one"
        elif re.search(r"task: *[^\s\"']", line):
            message += f"; {_QUOTE_IT}"
        elif "\t" in line:
            message += "; indent with spaces, not tabs"
        if len(line) <= 200:
            message += f"\n    {line}\n    {' ' * error.problem_mark.column}^"
        raise InputError(message) from error
    except yaml.YAMLError as error:
        raise InputError(f"{file}: not a text file: {str(error).splitlines()[0]}") from error


def _decode(data: bytes, file: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8-sig")
    try:
        return re.sub("\r\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file}:{line}: the text is not in UTF-8 or UTF-16; save the file as UTF-8"
        ) from error


def _json_as_yaml(text: str) -> str:
    """Mend the two things that JSON allows and YAML does not: tabs, and escaped surrogate pairs."""
    pair = re.compile(r"\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)", re.IGNORECASE)
    text = pair.sub(lambda found: bytes.fromhex(found[1] + found[2]).decode("utf-16-be"), text)
    return text.replace("\t", " ")


class _Builder:
    """Builds the tree from parser events, which unlike a loaded object still have lines and repeats."""

    def __init__(self, file: str, events: Iterator[yaml.Event]) -> None:
        self._file, self._events = file, events
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self) -> Node:
        roots = [self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        if not roots:
            raise InputError(f"{self._file}: the file is empty")
        for extra in roots[1:]:
            if extra.value is not None:
                extra.fail("a second document begins here; remove the '---' or split the file")
        return roots[0]

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        assert event.start_mark is not None
        here = Node(self._file, event.start_mark.line + 1, None)
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            node = self._anchors.get(event.anchor or "") or here.fail(f"*{event.anchor} refers to no anchor")
            self._grow(here, node.size)
            return node
        self._grow(here, 1)
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            here.fail(f"YAML takes a leading '!' for a tag; {_QUOTE_IT}")
        if isinstance(event, yaml.ScalarEvent):
            blank = not event.style and event.value in ("", "~", "null")
            node = here if blank else Node(here.file, here.line, event.value)
        else:
            if depth >= MAX_DEPTH:
                here.fail(f"nested more than {MAX_DEPTH} deep")
            children = []
            while isinstance(child := next(self._events), yaml.NodeEvent):
                children.append(self._node(child, depth + 1))
            value = children if isinstance(event, yaml.SequenceStartEvent) else _mapping(children)
            node = Node(here.file, here.line, value, self._count - before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _grow(self, here: Node, nodes: int) -> None:
        self._count += nodes
        if self._count > MAX_NODES:
            here.fail(f"more than {MAX_NODES:,} values, counting each use of an alias")


def _mapping(children: list[Node]) -> dict[str, tuple[Node, Node]]:
    entries: dict[str, tuple[Node, Node]] = {}
    merged: dict[str, tuple[Node, Node]] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        name = key.text("a key")
        if name == "<<":
            for source in value.value if isinstance(value.value, list) else [value]:
                merged = {each.text("a key"): (each, held) for each, held in source.entries("'<<'")} | merged
        elif name in entries:
            key.fail(f"{name!r} is repeated from line {entries[name][0].line}; rename or remove one")
        else:
            entries[name] = key, value
    return merged | entries
