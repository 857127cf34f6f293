"""Graphs that are parsed as one document: GML, and the JSON of NetworkX, D3 and Neo4j's APOC."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeAlias, cast

from gparm.base.aliases import Json
from gparm.base.errors import InputError, require
from gparm.base.text import value_text
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import DescribedEdge, Records
from gparm.reading.formats.whole import add_whole_graph, properties_of
from gparm.reading.text.streams import Stream

_Edges: TypeAlias = list[DescribedEdge]

_PROPERTY_RECORDS = ("attributes", "properties", "data", "metadata")

# A string, a comment, or a key with a bare value. Matching the first two keeps their contents as they are.
_GML_PIECE = re.compile(r'"[^"]*"|#.*|\b(?P<key>[A-Za-z]\w*\s+)(?P<value>[^\s"#\[\]]+)')


def _flat(data: Mapping[str, object], *without: str) -> dict[str, object]:
    """A record's properties, which may stand in a record of their own. Other nested records hold drawing data."""
    inner = [record for name in _PROPERTY_RECORDS if isinstance(record := data.get(name), Mapping)]
    pairs = [pair for record in inner for pair in record.items()]
    pairs += [(key, value) for key, value in data.items() if key not in without]
    return {key: value for key, value in pairs if not isinstance(value, Mapping)}


def _strict_number(piece: re.Match[str]) -> str:
    """Respell igraph's numbers for NetworkX, which refuses Inf and takes 1e-05 for 1 and a key `e`."""
    value = (piece["value"] or "").upper()
    if re.fullmatch(r"[+-]?\d+E[+-]?\d+", value):
        return piece["key"] + value.replace("E", ".0E")
    return piece["key"] + value if value in ("INF", "+INF", "-INF", "NAN") else piece[0]


def add_gml(draft: Draft, stream: Stream) -> None:
    networkx = require("networkx", "gml", "Reading GML")
    # NetworkX takes only ASCII with character references, and parallel edges only if they are declared.
    text = stream.text().encode("ascii", "xmlcharrefreplace").decode()
    text = _GML_PIECE.sub(_strict_number, text)
    if not re.search(r"^\s*multigraph\s", text, re.MULTILINE):
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
    try:
        graph = networkx.parse_gml(text, label="id")
    except (networkx.NetworkXError, RecursionError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{stream.name} is truncated, too deeply nested or not GML ({error}). Export it again."
        ) from error
    records = Records(stream.name)
    for node, data in graph.nodes(data=True):
        records.add_vertex(str(node), properties_of(_flat(data)))
    edges: _Edges = [(str(a), str(b), graph.is_directed(), _flat(data)) for a, b, data in graph.edges(data=True)]
    add_whole_graph(draft, stream, "GML", records, edges)


def _documents(text: str) -> Iterator[object]:
    """One JSON value, or one after another."""
    decoder = json.JSONDecoder()
    at = 0
    space = re.compile(r"\s*")
    while (at := cast(re.Match[str], space.match(text, at)).end()) < len(text):
        value, at = decoder.raw_decode(text, at)
        yield value


def _id(value: object) -> str:
    if isinstance(value, Mapping):
        return _id(value["id"])
    if not (text := value_text(value)):
        raise TypeError("an id is null or empty")
    return text


def _apoc(items: list[Json], records: Records) -> _Edges:
    edges: _Edges = []
    for item in items:
        properties = _flat(item.get("properties", {}))
        if item["type"] == "node":
            labels = [(None, label) for label in item.get("labels", ())]
            records.add_vertex(_id(item), [*labels, *properties_of(properties)])
        else:
            edges.append((_id(item["start"]), _id(item["end"]), True, properties | {"label": item["label"]}))
    return edges


def _node_link(document: Json, records: Records, assume: Callable[[str], None]) -> _Edges:
    """An end is a node's id. In D3 and early NetworkX it is a node's name, or its place in the list."""
    nodes = document["nodes"]
    links = document["links"] if "links" in document else document["edges"]
    ends = [link[end] for link in links for end in ("source", "target")]
    has_names = any(isinstance(end, str) for end in ends) and all("id" not in node for node in nodes)
    key = "id" if not has_names else "name" if all("key" not in node for node in nodes) else "key"
    ids = [_id(node[key] if has_names else node.get(key, at)) for at, node in enumerate(nodes)]
    for own_id, node in zip(ids, nodes):
        records.add_vertex(own_id, properties_of(_flat(node, "id" if key == "name" else key)))

    names = list(map(_id, ends))
    if all(type(end) is int and 0 <= end < len(ids) for end in ends) and not set(names) <= set(ids):
        names = [ids[end] for end in ends]
        assume("with the ends of its links as places in its list of nodes, since they are not all ids.")
    directed = document.get("directed", document.get("options", {}).get("type") != "undirected")
    properties = (_flat(link, "source", "target", "key") for link in links)
    return [(source, target, directed, data) for source, target, data in zip(names[::2], names[1::2], properties)]


def add_json(draft: Draft, stream: Stream) -> None:
    records = Records(stream.name)
    assume = partial(draft.remarks.assume, stream.name)
    try:
        items = cast(list[Json], list(_documents(stream.text())))
        first = items[0] if len(items) == 1 else {}
        if isinstance(first, list):
            items = first
        elif "rels" in first:
            parts = (part.values() if isinstance(part, dict) else part for part in (first["nodes"], first["rels"]))
            items = [item for part in parts for item in part]
        form = "node-link JSON" if "nodes" in first and "rels" not in first else "APOC JSON"
        edges = _apoc(items, records) if form == "APOC JSON" else _node_link(first, records, assume)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{stream.name} is truncated, too deeply nested or not JSON ({error}). Export it again."
        ) from error
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{stream.name} is neither node-link JSON (nodes, and links or edges) nor an export of APOC: "
            f"{'it lacks ' * isinstance(error, KeyError)}{error}. Export it as one of those, or as CSV."
        ) from error
    add_whole_graph(draft, stream, form, records, edges)
