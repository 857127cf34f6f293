"""The graph as users hold it."""

from collections.abc import Iterable, Mapping
from typing import Any

from gparm.errors import OptionError
from gparm.files import PathLike
from gparm.graph.index import Index
from gparm.graph.names import Names


class Graph:
    """Vertices with sets of attributes, joined by directed, labelled edges.

    Make one with :func:`gparm.read_graph` or a ``from_...`` method. Those methods take the shaping options
    of ``read_graph``; they belong to the readers, which are imported only when one is called.
    """

    def __init__(
        self, index: Index, vertices: Names, labels: Names, attributes: Names, origin: dict[str, Any] | None = None
    ) -> None:
        self._index = index
        self._vertices = vertices
        self._labels = labels  # labels and attributes are numbered in code-point order
        self._attributes = attributes
        self._origin = origin or {}  # how it was read, for `gparm info`

    @staticmethod
    def from_triples(
        triples: Iterable[tuple[Any, Any, Any]], attributes: Mapping[Any, Iterable[Any]] | None = None, **shaping: Any
    ) -> "Graph":
        """A graph from (source, label, target) triples and a mapping of vertices to their attributes."""
        from gparm.reading.objects import from_triples

        return from_triples(triples, attributes, shaping)

    @staticmethod
    def from_frames(edges: Any, vertices: Any = None, **shaping: Any) -> "Graph":
        """A graph from pandas, Polars, Arrow or cuDF tables of edges and of vertices."""
        from gparm.reading.frames import from_frames

        return from_frames(edges, vertices, shaping)

    @staticmethod
    def from_networkx(graph: Any, **shaping: Any) -> "Graph":
        """A graph from any NetworkX graph. Undirected edges go both ways."""
        from gparm.reading.objects import from_networkx

        return from_networkx(graph, shaping)

    @property
    def num_vertices(self) -> int:
        return self._index.num_vertices

    @property
    def num_edges(self) -> int:
        """The number of distinct (source, label, target) edges."""
        return len(self._index.targets)

    def save(self, path: PathLike) -> None:
        """Write the graph in a binary form that ``read_graph`` reopens at once, by memory map."""
        from gparm.graph.binary import save_graph

        save_graph(self, path)

    def __repr__(self) -> str:
        return (
            f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} edges, "
            f"{len(self._labels):,} labels, {len(self._attributes):,} attributes>"
        )


def check_graph(graph: Any) -> None:
    if not isinstance(graph, Graph):
        raise OptionError(f"Expected a gparm.Graph, not {type(graph).__name__}. Make one with gparm.read_graph.")
