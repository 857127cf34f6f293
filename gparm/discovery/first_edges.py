"""The first edges of sides, which tell whether one neighbour satisfies two of them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base.arrays import (
    Array,
    distinct,
    expand,
    expand_rows,
    find,
    offsets_of,
    pack,
    run_starts,
    slices,
    unpack,
    words_for,
)
from gparm.discovery.plan import holdings
from gparm.graph.index import Index
from gparm.mining.routes import HOPS, Route

_EDGES_AT_ONCE = 1 << 22


def sets_of_bits(rows: Array, bits: Array, count: int, width: int) -> Sets:
    """``count`` sets from their (row, bit) pairs, which are sorted."""
    starts = run_starts(pack(rows, bits >> 6))
    words = np.bitwise_or.reduceat(np.uint64(1) << (bits & 63).astype(np.uint64), starts)
    offsets = offsets_of(np.bincount(rows[starts], minlength=count))
    return Sets.adjacent(offsets, (bits[starts] >> 6).astype(np.int32), words, width)


class _Arrivals(NamedTuple):
    """One label's edges, by target and then source."""

    targets: Array  # each once
    offsets: Array  # per target, and one more
    sources: Array
    numbers: Array  # per edge; see ``FirstEdges``


class FirstEdges:
    """The edges by which sides are matched. Those of several labels between the same two vertices share a number."""

    def __init__(self, index: Index) -> None:
        self._index, self._holdings = index, holdings(index)
        self._into, self._ahead = cache(self._arrivals), cache(self._continuations)
        self._walkable = cache(self._can_walk)
        self._pairs = distinct(pack(index.targets, np.repeat(index.slot_vertices(), np.diff(index.edge_offsets))))
        self.width = words_for(len(self._pairs))

    def numbers(self, vertices: Array, neighbours: Array) -> Array:
        """The number of each pair that an edge joins, or -1."""
        return find(self._pairs, pack(neighbours, vertices))

    def _arrivals(self, label: int) -> _Arrivals:
        pairs = np.sort(pack(*self._index.edges_of(label)[::-1]))
        starts = run_starts(pairs >> 32)
        return _Arrivals(
            pairs[starts] >> 32,
            np.append(starts, len(pairs)),
            pairs.astype(np.int32),
            np.searchsorted(self._pairs, pairs),
        )

    def _continuations(self, rest: Route) -> sparse.csr_array:
        """Vertices by attributes: those that each gets to along the ``rest`` of a route, after its first edge."""
        if not rest.labels:
            return self._holdings
        adjacency, reached = self._index.adjacency(rest.labels[0]), self._holdings
        if not rest.reach:
            return adjacency @ self._ahead(Route(rest.labels[1:]))
        for _ in range(HOPS - 1):
            reached = self._holdings + adjacency @ reached
        return reached

    def of(self, route: Route, attributes: Array) -> tuple[Sets, Array]:
        """For one route's sides, by ascending attribute: their first edges, and the most into one vertex."""
        into, ahead = self._into(route.labels[0]), self._ahead(route if route.reach else Route(route.labels[1:]))
        owner, entry = expand_rows(ahead.indptr, into.targets)
        side = find(attributes, ahead.indices[entry])
        side, target = unpack(np.sort(pack(side[side >= 0], owner[side >= 0])))
        degrees, most = into.offsets[target + 1] - into.offsets[target], np.zeros(len(attributes), np.int64)
        np.maximum.at(most, side, degrees)
        parts = []
        ends = np.searchsorted(side, np.arange(len(attributes) + 1))
        for some in slices(np.bincount(side, degrees, len(attributes)), _EDGES_AT_ONCE):
            own = slice(ends[some.start], ends[some.stop])
            which, edge = expand(into.offsets[target[own]], degrees[own])
            parts.append(
                sets_of_bits(side[own][which] - some.start, into.numbers[edge], some.stop - some.start, self.width)
            )
        return parts[0] if len(parts) == 1 else HOST.gather(parts), most

    def _can_walk(self, route: Route) -> Array:
        """A mask of the vertices from which a route can be walked."""
        going = np.full(self._index.num_vertices, not route.labels)
        if route.labels:
            going[self.branches(route)[0]] = True
        return going

    def branches(self, route: Route) -> tuple[Array, Array]:
        """The vertices from which a route can be walked to its end, and by how many first edges."""
        into = self._into(route.labels[0])
        going = np.repeat(self._walkable(Route(route.labels[1:]))[into.targets], np.diff(into.offsets))
        sources = np.sort(into.sources[going])
        starts = run_starts(sources)
        return sources[starts], np.diff(starts, append=len(sources))
