"""The graph as users hold it, and the ways to get one.

Its constructors are the only way from the rest of gparm into ``gparm.reading``, which they load when called.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pyarrow as pa

from gparm.base.errors import OptionError
from gparm.base.files import PathLike
from gparm.base.progress import Report, reporting, silent
from gparm.base.table import Records
from gparm.graph.binary import save_graph
from gparm.graph.named import NamedGraph
from gparm.options.declaring import known_keywords
from gparm.options.reading import SHAPING
from gparm.options.reading import paths as paths_of
from gparm.options.running import PROGRESS

Paths: TypeAlias = PathLike | Iterable[PathLike]
Bins: TypeAlias = Mapping[str, int | Sequence[float] | Sequence[str]]


class Graph:
    """Vertices with sets of attributes, joined by directed, labelled edges.

    Make one with ``read_graph`` or a ``from_...`` method. Their options are in docs/reading.md.
    """

    def __init__(self, named: NamedGraph) -> None:
        if not isinstance(named, NamedGraph):
            raise OptionError(
                f"gparm.Graph cannot be made directly from a {type(named).__name__}. Use Graph.from_frames for "
                "tables, Graph.from_triples, Graph.from_object for a graph of another library, or "
                "gparm.read_graph for files."
            )
        self._named = named

    @staticmethod
    @known_keywords(SHAPING, "triples")
    def from_triples(
        triples: Iterable[Iterable[object]],
        attributes: Mapping[Any, object] | None = None,
        *,
        attribute_columns: Iterable[str] | None = None,
        bins: Bins | None = None,
        type_label: str | None = None,
        id_attributes: bool = False,
        undirected: bool = False,
        inverse: bool = False,
    ) -> "Graph":
        """A graph from (source, label, target) triples and a mapping of vertices to their attributes."""
        from gparm.reading.objects.plain import from_triples

        shaping = {
            "attribute_columns": attribute_columns,
            "bins": bins,
            "type_label": type_label,
            "id_attributes": id_attributes,
            "undirected": undirected,
            "inverse": inverse,
        }
        return Graph(from_triples(triples, attributes, shaping))

    @staticmethod
    @known_keywords(SHAPING, "frames")
    def from_frames(
        edges: object,
        vertices: object = None,
        *,
        source_column: str | int | None = None,
        label_column: str | int | None = None,
        target_column: str | int | None = None,
        id_column: str | int | None = None,
        attribute_columns: Iterable[str] | None = None,
        bins: Bins | None = None,
        list_separator: str = ";",
        type_label: str | None = None,
        edge_columns: Iterable[str] | None = None,
        number_rows: bool = False,
        id_attributes: bool = False,
        undirected: bool = False,
        inverse: bool = False,
    ) -> "Graph":
        """A graph from pandas, Polars, Arrow or cuDF tables of edges and of vertices."""
        from gparm.reading.objects.plain import from_frames

        shaping = {
            "source_column": source_column,
            "label_column": label_column,
            "target_column": target_column,
            "id_column": id_column,
            "attribute_columns": attribute_columns,
            "bins": bins,
            "list_separator": list_separator,
            "type_label": type_label,
            "edge_columns": edge_columns,
            "number_rows": number_rows,
            "id_attributes": id_attributes,
            "undirected": undirected,
            "inverse": inverse,
        }
        return Graph(from_frames(edges, vertices, shaping))

    @staticmethod
    @known_keywords(SHAPING, "NetworkX graphs")
    def from_networkx(
        graph: object,
        *,
        label_column: str | int | None = None,
        attribute_columns: Iterable[str] | None = None,
        bins: Bins | None = None,
        list_separator: str = ";",
        type_label: str | None = None,
        id_attributes: bool = False,
        undirected: bool = False,
        inverse: bool = False,
    ) -> "Graph":
        """A graph from any NetworkX graph. Undirected edges go both ways."""
        from gparm.reading.objects.libraries import from_networkx

        shaping = {
            "label_column": label_column,
            "attribute_columns": attribute_columns,
            "bins": bins,
            "list_separator": list_separator,
            "type_label": type_label,
            "id_attributes": id_attributes,
            "undirected": undirected,
            "inverse": inverse,
        }
        return Graph(from_networkx(graph, shaping))

    @staticmethod
    @known_keywords(SHAPING, "objects")
    def from_object(
        graph: object,
        *,
        label_column: str | int | None = None,
        attribute_columns: Iterable[str] | None = None,
        bins: Bins | None = None,
        list_separator: str = ";",
        type_label: str | None = None,
        edge_columns: Iterable[str] | None = None,
        id_attributes: bool = False,
        undirected: bool = False,
        inverse: bool = False,
    ) -> "Graph":
        """A graph from one of NetworkX, igraph, rdflib, PyG, PyKEEN or cuGraph, or from a SciPy sparse matrix."""
        from gparm.reading.objects.libraries import from_object

        shaping = {
            "label_column": label_column,
            "attribute_columns": attribute_columns,
            "bins": bins,
            "list_separator": list_separator,
            "type_label": type_label,
            "edge_columns": edge_columns,
            "id_attributes": id_attributes,
            "undirected": undirected,
            "inverse": inverse,
        }
        return Graph(from_object(graph, shaping))

    @property
    def num_vertices(self) -> int:
        """The number of vertices, with those that occur only in edges."""
        return self._named.num_vertices

    @property
    def num_edges(self) -> int:
        """The number of distinct (source, label, target) edges."""
        return self._named.num_edges

    @property
    def vertices(self) -> list[str]:
        """The ids, sorted. Each call makes a new list."""
        return list(self._named.vertices.array.sort().to_pylist())

    @property
    def labels(self) -> Records:
        """A table of each label's ``name`` and ``count`` of edges, by name."""
        return Records(pa.table({"name": self._named.labels.array, "count": self._named.index.label_counts}), "labels")

    @property
    def attributes(self) -> Records:
        """A table of each attribute's ``name`` and ``count`` of vertices, by name."""
        columns = {"name": self._named.attributes.array, "count": self._named.index.attribute_counts}
        return Records(pa.table(columns), "attributes")

    def save(self, path: PathLike) -> None:
        """Write the graph in a binary form that ``read_graph`` reopens at once, by memory map."""
        save_graph(self._named, path)

    def __deepcopy__(self, memo: object) -> "Graph":
        """A graph never changes, so scikit-learn's clones can share it."""
        return self

    def __repr__(self) -> str:
        return (
            f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, "
            f"{len(self._named.labels):,} labels, {len(self._named.attributes):,} attributes>"
        )


