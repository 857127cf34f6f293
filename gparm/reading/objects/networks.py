"""The graphs of NetworkX, igraph, rdflib and cuGraph."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gparm.base.errors import OptionError
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import DescribedEdge, Records
from gparm.reading.formats.rdf import Statement, add_statements
from gparm.reading.formats.whole import add_described, properties_of
from gparm.reading.objects.plain import name_of
from gparm.reading.tables.adding import add_table
from gparm.reading.tabular.frames import frame_source


def add_networkx(draft: Draft, graph: Any) -> None:
    origin = "The NetworkX graph"
    records = Records(origin)
    for node, data in graph.nodes(data=True):
        properties = graph.graph.get("node_default", {}) | data
        records.add_vertex(name_of(node, "A node"), properties_of(properties, bare=("labelV",)))
    if len(set(records.ids)) < len(records.ids):
        draft.notes.append("Some nodes have the same text, such as 7 and '7', and were read as one vertex.")
    edges: list[DescribedEdge] = []
    for source, target, data in graph.edges(data=True):
        properties = {str(key): value for key, value in (graph.graph.get("edge_default", {}) | data).items()}
        edges.append((name_of(source, "An edge"), name_of(target, "An edge"), graph.is_directed(), properties))
    add_described(draft, records, edges, origin)


def add_igraph(draft: Draft, graph: Any) -> None:
    """A vertex's id is its `name` if each has its own, and else its index."""
    origin = "The igraph graph"
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    texts = [name_of(name, "A vertex") for name in names if name not in (None, "")]
    is_named = len(set(texts)) == graph.vcount()
    if names and not is_named:
        draft.notes.append(f"{origin} has names that repeat or are missing, so a vertex's id is its index.")
    ids = texts if is_named else [str(index) for index in range(graph.vcount())]
    records = Records(origin)
    for own_id, vertex in zip(ids, graph.vs):
        properties = {key: value for key, value in vertex.attributes().items() if not (is_named and key == "name")}
        records.add_vertex(own_id, properties_of(properties, bare=("labelV",)))
    directed = graph.is_directed()
    edges: list[DescribedEdge] = [(ids[e.source], ids[e.target], directed, e.attributes()) for e in graph.es]
    add_described(draft, records, edges, origin)


def add_rdflib(draft: Draft, graph: Any) -> None:
    """A graph, or all the graphs of a data set."""
    from rdflib import BNode, Literal

    blanks: dict[object, str] = {}

    def name(term: object) -> str:
        return blanks.setdefault(term, f"_:b{len(blanks)}") if isinstance(term, BNode) else str(term)

    def statements() -> Iterator[Statement]:
        rows = graph.quads((None, None, None, None)) if hasattr(graph, "quads") else graph
        for subject, predicate, value, *_ in rows:
            yield Statement(name(subject), str(predicate), name(value), isinstance(value, Literal))

    add_statements(draft, statements(), "The rdflib graph")


def add_cugraph(draft: Draft, graph: Any) -> None:
    """Its edges have the columns that it was made from, or else src and dst. An undirected edge is there once."""
    frame = graph.view_edge_list()
    if hasattr(frame, "compute"):  # a graph on several GPUs
        frame = frame.compute()
    ends = {}
    for role, given, usual in (("source", "source_columns", "src"), ("target", "destination_columns", "dst")):
        names = getattr(graph, given, None)
        names = names if isinstance(names, list) else [names]
        if len(names) > 1:
            raise OptionError("The cuGraph graph has ids of several columns. Join them, and use Graph.from_frames.")
        ends[f"{role}_column"] = str(names[0]) if names[0] in list(frame.columns) else usual
    draft.begin(replace(draft.shaping, undirected=not graph.is_directed(), **ends))  # type: ignore[arg-type]
    add_table(draft, frame_source(frame, "edges"))
