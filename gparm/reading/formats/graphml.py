"""GraphML, read as a stream. Nested graphs are flattened; ports are their nodes."""

import re
from typing import NamedTuple

from gparm.base.text import value_text
from gparm.language.attributes import NUMBER
from gparm.reading.building.draft import Draft
from gparm.reading.formats.whole import add_whole_graph
from gparm.reading.formats.xml import XmlReader
from gparm.reading.text.streams import Stream

_YED = "http://www.yworks.com/xml/"
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_BOOLEANS = {"1": "true", "true": "true", "0": "false", "false": "false"}
_GEPHI_COLOURS = {"r", "g", "b"}
_GEPHI_DRAWING = ("r", "g", "b", "x", "y", "z", "size")


class _Key(NamedTuple):
    name: str
    domain: str = "all"
    type: str = "string"

    def value(self, text: str) -> str:
        """With one spelling for each value of its type, as in a data frame."""
        if self.type == "boolean":
            return _BOOLEANS.get(text.lower(), text)
        if self.type in ("int", "long", "float", "double") and re.fullmatch(r"[+-]?\d{1,30}", text):
            return str(int(text))
        if self.type in ("float", "double") and (re.fullmatch(NUMBER, text) or text.lower() == "nan"):
            return value_text(float(text)) or ""
        return text


class _Reader(XmlReader):
    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._keys: dict[str, _Key] = {}  # by id
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        self._check_start(tag, "graphml")
        parent = self._open[-1][0] if self._open else None
        if space.startswith(_YED) and tag in ("NodeLabel", "EdgeLabel"):
            self._collect_text(True)
            self._open.append(("yed", attributes, {}))
            return
        if parent == "yed":  # a label's own layout follows its text
            self._keep_yed_label(self._take_text())
        is_foreign = parent is not None and bool(space) and not space.startswith(_NAMESPACE)
        if is_foreign or parent in ("", "data", "default", "yed"):
            tag = ""  # drawing data and other extensions
        self._collect_text(tag in ("data", "default"))
        if tag in ("hyperedge", "locator"):
            self.fail(f"<{tag}> cannot be read. Export the graph with plain nodes and edges.")
        if tag == "key":
            key = self._need(tag, attributes, "id")
            declared = attributes.get("attr.type", "string")
            self._keys[key] = _Key(attributes.get("attr.name", key), attributes.get("for", "all"), declared)
        self._open.append((tag, attributes, {}))

    def _keep_yed_label(self, text: str | None) -> None:
        """The first label drawn on a node or an edge is its property `label`, unless it has one."""
        owner = next((data for tag, _, data in reversed(self._open) if tag in ("node", "edge")), {})
        if text:
            owner.setdefault("label", text)

    def _add_node(self, attributes: dict[str, str], data: dict[str, str]) -> None:
        labels = data.pop("labelV", "").split("::")
        if data.get("labels", "").startswith(":"):  # as Neo4j exports them
            labels += data.pop("labels").split(":")
        bare = [(None, label) for label in labels]
        self.records.add_vertex(self._need("node", attributes, "id"), [*bare, *data.items()])

    def _add_edge(self, attributes: dict[str, str], data: dict[str, str]) -> None:
        graph = next((found for tag, found, _ in reversed(self._open) if tag == "graph"), {})
        by_default = "false" if graph.get("edgedefault") == "undirected" else "true"
        directed = attributes.get("directed", by_default).lower() in ("true", "1")
        source, target = (self._need("edge", attributes, end) for end in ("source", "target"))
        own = {"label": attributes["label"]} if "label" in attributes else {}
        self.edges.append((source, target, directed, self._defaults["edge"] | own | data))

    def _end(self, _: str) -> None:
        tag, attributes, data = self._open.pop()
        text = self._take_text()
        if tag == "yed":
            self._keep_yed_label(text)
        elif tag == "data" and text is not None:
            key_id = self._need(tag, attributes, "key")
            key = self._keys.get(key_id, _Key(key_id))
            self._open[-1][2][key.name] = key.value(text)
        elif tag == "default" and text is not None and self._open[-1][0] == "key":
            key = self._keys[self._open[-1][1]["id"]]
            for kind, defaults in self._defaults.items():
                if key.domain in (kind, "all"):
                    defaults[key.name] = key.value(text)
        elif tag == "node":
            self._add_node(attributes, self._defaults[tag] | data)
        elif tag == "edge":
            self._add_edge(attributes, data)


def add_graphml(draft: Draft, stream: Stream) -> None:
    reader = _Reader(stream)
    reader.read()
    if set(reader.records.properties) >= _GEPHI_COLOURS:
        reader.records.leave_out(draft, _GEPHI_DRAWING, "these properties are Gephi's drawing data, and are left out")
    add_whole_graph(draft, stream, "GraphML", reader.records, reader.edges)
