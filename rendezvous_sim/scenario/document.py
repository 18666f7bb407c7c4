"""Read YAML or JSON, however it was saved, into a tree of nodes."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import yaml

from rendezvous_sim.scenario.node import Node
from robot_agent.errors import InputError

MAX_BYTES = 64 << 20
MAX_DEPTH = 32
MAX_NODES = 5_000_000
"""Counted with every alias written out."""
_QUOTE_IT = 'put the whole formula in quotes, as in task: "[] !wet"'


def read_document(path: Path) -> Node:
    return parse_document(decode(read_bytes(path), str(path)), str(path))


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def parse_document(text: str, file: str) -> Node:
    if max(map(text.count, (",", "- ", ": "))) > MAX_NODES:  # Parsing up to the limit would take long.
        raise InputError(f"{file}: more than {MAX_NODES:,} values")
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


def decode(data: bytes, file: str) -> str:
    """Return the text of a file in any Unicode encoding, with plain line ends."""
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
