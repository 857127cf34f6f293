"""The vertices that match given patterns, frequent or not."""

from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np

from gparm.base.arrays import Array
from gparm.base.errors import near, note
from gparm.graph.named import NamedGraph
from gparm.graph.names import Names
from gparm.patterns.pattern import Pattern

_CACHED_BYTES = 1 << 27
FEW_HOPS = 6  # a pass over the edges for each is quicker than loading SciPy's search


class Matcher:
    """Works from a pattern's end to its start, remembering the ends that patterns share. Sets are masks."""

    def __init__(self, graph: NamedGraph, patterns: Iterable[Pattern], strict: bool = False) -> None:
        """With ``strict``, a name that the graph lacks is an error. Other patterns may be asked about too."""
        self.graph = graph
        patterns = list(patterns)
        self.labels = _numbers(graph.labels, {label for p in patterns for label in p.labels}, strict)
        wanted = sorted({name for p in patterns for names in p.attributes for name in names})
        lacking = (name for name, number in zip(wanted, graph.attributes.find(wanted)) if number < 0)
        self._implied = {name: found for name in lacking if (found := graph.implied(name)) is not None}
        self.attributes = _numbers(graph.attributes, set(wanted) - set(self._implied), strict)
        self.edges = cache(self._edges)
        self.holders = cache(self._vertices_with)
        self.suffix = lru_cache(1 + _CACHED_BYTES // max(1024, graph.num_vertices))(self._suffix)

    def _label(self, name: str) -> int:
        return self.labels[name] if name in self.labels else int(self.graph.labels.find([name])[0])

    def _edges(self, label: str) -> tuple[Array, Array]:
        """The sources and the targets of a label's edges."""
        return self.graph.index.edges_of(self._label(label))

    def _vertices_with(self, name: str) -> Array:
        """The vertices that have an attribute, or that it stands for if the graph has none of that name."""
        number = self.attributes[name] if name in self.attributes else self.graph.attributes.find([name])[0]
        if (
            number < 0
            and (implied := self._implied[name] if name in self._implied else self.graph.implied(name)) is not None
        ):
            return implied
        return self.graph.index.vertices_with(number)

    def having(self, attributes: frozenset[str]) -> Array:
        """A mask of the vertices with all these attributes."""
        held = np.zeros(self.graph.num_vertices, np.int32)
        for name in attributes:
            held[self.holders(name)] += 1
        return np.asarray(held == len(attributes))

    def before(self, label: str, vertices: Array) -> Array:
        """A mask of the vertices with an edge of this label into the mask ``vertices``."""
        sources, targets = self.edges(label)
        found = np.zeros(len(vertices), bool)
        found[sources[vertices[targets]]] = True
        return found

    def _suffix(self, sets: tuple[frozenset[str], ...], labels: tuple[str, ...]) -> Array:
        """A mask of the vertices that match the simple pattern of these sets and labels."""
        here = self.having(sets[0])
        return here & self.before(labels[0], self.suffix(sets[1:], labels[1:])) if labels else here

    def distances(self, pattern: Pattern) -> Array:
        """For a reachability pattern: the fewest edges, from 0, to a target; infinite at the hop limit and beyond."""
        targets = np.flatnonzero(self.having(pattern.attributes[1]))
        if not len(targets):
            return np.full(self.graph.num_vertices, np.inf)
        if (pattern.max_hops or 1) <= FEW_HOPS:
            distances = np.where(self.having(pattern.attributes[1]), 0, np.inf)
            for hop in range(1, int(pattern.max_hops or 1)):
                distances[self.before(pattern.labels[0], distances < hop) & np.isinf(distances)] = hop
            return distances
        from scipy.sparse.csgraph import dijkstra

        against = self.graph.index.adjacency(self._label(pattern.labels[0])).T
        limit = (pattern.max_hops or 1) - 1
        return np.asarray(dijkstra(against, indices=targets, unweighted=True, min_only=True, limit=limit))

    def match(self, pattern: Pattern) -> Array:
        """A mask of the vertices that match."""
        if pattern.max_hops is None:
            return self.suffix(pattern.attributes, pattern.labels)
        return self.having(pattern.attributes[0]) & self.before(pattern.labels[0], np.isfinite(self.distances(pattern)))

    def ids(self, vertices: Array, limit: int | None = None) -> list[str]:
        """The first ids of a mask of vertices, sorted."""
        names = self.graph.vertices
        return names.take(names.in_order(np.flatnonzero(vertices))[:limit])


def _numbers(names: Names, wanted: set[str], strict: bool) -> dict[str, int]:
    """A name that the graph lacks matches nothing. That is no error, since rules may come from another graph."""
    numbers = dict(zip(sorted(wanted), (names.numbers if strict else names.find)(sorted(wanted)).tolist()))
    if missing := [name for name, number in numbers.items() if number < 0]:
        others = f" (nor {len(missing) - 1:,} more)" if len(missing) > 1 else ""
        advice = near(missing[0], names.array.to_pylist())
        note(f"The graph has no {names.kind} {missing[0]!r}{others}, so it matches nothing. {advice}")
    return numbers
