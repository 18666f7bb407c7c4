"""Read YAML or JSON, however it was saved, into a tree of nodes."""

import codecs
import gc
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from yaml import (
    AliasEvent,
    MappingEndEvent,
    MappingStartEvent,
    ScalarEvent,
    SequenceEndEvent,
    SequenceStartEvent,
)
from yaml.reader import Reader

from rendezvous_sim.scenario.node import ROUND_BRACKETS, Node
from robot_agent.errors import InputError

MAX_BYTES = 64 << 20
MAX_DEPTH = 32
MAX_NODES = 5_000_000
"""Counted with every alias written out."""
_BLANK = frozenset(["", "~", "null"])
_QUOTE_IT = 'put the whole formula in quotes, as in task: "[] !wet"'
_FORMULA_KEYS = ("task", "soft_task", "when", "hard_task")
_FIXES = {
    r"(task|when): *[^\s\"']": _QUOTE_IT,
    r"""(task|when): *("[^"\\]*"|'[^']*')\s*[^\s,}#]""": (
        "put the whole formula in one kind of quotes and names in the other, as in \"G F 'main hall'\""
    ),
    r'(file|image): *"[^"]*\\': "write the path with / in place of \\",
    r"^```": "remove this line, which is Markdown",
    r"\t": "indent with spaces, not tabs",
}
"""By what the line of a syntax error looks like."""
_HARMLESS_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map", "python/tuple")
}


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
    if _count_values(text) > MAX_NODES:  # Parsing up to the limit would take long.
        raise InputError(f"{file}: more than {MAX_NODES:,} values")
    text = unicodedata.normalize("NFC", text)
    if text.lstrip().startswith(("{", "[")):
        text = _json_as_yaml(text)
    collecting = gc.isenabled()
    gc.disable()  # A tree has no cycles, and searching a large one for them takes a third of the time.
    try:
        parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)(text)
        return _build(file, iter(parser.get_event, None))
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
        else:
            message += next((f"; {fix}" for sign, fix in _FIXES.items() if re.search(sign, line[:1000])), "")
        if len(line) <= 200:
            message += f"\n    {line}\n    {' ' * error.problem_mark.column}^"
        raise InputError(message) from error
    except yaml.YAMLError as error:
        odd = Reader.NON_PRINTABLE.search(text)
        where = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise InputError(f"{file}:{where}: not a text file: {str(error).splitlines()[0]}") from error
    finally:
        if collecting:
            gc.enable()


def _count_values(text: str) -> int:
    """Count values by their punctuation, which is far quicker than parsing."""
    count = text.count
    keys = count(": ") + count(":\n") + count('":') - count('": ') - count('":\n')
    items = count("- ") + count("-\n") + count("[") - count("[]")
    if (commas := count(",")) <= MAX_NODES:
        commas = len(re.findall(r",(?![^,:\[\]{}]*+:)", text))  # Those before a key add nothing.
    return 2 * keys + items + commas


def decode(data: bytes, file: str) -> str:
    """Return the text of a file in any Unicode encoding, with plain line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8-sig")
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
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


def _build(file: str, events: Iterable[Any]) -> Node:
    """Build the tree from parser events, which unlike a loaded object still have lines and repeats.

    This is one loop without calls, since a large map has millions of events.
    """
    anchors: dict[str, Node] = {}
    unclosed: list[tuple[Any, list[Node], int]] = []  # Its first event, its siblings, the count before it.
    children: list[Node] = []
    count = 0
    for event in events:
        kind = type(event)
        if kind is ScalarEvent:
            blank = event.value in _BLANK and not event.style
            node = Node(file, event.start_mark.line + 1, None if blank else event.value)
            count += 1
        elif kind is SequenceStartEvent or kind is MappingStartEvent:
            if len(unclosed) >= MAX_DEPTH:
                _at(file, event).fail(f"nested more than {MAX_DEPTH} deep")
            unclosed.append((event, children, count))
            children = []
            count += 1
            continue
        elif kind is SequenceEndEvent or kind is MappingEndEvent:
            value = children if kind is SequenceEndEvent else _mapping(children)
            event, children, before = unclosed.pop()
            node = Node(file, event.start_mark.line + 1, value, count - before)
        elif kind is AliasEvent:
            node = anchors.get(event.anchor) or _at(file, event).fail(f"*{event.anchor} refers to no anchor")
            count += node.size
        else:
            continue
        if count > MAX_NODES:
            _at(file, event).fail(f"more than {MAX_NODES:,} values, counting each use of an alias")
        if kind is not AliasEvent:
            if event.tag and event.tag not in _HARMLESS_TAGS:
                around = [*(siblings for _, siblings, _ in unclosed), children][-2:]
                node.fail(_about_tag(event.tag, [nodes[-1] for nodes in around if nodes]))
            if event.anchor:
                anchors[event.anchor] = node
        if children and not unclosed:
            if node.value is not None:
                node.fail("a second document begins here; remove the '---' or split the file")
        else:
            children.append(node)
    if not children:
        raise InputError(f"{file}: the file is empty")
    return children[0]


def _at(file: str, event: Any) -> Node:
    return Node(file, event.start_mark.line + 1, None)


def _about_tag(tag: str, before: list[Node]) -> str:
    """`before` has the node before the tagged one, and that before its parent. One of them is its key."""
    if tag.startswith("tag:yaml.org,2002:python/"):
        return "this is a Python object; convert it to plain numbers and lists, and use yaml.safe_dump"
    if any(node.value in _FORMULA_KEYS for node in before):
        return f"YAML takes a leading '!' for a tag; {_QUOTE_IT}"
    written = tag.replace("tag:yaml.org,2002:", "!!")[:40]
    return (
        f"{written} is a YAML tag, which only the program that wrote it can read; "
        "remove it, or put the value in quotes if it is text"
    )


def _refuse_round_brackets(entries: dict[str, tuple[Node, Node]], last: str) -> None:
    """YAML reads `{a: (6, 1.5)}` as the value `(6`, and then a `last` key `1.5)` without a value."""
    items = [last[:-1]]
    for name, (_, value) in reversed(entries.items()):
        if value.value is None:
            items.insert(0, name)
        elif name not in _FORMULA_KEYS and re.fullmatch(r"\([^()]*", first := str(value.value)):
            value.fail(f"{ROUND_BRACKETS}; write {name[:40]}: [{', '.join([first[1:], *items])[:100]}]")
        else:
            return


def _mapping(children: list[Node]) -> dict[str, tuple[Node, Node]]:
    entries: dict[str, tuple[Node, Node]] = {}
    sources: list[Node] = []
    for key, value in zip(children[::2], children[1::2], strict=True):
        name = key.text("a key")
        if value.value is None and name.endswith(")"):
            _refuse_round_brackets(entries, name)
        if name == "<<":
            sources += value.value if isinstance(value.value, list) else [value]
        elif name in entries:
            key.fail(f"{name!r} is repeated from line {entries[name][0].line}; rename or remove one")
        else:
            entries[name] = key, value
    if not sources:
        return entries
    merged = (entry for source in reversed(sources) for entry in source.entries("'<<'"))
    return {key.text("a key"): (key, value) for key, value in merged} | entries
