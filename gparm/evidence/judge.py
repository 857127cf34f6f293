"""One rule on a graph: who holds it, who contradicts it, and what chance would give."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gparm.base.arrays import Array, find, pack, run_starts
from gparm.evidence.chance import PRIOR, degree_strata, passes, surprise
from gparm.evidence.reversal import walking_back
from gparm.graph.columns import column_of
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern

_CACHED_BYTES = 1 << 27


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a rule, as masks and numbers per vertex."""

    matching: Array
    branches: Array  # the first edges of its path of labels that can be walked to the end; for attributes, 1 if known
    scope: frozenset[str]  # the first set of a path: the test is among the vertices that have it
    own: frozenset[str]  # the attributes of a side of length 0
    pattern: Pattern | None  # None for a given list of vertices

    @property
    def known(self) -> Array:
        """A mask of the vertices that have its path of labels, or a value in its columns."""
        return np.asarray(self.branches > 0)


class Verdict(NamedTuple):
    holding: int  # vertices that match both sides
    matching: int  # the antecedent
    known: int  # of those, the ones for which the consequent is known
    by_chance: float  # how many would hold it
    shared: int  # how many hold it through one neighbour that satisfies both sides
    gain: float  # see ``chance.surprise``

    @property
    def observed(self) -> float:
        return self.holding / self.known if self.known else math.nan

    @property
    def expected(self) -> float:
        return self.by_chance / self.known if self.known else math.nan

    def p_adjusted(self, tests: float) -> float:
        return math.exp(min(0, math.log(max(tests, 1)) - self.gain))

    def passes(self, tests: float, alpha: float) -> bool:
        holding, shared, by_chance, gain = np.array([self.holding, self.shared, self.by_chance, self.gain])
        return bool(passes(holding, shared, by_chance, gain, tests, alpha))


class Finding(NamedTuple):
    """A rule that passed, as one of so many ``tests``. It has no consequent if it is about a given list of vertices."""

    antecedent: Pattern
    consequent: Pattern | None
    verdict: Verdict
    tests: float

    def evidence(self) -> dict[str, float]:
        verdict = self.verdict
        return {
            "known": verdict.known,
            "observed": verdict.observed,
            "expected": verdict.expected,
            "p_adjusted": verdict.p_adjusted(self.tests),
        }


