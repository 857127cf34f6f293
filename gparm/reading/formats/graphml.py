"""GraphML, read as a stream. Nested graphs are flattened; ports are their nodes."""

from gparm.reading.building.draft import Draft
from gparm.reading.formats.objects import add_whole_graph
from gparm.reading.formats.xml import XmlReader
from gparm.reading.text.streams import Stream

_YED = "http://www.yworks.com/xml/"
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


class _Reader(XmlReader):
    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._keys: dict[str, tuple[str, str]] = {}  # id: name, and what it is for
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        self._check_start(tag, "graphml")
        if space.startswith(_YED) and tag in ("NodeLabel", "EdgeLabel"):
            self._text, self._length = [], 0
            self._open.append(("yed", attributes, {}))
            return
        if self._open and self._open[-1][0] == "yed":  # a label's own layout follows its text
            self._keep_yed_label(self._text)
        if self._open and (
            self._open[-1][0] in ("", "data", "default", "yed") or (space and not space.startswith(_NAMESPACE))
        ):
            tag = ""  # drawing data and other extensions
        self._text, self._length = [] if tag in ("data", "default") else None, 0
        if tag in ("hyperedge", "locator"):
            self.fail(f"<{tag}> cannot be read. Export the graph with plain nodes and edges.")
        if tag == "key":
            key = self._need(tag, attributes, "id")
            self._keys[key] = attributes.get("attr.name", key), attributes.get("for", "all")
        self._open.append((tag, attributes, {}))

    def _keep_yed_label(self, text: list[str] | None) -> None:
        """The first label drawn on a node or an edge is its property `label`, unless it has one."""
        owner = next((data for tag, _, data in reversed(self._open) if tag in ("node", "edge")), {})
        if label := "".join(text or ()).strip():
            owner.setdefault("label", label)

    def _end(self, _: str) -> None:
        (tag, attributes, data), text, self._text = self._open.pop(), self._text, None
        if tag == "yed":
            self._keep_yed_label(text)
        elif tag == "data" and text is not None:
            key = self._need(tag, attributes, "key")
            self._open[-1][2][self._keys.get(key, (key,))[0]] = "".join(text).strip()
        elif tag == "default" and text is not None and self._open[-1][0] == "key":
            name, domain = self._keys[self._open[-1][1]["id"]]
            for kind, defaults in self._defaults.items():
                if domain in (kind, "all"):
                    defaults[name] = "".join(text).strip()
        elif tag == "node":
            data = self._defaults[tag] | data
            labels = data.pop("labelV", "").split("::")
            if data.get("labels", "").startswith(":"):  # as Neo4j exports them
                labels += data.pop("labels").split(":")
            self.records.add_vertex(
                self._need(tag, attributes, "id"), [*((None, label) for label in labels), *data.items()]
            )
        elif tag == "edge":
            default = next(
                (found.get("edgedefault") for kind, found, _ in reversed(self._open) if kind == "graph"), None
            )
            directed = attributes.get("directed", "false" if default == "undirected" else "true").lower() in (
                "true",
                "1",
            )
            ends = self._need(tag, attributes, "source"), self._need(tag, attributes, "target")
            own = {"label": attributes["label"]} if "label" in attributes else {}
            self.edges.append((*ends, directed, self._defaults[tag] | own | data))


def add_graphml(draft: Draft, stream: Stream) -> None:
    reader = _Reader(stream)
    reader.read()
    add_whole_graph(draft, stream, "GraphML", reader.records, reader.edges)
