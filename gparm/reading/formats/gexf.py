"""GEXF, Gephi's format. Nested nodes are flattened, and times and drawing data are passed over."""

import re

from gparm.reading.building.draft import Draft
from gparm.reading.formats.objects import add_whole_graph
from gparm.reading.formats.xml import XmlReader
from gparm.reading.text.streams import Stream


def _items(text: str) -> list[str]:
    """A list is `[a, b]` in GEXF 1.3, and split by a bar, comma or semicolon before that."""
    if text.startswith("[") and text.endswith("]"):
        found = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))""", text[1:-1])
        return ["".join(groups).strip() for groups in found]
    return [item.strip() for item in re.split("[|,;]", text)]


class _Reader(XmlReader):
    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._titles: dict[tuple[str, str], str] = {}  # by class and id
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._lists: set[str] = set()  # the titles of the nodes' list attributes
        self._undirected = True  # the format's default

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        self._check_start(tag, "gexf")
        self._text, self._length = [] if tag == "default" else None, 0
        if tag == "graph":
            self._undirected = attributes.get("defaultedgetype", "undirected") != "directed"
        elif tag == "attribute":
            key = self._open[-1][1].get("class", "node"), self._need(tag, attributes, "id")
            self._titles[key] = attributes.get("title", key[1])
            if key[0] == "node" and attributes.get("type", "").startswith("list"):
                self._lists.add(self._titles[key])
        elif tag == "attvalue":
            kind, _, data = next((o for o in reversed(self._open) if o[0] in ("node", "edge")), ("", {}, {}))
            column = attributes.get("for") or self._need(tag, attributes, "id")
            data[self._titles.get((kind, column), column)] = attributes.get("value", "")
        self._open.append((tag, attributes, {}))

    def _end(self, name: str) -> None:
        (tag, attributes, data), text, self._text = self._open.pop(), self._text, None
        if tag == "default" and self._open[-1][0] == "attribute":
            key = self._open[-2][1].get("class", "node"), self._open[-1][1]["id"]
            self._defaults.setdefault(key[0], {})[self._titles[key]] = "".join(text or ()).strip()
        elif tag in ("node", "edge"):
            own = {key: attributes[key] for key in ("label", "weight", "kind") if key in attributes}
            data = self._defaults[tag] | own | data
            if tag == "node":
                values = (
                    (key, item) for key in data for item in (_items(data[key]) if key in self._lists else [data[key]])
                )
                self.records.add_vertex(self._need(tag, attributes, "id"), values)
                return
            if "kind" in own and "label" not in data:  # it tells parallel edges apart
                data["label"] = data.pop("kind")
            directed = attributes["type"] == "directed" if "type" in attributes else not self._undirected
            self.edges.append(
                (self._need(tag, attributes, "source"), self._need(tag, attributes, "target"), directed, data)
            )


def add_gexf(draft: Draft, stream: Stream) -> None:
    reader = _Reader(stream)
    reader.read()
    add_whole_graph(draft, stream, "GEXF", reader.records, reader.edges)
