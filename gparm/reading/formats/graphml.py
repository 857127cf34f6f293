"""GraphML, read as a stream. Nested graphs are flattened; ports are their nodes."""

from typing import NoReturn
from xml.parsers import expat

from gparm.base.errors import InputError
from gparm.reading.building.draft import DEFAULT_LABEL, Draft
from gparm.reading.building.records import Records
from gparm.reading.formats.objects import label_key
from gparm.reading.text.streams import MAX_LINE, Stream

MAX_DEPTH = 200
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.records = stream, Records(stream.name)
        self.edges: list[tuple[str, str, bool, dict[str, str]]] = []
        self._keys: dict[str, tuple[str, str]] = {}  # id: name, and what it is for
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._open: list[tuple[str, dict[str, str], dict[str, str]]] = []  # tag, XML attributes, data
        self._text: list[str] | None = None
        self._length = 0
        # A byte-order mark overrules a declaration that an editor left as it was.
        self.parser = expat.ParserCreate("UTF-16" if stream.encoding == "utf-16" else None, " ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._entity

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.stream.name}, line {self.parser.CurrentLineNumber:,}: {problem}")

    def _entity(self, name: str, *_: object) -> None:
        self.fail(f"XML entities such as {name!r} are not read. Write their text in place.")

    def _need(self, tag: str, attributes: dict[str, str], name: str) -> str:
        return attributes.get(name) or self.fail(f"this <{tag}> has no {name}. Add it, or remove the element.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if len(self._open) >= MAX_DEPTH:
            self.fail(f"elements are nested more than {MAX_DEPTH} deep, which is the limit.")
        if not self._open and tag != "graphml":
            self.fail(f"the root element is <{tag}>, not <graphml>. Export the graph as GraphML.")
        if self._open and (
            self._open[-1][0] in ("", "data", "default") or (space and not space.startswith(_NAMESPACE))
        ):
            tag = ""  # drawing data and other extensions
        self._text, self._length = [] if tag in ("data", "default") else None, 0
        if tag in ("hyperedge", "locator"):
            self.fail(f"<{tag}> cannot be read. Export the graph with plain nodes and edges.")
        if tag == "key":
            key = self._need(tag, attributes, "id")
            self._keys[key] = attributes.get("attr.name", key), attributes.get("for", "all")
        self._open.append((tag, attributes, {}))

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)
            self._length += len(text)
            if self._length > MAX_LINE:
                self.fail(f"a value may be at most {MAX_LINE >> 20} MiB.")

    def _end(self, _: str) -> None:
        (tag, attributes, data), text, self._text = self._open.pop(), self._text, None
        if tag == "data" and text is not None:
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
    try:
        with stream.open() as raw:
            read = 0
            while block := raw.read(1 << 20):
                reader.parser.Parse(block)
                read += len(block)
                if read - reader.parser.CurrentByteIndex > 2 * MAX_LINE:
                    reader.fail(f"a tag may be at most {MAX_LINE >> 20} MiB.")
            reader.parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{stream.name} is truncated or is not well-formed XML ({error}). Export it again.") from error
    keys = {key for *_, data in reader.edges for key in data}
    key = label_key(keys, draft.shaping, stream.name)
    for source, target, directed, data in reader.edges:
        reader.records.add_edge(source, data.get(key or "") or DEFAULT_LABEL, target, not directed)
    reader.records.add_to(draft, split=True)
    draft.note_unused(stream.name, sorted(keys - {key}))
    columns = {"label": key, "attributes": [name for name in reader.records.properties if name and draft.wants(name)]}
    draft.files.append(
        {"file": stream.name, "role": "graph", "form": "GraphML", "compression": stream.compression, "columns": columns}
    )
