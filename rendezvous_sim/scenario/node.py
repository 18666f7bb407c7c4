"""A value in a scenario or faults file. It knows its line, so every complaint about it can name that.

Scalars stay text until the reader of a key says what it expects. So `no`, `on` and `007` are good names,
`1e3` is a good number, and nothing depends on what a YAML version makes of them.
"""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import NoReturn

from msgspec import Struct

from robot_agent.errors import InputError, suggest

MAX_NAME = 200
MAX_NUMBER = 1e15
ROUND_BRACKETS = "a list takes square brackets, not round ones"

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Node(Struct, frozen=True, gc=False):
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

    def is_blank(self) -> bool:
        return self.value is None or (isinstance(self.value, str) and not self.value.strip())

    def text(self, what: str) -> str:
        if self.value is None:
            self.fail(f"{what} must be text, but is empty; a bare null or ~ counts as empty")
        if not isinstance(self.value, str) or not (text := self.value.strip()):
            self._expected(what, "text")
        return text

    def name(self, what: str) -> str:
        name = self.text(what)
        if len(name) > MAX_NAME or _UNPRINTABLE.search(name):
            self.fail(f"{what} must be at most {MAX_NAME} printable characters, not {name[:40]!r}")
        return name

    def one_of(self, known: Collection[str], what: str, any_case: bool = False) -> str:
        name = self.text(f"the {what}")
        name = name.lower() if any_case else name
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
        if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
            self._expected(what, "a finite number such as 2.5")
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

    def coordinates(self, what: str, counts: Collection[int] = (2, 3)) -> tuple[float, ...]:
        items = self.items(what, counts, example="[x, y] or [x, y, z]" if 3 in counts else "[x, y]")
        return tuple(item.number("a coordinate", least=-MAX_NUMBER) for item in items)

    def flag(self, what: str) -> bool:
        text = self.text(what).lower()
        if text not in ("true", "yes", "1", "false", "no", "0"):
            self._expected(what, "true or false")
        return text in ("true", "yes", "1")

    def path(self, what: str) -> Path:
        """Find a file, named from the folder of this one. Windows and macOS have their own spellings."""
        folder, text = Path(self.file).parent, self.text(what)
        plain = os.path.expanduser(text.replace("\\", "/").replace("\0", ""))  # noqa: PTH111 (never raises)
        spellings = (folder / each for each in (text, plain, unicodedata.normalize("NFD", plain)))
        if (path := next(filter(os.path.isfile, spellings), None)) is None:
            beside = filter(os.path.isfile, [folder / Path(plain).name])
            hint = "".join(f"; did you mean {each.name!r}?" for each in beside)
            self.fail(f"cannot find {what} {str(folder / text)[:300]!r}{hint}")
        return path

    def items(self, what: str, counts: Collection[int] = (), example: str = "[a, b]") -> list["Node"]:
        items = [] if self.value is None else self.value
        if not isinstance(items, list) or (counts and len(items) not in counts):
            first = items[0].value if isinstance(items, list) and items else items
            if isinstance(first, str) and first.startswith("("):
                self.fail(f"{ROUND_BRACKETS}; write {what} as in {example}")
            self._expected(what, f"a list such as {example}")
        return items

    def entries(self, what: str) -> list[tuple["Node", "Node"]]:
        """Read a mapping whose keys the user chooses."""
        entries = {} if self.value is None else self.value
        if not isinstance(entries, dict):
            self._expected(what, "a mapping of the form 'key: value'")
        return list(entries.values())

    def fields(self, what: str, required: list[str], optional: list[str]) -> dict[str, "Node"]:
        """Read a mapping with fixed keys."""
        fields = {}
        for key, value in self.entries(what):
            if (name := key.text("a key")) not in (known := required + optional):
                if name.endswith(")") or ") " in name:
                    key.fail(
                        f"YAML ends a value at a comma, before {name!r}; put the whole formula in quotes"
                    )
                if name.partition(":")[0] in known:
                    key.fail(f"put a space after the colon in {name[:40]!r}")
                key.fail(f"unknown key {name!r} in {what}{suggest(name, known)}")
            fields[name] = value
        for name in required:
            if name not in fields:
                self.fail(f"{what} has no {name!r}; add it")
        return fields

    def open_fields(self, what: str, *required: str) -> dict[str, "Node"]:
        """Read a mapping in another program's format, which may have keys that we do not know.

        Editors such as QGIS write every key, with null where there is nothing to say.
        """
        fields = {
            name: value
            for key, value in self.entries(what)
            if (name := key.text("a key")) in required or not value.is_blank()
        }
        for name in required:
            if name not in fields:
                self.fail(f"{what} has no {name!r}; add it")
        return fields

    def with_key(self, name: str, value: "Node") -> "Node":
        """Return a copy of a mapping, with one key set."""
        assert isinstance(self.value, dict)
        return Node(self.file, self.line, self.value | {name: (Node(value.file, value.line, name), value)})

    def content(self) -> Hashable:
        """Return what the node says, without where it says it."""
        if isinstance(self.value, dict):
            return "mapping", *((key, value.content()) for key, (_, value) in self.value.items())
        if isinstance(self.value, list):
            return "list", *(item.content() for item in self.value)
        return self.value

    def check_version(self, what: str, newest: int) -> None:
        if (version := self.number("the version")) not in range(1, newest + 1):
            fix = "upgrade robot-rendezvous" if version > newest else f"write version: {newest}"
            self.fail(f"this release reads {what} of version {newest}, not {self.value}; {fix}")

    def _expected(self, what: str, form: str) -> NoReturn:
        match self.value:
            case list():
                found = f"a list of {len(self.value)}"
            case dict():
                found = "a mapping"
            case _:
                found = repr(self.value[:40]) if self.value else "empty"
        self.fail(f"{what} must be {form}, but is {found}")
