"""The vertices that match given patterns, frequent or not."""

import warnings
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from gparm.arrays import Array, offsets_of
from gparm.errors import GparmWarning, OptionError, near
from gparm.graph.graph import Graph, check_graph
from gparm.pattern import Pattern
from gparm.result.table import Table

_CACHED_BYTES = 1 << 27


class Matcher:
    """Works from a pattern's end to its start, remembering the ends that patterns share. Sets are masks."""

    def __init__(self, graph: Graph, patterns: Iterable[Pattern]) -> None:
        check_graph(graph)
        self.graph = graph
        patterns = list(patterns)
        self.labels = _numbers(graph._labels, {label for p in patterns for label in p.labels})
        self._attributes = _numbers(graph._attributes, {a for p in patterns for names in p.attributes for a in names})
        self.edges = cache(lambda label: graph._index.edges_of(self.labels[label]))
        self._holders = cache(lambda name: graph._index.vertices_with(self._attributes[name]))
        self.suffix = lru_cache(1 + _CACHED_BYTES // max(1024, graph.num_vertices))(self._suffix)

    def having(self, attributes: frozenset[str]) -> Array:
        held = np.zeros(self.graph.num_vertices, np.int32)
        for name in attributes:
            held[self._holders(name)] += 1
        return np.asarray(held == len(attributes))

    def before(self, label: str, vertices: Array) -> Array:
        sources, targets = self.edges(label)
        found = np.zeros(len(vertices), bool)
        found[sources[vertices[targets]]] = True
        return found

    def _suffix(self, sets: tuple[frozenset[str], ...], labels: tuple[str, ...]) -> Array:
        here = self.having(sets[0])
        return here & self.before(labels[0], self.suffix(sets[1:], labels[1:])) if labels else here

    def distances(self, pattern: Pattern) -> Array:
        """For a reachability pattern: the fewest edges, from 0, to a target; infinite at the hop limit and beyond."""
        from scipy.sparse.csgraph import dijkstra

        targets = np.flatnonzero(self.having(pattern.attributes[1]))
        if not len(targets):
            return np.full(self.graph.num_vertices, np.inf)
        against = self.graph._index.adjacency(self.labels[pattern.labels[0]]).T
        limit = (pattern.max_hops or 1) - 1
        return np.asarray(dijkstra(against, indices=targets, unweighted=True, min_only=True, limit=limit))

    def match(self, pattern: Pattern) -> Array:
        if pattern.max_hops is None:
            return self.suffix(pattern.attributes, pattern.labels)
        return self.having(pattern.attributes[0]) & self.before(pattern.labels[0], np.isfinite(self.distances(pattern)))

    def ids(self, vertices: Array, limit: int | None = None) -> list[str]:
        names = self.graph._vertices
        return names.take(names.in_order(np.flatnonzero(vertices))[:limit])


def _numbers(names: Any, wanted: set[str]) -> dict[str, int]:
    """A name that the graph lacks matches nothing. That is no error, since rules may come from another graph."""
    numbers = dict(zip(sorted(wanted), names.find(sorted(wanted)).tolist()))
    if missing := [name for name, number in numbers.items() if number < 0]:
        others = f" (nor {len(missing) - 1:,} more)" if len(missing) > 1 else ""
        advice = near(missing[0], names.array.to_pylist())
        warnings.warn(
            f"The graph has no {names.kind} {missing[0]!r}{others}, so it matches nothing. {advice}",
            GparmWarning,
            stacklevel=4,
        )
    return numbers


def columns_of(table: Any, *names: str) -> list[list[Any]] | None:
    """Some columns of a pandas, Polars, Arrow or cuDF table; None if it is no such table."""
    if not hasattr(table, "columns"):
        return None
    if not set(names) <= set(getattr(table, "column_names", table.columns)):
        raise OptionError(f"This table needs the column{'s' * (len(names) > 1)} {' and '.join(names)}.")
    return [list(_values(table[name])) for name in names]


def _values(column: Any) -> Any:
    column = column.to_arrow() if hasattr(column, "to_arrow") and not isinstance(column, Table) else column
    return column.to_pylist() if hasattr(column, "to_pylist") else column


def _pattern_of(item: Any) -> Pattern:
    return Pattern.parse(getattr(item, "pattern", item))


def parse_patterns(patterns: Any) -> list[Pattern]:
    """One pattern or many, as text, a pattern table, a frame of one, or its column."""
    if isinstance(patterns, str | Pattern):
        return [Pattern.parse(patterns)]
    [items] = columns_of(patterns, "pattern") or [_values(patterns)]
    if not isinstance(items, Iterable):
        raise OptionError(f"features takes a list of patterns or a pattern table, not {type(patterns).__name__}.")
    return list(map(_pattern_of, items))


def match(graph: Graph, pattern: Pattern | str) -> list[str]:
    """The ids of the vertices that match ``pattern``, sorted."""
    pattern = _pattern_of(pattern)
    matcher = Matcher(graph, [pattern])
    return matcher.ids(matcher.match(pattern))


class Features(NamedTuple):
    matrix: Any  # a SciPy CSR matrix of 0 and 1
    vertices: list[str]  # the id of each row, sorted
    patterns: list[str]  # the text of each column


def features(graph: Graph, patterns: Iterable[Any]) -> Features:
    """Which vertices match which patterns, for use as features. ``patterns`` may be a run's pattern table."""
    from scipy.sparse import csc_matrix

    parsed = parse_patterns(patterns)
    matcher = Matcher(graph, parsed)
    order = np.argsort(graph._vertices.ranks)
    columns = [np.flatnonzero(matcher.match(pattern)[order]).astype(np.int32) for pattern in parsed]
    rows, offsets = (
        np.concatenate([np.empty(0, np.int32), *columns]),
        offsets_of(np.array(list(map(len, columns)), int)),
    )
    matrix = csc_matrix((np.ones(len(rows), np.float32), rows, offsets), shape=(graph.num_vertices, len(parsed)))
    return Features(matrix.tocsr(), graph._vertices.take(order), list(map(str, parsed)))
