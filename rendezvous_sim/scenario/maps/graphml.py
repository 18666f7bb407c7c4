"""GraphML, as OSMnx and NetworkX save it. Nodes have `x` and `y`; edges may have `length` or `weight`.

The file is read as a stream, which keeps line numbers, holds only the values that we use, and lets us
refuse entities before any is expanded.
"""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

from rendezvous_sim.scenario.document import MAX_DEPTH
from rendezvous_sim.scenario.maps.draft import WITHOUT_EDGES, Draft, Geometry
from rendezvous_sim.scenario.node import MAX_NUMBER, Node
from robot_agent.errors import InputError

MAX_TAGS = 4_000_000
MAX_ELEMENTS = 1_000_000
_USED = ("x", "y", "z", "length", "weight", "crs")
_DEGREES = re.compile(r"epsg:+(4326|4269|4258)\b|longlat|latlong|crs84|^wgs ?84$", re.IGNORECASE)


def as_unicode(data: bytes) -> bytes:
    """Re-encode XML that declares a legacy encoding. Other files come back as they are."""
    if declared := re.match(rb"<\?xml[^>]{0,100}encoding=[\"']((?i:iso|windows|cp|latin)[\w-]+)", data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode()).encode()
    return data


@dataclass(slots=True)
class _Element:
    tag: str
    at: Node
    attributes: dict[str, str]
    values: dict[str, Node] = field(default_factory=dict)

    def attribute(self, name: str) -> Node:
        if name not in self.attributes:
            self.at.fail(f"this <{self.tag}> has no {name!r}; add it")
        return Node(self.at.file, self.at.line, unicodedata.normalize("NFC", self.attributes[name]))


def read_graphml(text: str, file: str) -> Draft:
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{file}: more than the limit of {MAX_TAGS:,} XML tags")
    found = _Parser(text, file).elements
    if len(found["graph"]) != 1:
        raise InputError(f"{file}: there must be one <graph>, but there are {len(found['graph'])}")
    graph = found["graph"][0]
    in_degrees = "crs" in graph.values and bool(_DEGREES.search(str(graph.values["crs"].value)))
    draft = Draft(geometry=Geometry(in_degrees=in_degrees))
    for node in found["node"]:
        name = node.attribute("id").name("a node's id")
        if not node.values.keys() >= {"x", "y"}:
            node.at.fail(f"node {name!r} has no x and y; give every node these two attributes")
        at = (node.values[axis].number(axis, least=-MAX_NUMBER) for axis in "xyz" if axis in node.values)
        draft.add(node.at, name, tuple(at), unnamed=name.isdigit())
    for edge in found["edge"]:
        source, target = (draft.location(edge.attribute(end)) for end in ("source", "target"))
        length = edge.values.get("length") or edge.values.get("weight")
        one_way = graph.attributes.get("edgedefault") == "directed"
        if "directed" in edge.attributes:
            one_way = edge.attribute("directed").flag("directed")
        draft.connect(edge.at, source, target, length.number("a length") if length else None, not one_way)
    return draft


class _Parser:
    """Collects the graphs, nodes and edges of a file, each with its values by their names."""

    def __init__(self, text: str, file: str) -> None:
        self.elements: dict[str, list[_Element]] = {"graph": [], "node": [], "edge": []}
        self._file = file
        self._open: list[_Element] = []
        self._text: list[str] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, Node]] = {tag: {} for tag in self.elements}
        self._expat = parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartDoctypeDeclHandler = self._doctype
        body = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(body))
        try:
            parser.Parse(body, True)
        except expat.ExpatError as error:
            self._here().fail(f"the XML is broken: {expat.ErrorString(error.code)}")

    def _here(self) -> Node:
        return Node(self._file, self._skipped + self._expat.CurrentLineNumber, None)

    def _doctype(self, name: str, system: str | None, public: str | None, has_definitions: int) -> None:
        if has_definitions:
            self._here().fail("a map may not define XML entities or attributes; remove the <!DOCTYPE>")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        element = _Element(name.rpartition(" ")[2], self._here(), attributes)
        if not self._open and element.tag in ("gpx", "kml"):
            element.at.fail(WITHOUT_EDGES)
        if not self._open and element.tag != "graphml":
            element.at.fail(f"this XML file is not GraphML: it begins with <{element.tag[:40]}>")
        if len(self._open) >= MAX_DEPTH:
            element.at.fail(f"nested more than {MAX_DEPTH} deep")
        if element.tag == "hyperedge":
            element.at.fail("a robot cannot drive a hyperedge; replace it with edges")
        if element.tag == "key":
            key = attributes.get("id", "")
            if (meaning := attributes.get("attr.name", key).lower()) in _USED:
                self._names[key] = meaning
        if element.tag in self.elements:
            element.values.update(self._defaults[element.tag])
            self.elements[element.tag].append(element)
            if sum(map(len, self.elements.values())) > MAX_ELEMENTS:
                element.at.fail(f"the graph has more than the limit of {MAX_ELEMENTS:,} nodes and edges")
        self._open.append(element)
        self._text.clear()

    def _end(self, name: str) -> None:
        element = self._open.pop()
        if element.tag not in ("data", "default"):
            return
        parent, value = self._open[-1], Node(self._file, element.at.line, "".join(self._text))
        if value.is_blank():
            return
        if element.tag == "data" and (meaning := self._names.get(element.attributes.get("key", ""))):
            parent.values[meaning] = value
        elif element.tag == "default" and (meaning := self._names.get(parent.attributes.get("id", ""))):
            for tag, defaults in self._defaults.items():
                if parent.attributes.get("for", "all") in (tag, "all"):
                    defaults[meaning] = value
