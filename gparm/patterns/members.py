"""Matching very many patterns, each at the cost of the vertices that it touches and not of the whole graph."""

from collections.abc import Callable, Hashable, Iterable
from functools import cache, cached_property

import numpy as np

from gparm.base.arrays import Array, distinct, expand_rows, offsets_of, stable_order
from gparm.graph.named import NamedGraph
from gparm.patterns.matching import FEW_HOPS, Matcher
from gparm.patterns.pattern import Pattern

_KEPT_VERTICES, _MASK_BYTES = 1 << 25, 1 << 27  # of what is remembered


class Members:
    """Sets are ascending arrays of vertices, which callers must not change."""

    def __init__(self, graph: NamedGraph, patterns: Iterable[Pattern]) -> None:
        self._matcher, self._size = Matcher(graph, patterns), graph.num_vertices
        self._arriving = cache(self._edges_by_target)
        self._sets: dict[Hashable, Array] = {}
        self._masks: dict[Hashable, Array] = {}
        self._kept = 0

    @cached_property
    def _by_attribute(self) -> tuple[Array, Array]:
        """Where each attribute's vertices start, and those end to end."""
        index = self._matcher.graph.index
        sizes = np.bincount(index.attributes, minlength=index.num_attributes)
        return offsets_of(sizes), index.attribute_vertices()[stable_order(index.attributes)]

    def _edges_by_target(self, label: str) -> tuple[Array, Array, Array]:
        """A label's distinct targets, where the edges into each start, and their sources."""
        sources, targets = self._matcher.edges(label)
        ends, sizes = np.unique(targets, return_counts=True)
        return ends, offsets_of(sizes), sources[np.argsort(targets, kind="stable")]

    def _remembered(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        """A set, which is computed only if it is not among the recent ones."""
        if (found := self._sets.get(key)) is None:
            found = compute().astype(np.int32, copy=False)
            if (kept := self._kept + len(found)) > _KEPT_VERTICES:
                self._sets, kept = {}, len(found)
            self._sets[key], self._kept = found, kept
        return found

    def _mask(self, key: Hashable, vertices: Array) -> Array:
        """The set that ``key`` stands for, as a mask."""
        if (found := self._masks.get(key)) is None:
            if len(self._masks) * self._size > _MASK_BYTES:
                self._masks = {}
            found = self._masks[key] = np.zeros(self._size, bool)
            found[vertices] = True
        return found

    def _holders(self, name: str) -> Array:
        """The vertices with an attribute."""
        if (number := self._matcher.attributes.get(name, -1)) < 0:
            return self._remembered(name, lambda: np.sort(self._matcher.holders(name)))
        offsets, vertices = self._by_attribute
        return vertices[offsets[number] : offsets[number + 1]]

    def _before(self, label: str, vertices: Array | None) -> Array:
        """The vertices with an edge of a label into some ``vertices``, or into any for None."""
        ends, offsets, sources = self._arriving(label)
        if vertices is None or not len(ends):
            return distinct(sources)
        at = np.minimum(ends.searchsorted(vertices), len(ends) - 1)
        at = at[ends[at] == vertices]
        if len(at) == 1:
            return sources[offsets[at[0]] : offsets[at[0] + 1]]
        return distinct(sources[expand_rows(offsets, at)[1]])

    def _going(self, sets: tuple[frozenset[str], ...], labels: tuple[str, ...], hops: float | None) -> Array:
        """The vertices from which the ``labels`` lead through the ``sets``; with ``hops``, one label repeatedly."""
        if hops is not None and hops > FEW_HOPS:
            return np.flatnonzero(self._matcher.match(Pattern((frozenset(), *sets), labels, hops)))
        found = self._before(labels[0], self._matching(sets, labels[1:], None) if sets[0] or labels[1:] else None)
        for _ in range(1, int(hops or 1)):
            found = distinct(np.append(found, self._before(labels[0], found)))
        return found

    def _matching(self, sets: tuple[frozenset[str], ...], labels: tuple[str, ...], hops: float | None) -> Array:
        """The vertices of the pattern with these parts: the smallest of its conditions, tested against the others."""
        conditions: list[tuple[Hashable, Array]] = [(name, self._holders(name)) for name in sets[0]]
        if labels:
            tail = sets[1:], labels, hops
            conditions.append((tail, self._remembered(tail, lambda: self._going(*tail))))
        (_, found), *others = sorted(conditions, key=lambda condition: len(condition[1]))
        for key, vertices in others:
            found = found[self._mask(key, vertices).take(found)]
        return found

    def __call__(self, pattern: Pattern) -> Array:
        """The vertices that match."""
        return self._remembered(pattern, lambda: self._matching(pattern.attributes, pattern.labels, pattern.max_hops))

    def mask(self, pattern: Pattern) -> Array:
        """A mask of the vertices that match."""
        return self._mask(pattern, self(pattern))
