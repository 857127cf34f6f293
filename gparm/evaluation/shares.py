"""Where a random walk from a vertex ends: the evidence that a classifier needs, with a pattern for each number.

For each route and each attribute or vertex, the *share* is the chance that a walk along the route ends there. Features
are the square roots of the shares, and those of one route and one sort of end are scaled to length 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from gparm.base.arrays import Array, Floats, Indices, Keys, Mask, VertexIds, chunks, find, pack, unpack
from gparm.graph.matrix import Matrix, Step
from gparm.graph.named import Excluded, NamedGraph
from gparm.language.pattern import Pattern, path_pattern

Route: TypeAlias = tuple[Step, ...]

MOST_ROUTES = 100
MOST_ENDS = 20_000  # attributes and vertices that the walks from one vertex reach, over all routes, on average
_LEAST_SHARE = 0.02  # of the vertices, that can walk a route
_SAMPLE = 200  # vertices from which routes are tried
_ROWS_AT_ONCE = 500
_SMALLEST = 1e-4  # a smaller share is dropped, so that a hub costs at most 10,000 entries


class _Entries(NamedTuple):
    rows: Indices
    keys: Keys  # pack(route, end). An end is an attribute, or after all of those a vertex.
    values: Floats


def _stepped(graph: NamedGraph, shares: sparse.csr_array, step: Step) -> sparse.csr_array:
    """Where walks are after one more step. Those that cannot take it are lost."""
    adjacency = graph.index.adjacency(step)
    rows = adjacency.row_numbers(shares.indices)
    going = np.flatnonzero(rows >= 0)
    used, columns = np.unique(rows[going], return_inverse=True)
    offsets = np.searchsorted(going, shares.indptr)
    spread = shares.data[going] / adjacency.degrees[rows[going]]
    leaving = sparse.csr_array((spread, columns, offsets), shape=(shares.shape[0], len(used)))
    return _without_dust(leaving @ adjacency.rows.take(used).to_scipy())


def _without_dust(shares: sparse.csr_array) -> sparse.csr_array:
    shares.data[shares.data < _SMALLEST] = 0
    shares.eliminate_zeros()
    return shares


def _standing_on(graph: NamedGraph, vertices: VertexIds) -> sparse.csr_array:
    return Matrix.of_singletons(vertices, graph.num_vertices).to_scipy()


def choose_routes(graph: NamedGraph, vertices: VertexIds, max_length: int, labels: Mask) -> tuple[list[Route], int]:
    """The routes that most of some vertices can walk, the shortest first; and how many the budget left out."""
    index = graph.index
    allowed = np.flatnonzero(labels)
    mirrored = set(index.mirrors(allowed)[:, 0].tolist())
    steps = [Step(label) for label in allowed.tolist()]
    steps += [step.reversed() for step in steps if step.label not in mirrored]
    sample = graph.vertices.in_order(np.unique(vertices))
    sample = sample[:: 1 + len(sample) // _SAMPLE]
    attributes_a_vertex = index.entries_per_vertex

    routes: list[Route] = [()]
    level = {routes[0]: _standing_on(graph, sample)}
    left_out = 0
    spent = 0.0
    for _ in range(max_length):
        found = []
        for route, shares in level.items():
            reached = np.unique(shares.indices)
            for step in steps:
                if (find(index.adjacency(step).sources, reached) >= 0).any():
                    further = _stepped(graph, shares, step)
                    found.append(((*route, step), np.count_nonzero(np.diff(further.indptr)), further.nnz))
        level_before = level
        level = {}
        for route, walking, ends in sorted(found, key=lambda item: -item[1]):
            if walking < max(1, _LEAST_SHARE * len(sample)):
                break
            cost = ends / len(sample) * attributes_a_vertex
            if len(routes) == MOST_ROUTES or spent + cost > MOST_ENDS:
                left_out += 1
                continue
            spent += cost
            routes.append(route)
            level[route] = _stepped(graph, level_before[route[:-1]], route[-1])
    return routes, left_out


@dataclass(frozen=True, eq=False)
class Shares:
    graph: NamedGraph
    routes: list[Route]  # each after its own beginning
    excluded: Excluded

    def _block(self, shares: sparse.csr_array, allowed: Mask, number: int, first_end: int) -> _Entries:
        kept = np.flatnonzero(allowed[shares.indices])
        rows = np.repeat(np.arange(shares.shape[0]), np.diff(shares.indptr))[kept]
        totals = np.bincount(rows, shares.data[kept])
        keys = pack(np.array(number), shares.indices[kept] + first_end)
        return _Entries(rows, keys, np.sqrt(shares.data[kept] / totals[rows]))

    def _entries(self, vertices: VertexIds) -> Iterator[_Entries]:
        """A walk that comes back to its start does not count there, or a vertex's own label would leak."""
        graph = self.graph
        holdings = graph.index.holdings
        walks: dict[Route, sparse.csr_array] = {}
        for number, route in enumerate(self.routes):
            walks[route] = _stepped(graph, walks[route[:-1]], route[-1]) if route else _standing_on(graph, vertices)
            ends = walks[route].copy()
            if route:
                ends.data[ends.indices == np.repeat(vertices, np.diff(ends.indptr))] = 0
                ends.eliminate_zeros()
                yield self._block(ends, ~self.excluded.vertices, number, holdings.width)
            reached, columns = np.unique(ends.indices, return_inverse=True)
            at_ends = sparse.csr_array((ends.data, columns, ends.indptr), shape=(len(vertices), len(reached)))
            yield self._block(at_ends @ holdings.take(reached).to_scipy(), ~self.excluded.attributes, number, 0)

    def _pieces(self, vertices: VertexIds) -> Iterator[_Entries]:
        for rows in chunks(len(vertices), _ROWS_AT_ONCE):
            piece = _Entries(*map(np.concatenate, zip(*self._entries(vertices[rows]))))
            yield piece._replace(rows=piece.rows + rows.start)

    def commonest(self, vertices: VertexIds, most: int) -> tuple[Keys, int]:
        """The features that most of some vertices have, ascending; and how many others they have."""
        keys = np.empty(0, np.int64)
        counts: Array = np.empty(0)
        for piece in self._pieces(vertices):
            keys, which = np.unique(np.append(keys, piece.keys), return_inverse=True)
            counts = np.bincount(which, np.append(counts, np.ones(len(piece.keys))))
        order = np.lexsort((self._by_name(keys), -counts))
        return np.sort(keys[order[:most]]), max(0, len(keys) - most)

    def _by_name(self, keys: Keys) -> Keys:
        """Keys that sort alike whatever the order of the input, as attributes are numbered by name already."""
        routes, ends = unpack(keys)
        first_vertex = self.graph.index.num_attributes
        is_vertex = ends >= first_vertex
        ends[is_vertex] = first_vertex + self.graph.vertices.ranks[ends[is_vertex] - first_vertex]
        return pack(routes, ends)

    def matrix(self, vertices: VertexIds, features: Keys) -> sparse.csr_array:
        """A row for each vertex, and a column for each of some ascending features."""
        parts = [_Entries(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        for piece in self._pieces(vertices):
            columns = find(features, piece.keys)
            kept = columns >= 0
            parts.append(
                _Entries(piece.rows[kept].astype(np.int32), columns[kept].astype(np.int32), piece.values[kept])
            )
        rows, columns, values = map(np.concatenate, zip(*parts))
        return sparse.csr_array((values, (rows, columns)), shape=(len(vertices), len(features)))

    def pattern(self, feature: int) -> Pattern:
        """What the vertices match whose feature is not 0."""
        graph = self.graph
        route, end = divmod(feature, 1 << 32)
        first_vertex = graph.index.num_attributes
        attribute = graph.attributes[end] if end < first_vertex else graph.id_attribute(end - first_vertex)
        return path_pattern(map(graph.step_name, self.routes[route]), [attribute])