class Judge:
    def __init__(self, matcher: Matcher) -> None:
        self.matcher, self._graph = matcher, matcher.graph
        remembered = lru_cache(2 + _CACHED_BYTES // 8 // max(1024, self._graph.num_vertices))
        self.side, self._branches = remembered(self._side), remembered(self._count_branches)
        self._strata, self.in_column = remembered(self._strata_of), remembered(self._holding_column)
        self.walks_back = cache(self._walks_back)

    def _count_branches(self, labels: tuple[str, ...]) -> Array:
        """Per vertex, its edges of the first label from which the others can be walked."""
        sources, targets = self.matcher.edges(labels[0])
        going = sources if len(labels) == 1 else sources[self._branches(labels[1:])[targets] > 0]
        return np.bincount(going, minlength=self._graph.num_vertices).astype(np.int32)

    def _holding_column(self, column: str) -> Array:
        """A mask of the vertices with a value in a column. Every vertex has an id."""
        members = self._graph.columns.members(column)
        return self._graph.columns.holding(members) if members.any() else np.ones(self._graph.num_vertices, bool)

    def _side(self, pattern: Pattern) -> Side:
        matching, first = self.matcher.match(pattern), pattern.attributes[0]
        if pattern.labels:
            return Side(matching, self._branches(pattern.labels), first, frozenset(), pattern)
        known = np.all([self.in_column(column_of(name)) for name in first], axis=0)
        return Side(matching, known | matching, frozenset(), first, pattern)

    def given(self, vertices: Array) -> Side:
        """A mask of vertices as a side, which is known for everyone."""
        return Side(vertices, np.ones(len(vertices), bool), frozenset(), frozenset(), None)

    def neighbours(self, side: Side, among: Array) -> Array:
        """``pack(vertex, neighbour)`` for the first edges by which a mask of vertices match; for attributes, loops."""
        pattern = side.pattern
        if pattern is None or not pattern.labels:
            own = np.flatnonzero(among & (pattern is not None))
            return pack(own, own)
        sources, targets = self.matcher.edges(pattern.labels[0])
        if pattern.max_hops is None:
            going = self.matcher.suffix(pattern.attributes[1:], pattern.labels[1:])
        else:
            going = np.isfinite(self.matcher.distances(pattern))
        edges = np.flatnonzero(among[sources])
        edges = edges[going[targets[edges]]]
        return pack(sources[edges], targets[edges])

    def _strata_of(self, side: Side) -> Array:
        """Per vertex, its stratum by the side's branches."""
        return degree_strata(np.maximum(side.branches, 1)).astype(np.int8)

    def _walks_back(self, first: str, second: str) -> bool:
        labels = self._graph.labels.find([first, second])
        return bool(np.isin(pack(labels[:1], labels[1:]), walking_back(self._graph.index, labels))[0])

    def returns(self, pattern: Pattern) -> bool:
        """Whether a pattern walks out and straight back."""
        return any(self.walks_back(*pair) for pair in pairwise(pattern.labels * (1 if pattern.max_hops is None else 2)))

    def _by_chance(self, x: Side, y: Side) -> tuple[float, float]:
        """How many vertices would match both sides by chance, and in how many trials.

        The vertices known for both are put in strata by kind and by branches on each side. If ``y`` is a path, the
        antecedent's are set against the others of their stratum, since they may be nearly all of it. But no less is
        expected than of all vertices with as many branches of ``y``, which is what a shuffled graph gives.
        """
        columns, scope = self._graph.columns, y.known & self.matcher.having(x.scope | y.scope | (x.own & y.own))
        among = np.flatnonzero(x.known & scope)
        strata = self._strata(x)[among].astype(np.int64) * 64 + self._strata(y)[among]
        if columns.kind_column not in map(column_of, x.own | y.own):
            strata += 4096 * columns.kinds[among].astype(np.int64)
        encoded = pa.array(strata).dictionary_encode()
        masks = None, x.matching[among], y.matching[among], x.matching[among] & y.matching[among]
        sizes, xs, ys, both = (np.bincount(encoded.indices.to_numpy(), weights) for weights in masks)
        if y.pattern is None or not y.pattern.labels:
            return math.fsum(xs * ys / sizes), min(xs.sum(), ys.sum())  # fsum, so that no order matters
        wide_sizes, wide_ys = (np.bincount(self._strata(y)[mask], minlength=64) for mask in (scope, scope & y.matching))
        wide = (wide_ys / np.maximum(wide_sizes, 1))[encoded.dictionary.to_numpy() % 64]
        others = (ys - both + PRIOR * wide) / (sizes - xs + PRIOR)
        return max(math.fsum(xs * wide), math.fsum(xs * others)), min(xs.sum(), wide_ys.sum())

    def weigh(self, x: Side, y: Side) -> Verdict:
        """The rule ``x => y``."""
        both, (by_chance, trials) = x.matching & y.matching, self._by_chance(x, y)
        shared = 0
        if any(side.pattern is not None and side.pattern.labels for side in (x, y)):
            left, right = self.neighbours(x, both), self.neighbours(y, both)  # each is sorted
            shared = len(run_starts(left[find(right, left) >= 0] >> 32))
        holding = int(np.count_nonzero(both))
        gain = surprise(np.array(holding - shared), np.array(by_chance), np.array(trials))
        matching, known = int(np.count_nonzero(x.matching)), int(np.count_nonzero(x.matching & y.known))
        return Verdict(holding, matching, known, by_chance, shared, float(gain))
