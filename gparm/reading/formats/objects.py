"""Graphs from Python objects: triples, and NetworkX graphs."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gparm.base.aliases import Values
from gparm.base.errors import InputError, OptionError, near
from gparm.base.text import value_text
from gparm.graph.named import NamedGraph
from gparm.reading.building.draft import DEFAULT_LABEL, Draft
from gparm.reading.building.records import Records
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header
from gparm.reading.text.streams import Stream


def _texts(value: object) -> list[str | None]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return list(map(value_text, value))
    return [value_text(value)]


def properties_of(data: Mapping[Any, object], bare: tuple[str, ...] = ()) -> Iterator[tuple[str | None, str | None]]:
    return ((None if key in bare else str(key), text) for key, value in data.items() for text in _texts(value))


def _name(value: object, where: str) -> str:
    text = value_text(value)
    if text is None:
        raise InputError(f"{where} has the null {value!r} where a name belongs. Fill it in or leave it out.")
    return text


def from_triples(triples: Iterable[object], attributes: Mapping[Any, object] | None, options: Values) -> NamedGraph:
    draft = Draft(Shaping.check(options))
    records = Records("the triples")
    if not isinstance(triples, Iterable) or not isinstance(attributes, Mapping | None):
        raise OptionError("from_triples takes a list of (source, label, target) and a mapping {vertex: attributes}.")
    for number, triple in enumerate(triples):
        parts = list(triple) if isinstance(triple, Iterable) and not isinstance(triple, str) else []
        if len(parts) != 3:
            raise InputError(f"Triple {number:,} (counting from 0) is {triple!r}. Give (source, label, target).")
        source, label, target = (_name(part, f"Triple {number}") for part in parts)
        records.add_edge(source, label, target)
    for vertex, held in (attributes or {}).items():
        pairs = properties_of(held) if isinstance(held, Mapping) else ((None, text) for text in _texts(held))
        records.add_vertex(_name(vertex, "The mapping of attributes"), pairs)
    records.add_to(draft, exact=True)
    return draft.finish()


def label_key(keys: Iterable[str], shaping: Shaping, origin: str) -> str | None:
    """Which property of edges is their label."""
    names = sorted(keys)
    if shaping.label_column is not None:
        if shaping.label_column not in names:
            raise OptionError(f"{origin}: edges have no {shaping.label_column!r}. {near(shaping.label_column, names)}")
        return shaping.label_column
    at = Header(names, shaping).column("label")
    return "labelE" if "labelE" in names else None if at is None else names[at]


def _check_networkx(graph: Any) -> None:
    networkx = sys.modules.get("networkx")  # whoever has such a graph has imported it
    if networkx is None or not isinstance(graph, networkx.Graph):
        kind = type(graph)
        name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
        raise OptionError(
            f"from_networkx takes a NetworkX graph, not {name}. Convert it to one first, or give its edges to "
            "Graph.from_triples or Graph.from_frames."
        )


def from_networkx(graph: Any, options: Values) -> NamedGraph:
    origin = "the NetworkX graph"
    draft = Draft(Shaping.check(options))
    records = Records(origin)
    _check_networkx(graph)
    for node, data in graph.nodes(data=True):
        records.add_vertex(
            _name(node, "A node"), properties_of(graph.graph.get("node_default", {}) | data, ("labelV",))
        )
    if len(set(records.ids)) < len(records.ids):
        draft.notes.append("Some nodes have the same text, such as 7 and '7', and were read as one vertex.")
    defaults = graph.graph.get("edge_default", {})
    edges = [(source, target, defaults | data) for source, target, data in graph.edges(data=True)]
    keys = {str(key) for _, _, data in edges for key in data}
    key = label_key(keys, draft.shaping, origin)
    for source, target, data in edges:
        label = value_text(data.get(key)) or DEFAULT_LABEL
        records.add_edge(_name(source, "An edge"), label, _name(target, "An edge"), not graph.is_directed())
    draft.note_unused("The NetworkX graph", sorted(keys - {key, "id"}))
    records.add_to(draft, split=True)
    return draft.finish()


def add_whole_graph(
    draft: Draft, stream: Stream, form: str, records: Records, edges: list[tuple[str, str, bool, Mapping[str, object]]]
) -> None:
    """A file's vertices, and its edges as ``Records.add_described_edges`` takes them."""
    key = label_key({key for *_, data in edges for key in data}, draft.shaping, stream.name)
    records.add_described_edges(draft, edges, key)
    records.add_to(draft, split=True)
    columns = {"label": key, "attributes": [name for name in records.properties if name and draft.wants(name)]}
    draft.files.append(
        {"file": stream.name, "role": "graph", "form": form, "compression": stream.compression, "columns": columns}
    )
