"""Telling which library a graph is from, without importing any: whoever has such a graph has imported its library."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from gparm.base.aliases import Values
from gparm.base.errors import OptionError
from gparm.graph.named import NamedGraph
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import Shaping
from gparm.reading.formats.matrices import add_matrix
from gparm.reading.objects import networks, tensors

_OF_EDGE_PROPERTIES = ("label_column", "edge_columns")


def _add_scipy(draft: Draft, matrix: Any) -> None:
    if matrix.ndim != 2:
        raise OptionError(f"An adjacency matrix has two dimensions, and this array has {matrix.ndim}.")
    add_matrix(draft, matrix, "The matrix", first=0)


class _Library(NamedTuple):
    title: str
    module: str
    classes: tuple[str, ...]
    add: Callable[[Draft, Any], None]
    refused: tuple[str, ...] = ()  # the options that it cannot follow

    def has(self, graph: object) -> bool:
        module = sys.modules.get(self.module)
        return isinstance(graph, tuple(getattr(module, name) for name in self.classes if hasattr(module, name)))


_NETWORKX = _Library("NetworkX", "networkx", ("Graph",), networks.add_networkx)
_LIBRARIES = (
    _NETWORKX,
    _Library("igraph", "igraph", ("Graph",), networks.add_igraph),
    _Library("rdflib", "rdflib", ("Graph",), networks.add_rdflib, (*_OF_EDGE_PROPERTIES, "list_separator")),
    _Library("cuGraph", "cugraph", ("Graph",), networks.add_cugraph),
    _Library("PyG", "torch_geometric.data", ("Data", "HeteroData"), tensors.add_pyg, ("list_separator",)),
    _Library("PyKEEN", "pykeen.triples", ("CoreTriplesFactory",), tensors.add_pykeen, _OF_EDGE_PROPERTIES),
    _Library("PyKEEN", "pykeen.datasets", ("Dataset",), tensors.add_pykeen, _OF_EDGE_PROPERTIES),
    _Library("SciPy", "scipy.sparse", ("sparray", "spmatrix"), _add_scipy, ("list_separator",)),
)


def _type_name(graph: object) -> str:
    kind = type(graph)
    return f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")


def from_object(graph: object, options: Values) -> NamedGraph:
    library = next((library for library in _LIBRARIES if library.has(graph)), None)
    if library is None:
        raise OptionError(
            f"from_object takes a graph of NetworkX, igraph, rdflib, PyG, PyKEEN or cuGraph, or a SciPy sparse matrix, "
            f"not {_type_name(graph)}. Use Graph.from_frames for tables, or Graph.from_triples."
        )
    shaping = Shaping.check(options)
    shaping.refuse(library.refused, f"a graph of {library.title}")
    draft = Draft(shaping)
    library.add(draft, graph)
    return draft.finish()


def from_networkx(graph: object, options: Values) -> NamedGraph:
    if not _NETWORKX.has(graph):
        raise OptionError(
            f"from_networkx takes a NetworkX graph, not {_type_name(graph)}. Graph.from_object takes those of other "
            "libraries, and Graph.from_frames takes tables."
        )
    return from_object(graph, options)
