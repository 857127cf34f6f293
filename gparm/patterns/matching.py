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


class Matcher:
    """Works from a pattern's end to its start, remembering the ends that patterns share. Sets are masks."""

    def __init__(self, graph: NamedGraph, patterns: Iterable[Pattern], strict: bool = False) -> None:
        """With ``strict``, a name that the graph lacks is an error."""
        self.graph = graph
        patterns = list(patterns)
        self.labels = _numbers(graph.labels, {label for p in patterns for label in p.labels}, strict)
        self._attributes = _numbers(
            graph.attributes, {a for p in patterns for names in p.attributes for a in names}, strict
        )
        self.edges = cache(lambda label: graph.index.edges_of(self.labels[label]))
        self._holders = cache(lambda name: graph.index.vertices_with(self._attributes[name]))
        self.suffix = lru_cache(1 + _CACHED_BYTES // max(1024, graph.num_vertices))(self._suffix)

    def having(self, attributes: frozenset[str]) -> Array:
        """A mask of the vertices with all these attributes."""
        held = np.zeros(self.graph.num_vertices, np.int32)
        for name in attributes:
            held[self._holders(name)] += 1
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
        from scipy.sparse.csgraph import dijkstra

        targets = np.flatnonzero(self.having(pattern.attributes[1]))
        if not len(targets):
            return np.full(self.graph.num_vertices, np.inf)
        against = self.graph.index.adjacency(self.labels[pattern.labels[0]]).T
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