def unwrap(graph: object) -> NamedGraph:
    """What is behind a graph that a user passed in."""
    if not isinstance(graph, Graph):
        raise OptionError(f"Expected a gparm.Graph, not {type(graph).__name__}. Make one with gparm.read_graph.")
    return graph._named


@known_keywords()
def read_graph(
    *paths: Paths,
    schema: Mapping[str, object] | None = None,
    edges: Paths = (),
    vertices: Paths = (),
    format: str | None = None,
    tables: Iterable[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    source_column: str | int | None = None,
    label_column: str | int | None = None,
    target_column: str | int | None = None,
    id_column: str | int | None = None,
    attribute_columns: Iterable[str] | None = None,
    bins: Bins | None = None,
    list_separator: str = ";",
    type_label: str | None = None,
    edge_columns: Iterable[str] | None = None,
    label_from_file: bool = False,
    id_spaces: bool = False,
    number_rows: bool = False,
    id_attributes: bool = False,
    undirected: bool = False,
    inverse: bool = False,
    progress: bool | Report | None = None,
) -> Graph:
    """Read files, folders, archives or databases as one graph. docs/reading.md shows each format and option.

    A file's format, encoding, separator, header and role are worked out from the file; the options up to
    ``id_column`` overrule that, and files given as ``edges`` or ``vertices`` have that role. The rest shape
    the graph. ``schema``, or a .toml file as the only path, says all that for each table. Hints come as
    ``GparmWarning``.
    """
    from gparm.reading.read import read_files

    given = {
        "schema": schema,
        "edges": edges,
        "vertices": vertices,
        "format": format,
        "tables": tables,
        "separator": separator,
        "encoding": encoding,
        "header": header,
        "source_column": source_column,
        "label_column": label_column,
        "target_column": target_column,
        "id_column": id_column,
        "attribute_columns": attribute_columns,
        "bins": bins,
        "list_separator": list_separator,
        "type_label": type_label,
        "edge_columns": edge_columns,
        "label_from_file": label_from_file,
        "id_spaces": id_spaces,
        "number_rows": number_rows,
        "id_attributes": id_attributes,
        "undirected": undirected,
        "inverse": inverse,
    }
    with reporting(PROGRESS.value(progress)) as report:
        return Graph(read_files(paths_of("paths", paths), given, report))


def read_rows(given: object, options: Mapping[str, object]) -> NamedGraph:
    """A path or a data frame of edges as a graph that keeps its ``rows``."""
    from gparm.reading.objects.plain import from_frames
    from gparm.reading.read import read_files

    if isinstance(given, str | os.PathLike):
        return read_files(paths_of("paths", given), {"schema": None, **options}, silent, keep_rows=True)
    return from_frames(given, None, dict(options), keep_rows=True)
