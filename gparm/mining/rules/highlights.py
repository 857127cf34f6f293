"""Choosing the few rules of a run that are worth reading first. docs/method/mining.md has the recipe."""

import math
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Floats, Indices, Integers, pack, places_in_runs
from gparm.graph.matrix import Step
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rows import Rows
from gparm.mining.rules.selection import Selection
from gparm.statistics import tuning
from gparm.statistics.selection import Candidates, RuleQueue, choose
from gparm.statistics.significance import Failure, Finding, Standard, Tester

# Tuning.
_POOL = 30_000  # the best candidates that are looked at
_KEPT_FOR_TWO_ROUTES = 1000  # of those, so that one pair of routes cannot crowd out the others
_PER_STEP = 0.5  # what each step beyond the first of a side, or a star, leaves of a score
_PER_ATTRIBUTE = 0.9  # and each attribute beyond one a position
_SAME_START = 0.1  # and one first label on both sides, which is mostly a fact about that neighbour
_NESTED = 0.1  # and, with that, one side within the other, which mostly restates a hierarchy
_TESTING_WORK = 5e7  # vertices and edges times failed tests, before giving up
_FAILURES = (20, 400)  # the bounds on that number of tests

# Lower tiers are better. A later one is shown only when the earlier ones give nothing.
_NEVER, _TELLING, _NO_EXCESS, _SAME_STEPS = -1, 0, 1, 2


class _Forms:
    """What the text of some patterns says, as arrays with an element for each."""

    def __init__(self, mined: Mined, patterns: Indices) -> None:
        catalogue = mined.catalogue
        tails = catalogue.tails
        unique, which = np.unique(patterns, return_inverse=True)
        steps = catalogue.steps(unique)
        labels = np.vstack([tails.label[steps], np.full((1, len(unique)), -1)])
        has_star = tails.hops[catalogue.tail[unique]] > 0

        following = labels[1:].copy()
        following[:1, has_star] = labels[0, has_star]
        turns = pack(labels[:-1], np.maximum(following, 0))
        turns_back = np.isin(turns, pack(*mined.mirrors.T)) & (following >= 0)

        extra_attributes = np.maximum(catalogue.sets.sizes - 1, 0)
        extra = extra_attributes[tails.target[steps]].sum(axis=0) + extra_attributes[catalogue.source[unique]]
        extra_steps = np.maximum(catalogue.lengths(unique) - 1, 0) + has_star
        last_sets = np.where(labels[0] >= 0, tails.target[catalogue.tail[unique]], catalogue.source[unique])

        self.first_label = labels[0][which]
        self.out_and_back = (turns_back.sum(axis=0) > 0)[which]
        self.ease = (_PER_STEP**extra_steps * _PER_ATTRIBUTE**extra)[which]
        self.last_attribute = catalogue.sets.last[last_sets][which]


class _Rated(NamedTuple):
    rows: Rows
    tiers: Integers
    scores: Floats
    routes: Integers  # per rule, each side's first label, from 1; 0 for length 0

    def take(self, kept: Indices) -> "_Rated":
        return _Rated(self.rows.take(kept), self.tiers[kept], self.scores[kept], self.routes[kept])

    def best(self) -> "_Rated":
        """The pool, by tier and then by falling score."""
        ranked = self.take(np.lexsort((-self.scores, self.tiers)))
        ranked = ranked.take(np.flatnonzero(ranked.tiers != _NEVER))
        route_pairs = pack(ranked.routes.min(axis=1), ranked.routes.max(axis=1))
        by_pair = np.argsort(route_pairs, kind="stable")
        places = np.empty(len(by_pair), np.int64)
        places[by_pair] = places_in_runs(route_pairs[by_pair])
        crowded = (places >= _KEPT_FOR_TWO_ROUTES) & (route_pairs > 0)
        return ranked.take(np.sort(np.argsort(crowded, kind="stable")[:_POOL]))


def _rate(mined: Mined, rows: Rows) -> _Rated:
    catalogue = mined.catalogue
    a, b, _ = rows
    counts = mined.counts(*rows)
    left = _Forms(mined, a)
    right = _Forms(mined, b)
    excess = counts.measure("excess")
    same_start = (left.first_label == right.first_label) & (left.first_label >= 0)
    nested = same_start & (counts.both == np.minimum(counts.x, counts.y))

    tiers = np.where(excess > 1e-9, _TELLING, _NO_EXCESS)
    alike = np.flatnonzero(same_start)
    for these, those in ((a, b), (b, a)):  # sides whose steps imply each other differ only in their first sets
        tiers[alike[catalogue.dominates(these[alike], those[alike], sources=False)]] = _SAME_STEPS
    tiers[left.out_and_back | right.out_and_back] = _NEVER
    # The two directions of a rule are neighbours; only the more confident one could ever be chosen.
    twins = np.flatnonzero((a[:-1] == b[1:]) & (b[:-1] == a[1:]))
    first_is_better = catalogue.count[a[twins]] <= catalogue.count[b[twins]]
    tiers[twins + first_is_better] = _NEVER

    # Excess alone favours what is common; the share of the count that it makes up favours what is telling.
    telling = excess * np.abs(excess) / np.maximum(counts.measure("count"), 1)
    size = np.where(tiers == _TELLING, telling, counts.both)
    ease = left.ease * right.ease * _SAME_START**same_start * _NESTED**nested
    scores = size * np.nan_to_num(counts.measure("confidence")) * ease
    routes = np.stack([left.first_label, right.first_label], axis=1) + 1
    return _Rated(rows, tiers, np.maximum(scores, np.finfo(float).tiny ** 0.5), routes)


def _pool(selection: Selection) -> _Rated:
    pool = _rate(selection.mined, Rows.of([]))
    for rows in selection.simplest().batches():
        rated = _rate(selection.mined, rows)
        columns = (np.concatenate(parts) for parts in zip(pool[1:], rated[1:]))
        pool = _Rated(Rows.of([pool.rows, rows]), *columns).best()
    return pool


def _queue(mined: Mined, rated: _Rated) -> RuleQueue:
    sides = np.stack(rated.rows[:2], axis=1)
    values = np.stack([_Forms(mined, side).last_attribute for side in sides.T], axis=1)
    routes = rated.routes.copy()
    if mined.target is not None:
        routes[:, 1] = values[:, 1] = -1
    candidates = Candidates(
        scores=rated.scores,
        counts=rated.rows.counts,
        sets=mined.classes.sets,
        sides=mined.catalogue.class_id[sides],
        routes=routes,
        values=values,
        templates=np.arange(len(sides)),  # a run's rules are not folded
    )
    return RuleQueue(candidates, tuning.MOST_OVERLAP if mined.target is None else tuning.MOST_OVERLAP_WITH_A_TARGET)


def _standard(selection: Selection, num_attributes: int) -> Standard:
    mined = selection.mined
    classes = len(mined.classes)
    if mined.target is not None:  # each class was picked for being common in the target, from among its like
        return Standard(classes * max(classes, num_attributes), sides=classes, has_target=True)
    return Standard(math.comb(classes + 1, 2) if mined.searched else selection.count(), sides=classes)


class _Testing:
    """Puts the rules of one queue to the test of findings."""

    def __init__(self, mined: Mined, rated: _Rated, tester: Tester, standard: Standard) -> None:
        self._pattern = cache(mined.catalogue.pattern)
        self._sides = np.stack(rated.rows[:2], axis=1)
        self._target = mined.target
        self._tester = tester
        self._standard = standard
        self.queue = _queue(mined, rated)

    def __call__(self, rule: int) -> Finding | Failure | None:
        tester = self._tester
        rows = self._sides[rule].tolist()
        for row in rows:
            if row != self._target and tester.is_saturated(self._pattern(row)):
                self.queue.drop((self._sides == row).any(axis=1))
                return None
        antecedent, consequent = map(self._pattern, rows)
        outcome = tester.test(antecedent, consequent, self._standard)
        if outcome is Failure.SHARED:
            outcome = tester.test_as_instance(antecedent, consequent, self._standard)
        if isinstance(outcome, Finding) and any(map(tester.goes_out_and_back, (antecedent, consequent))):
            return Failure.RESTATED
        return outcome


def _untested(mined: Mined, pool: _Rated, n: int) -> Rows:
    best_tier = pool.take(np.flatnonzero(pool.tiers == pool.tiers.min(initial=_SAME_STEPS)))
    choice = choose(_queue(mined, best_tier), n, lambda rule: rule, max_failures=1)
    return best_tier.rows.take(np.array(choice.rules, np.int64))


def unlike_each_other(selection: Selection, n: int) -> Rows:
    """A few rules to show of a table of any size. They come from its first simplest rules, and are not tested."""
    mined = selection.mined
    first = next(selection.simplest().batches(_POOL), Rows.of([]))
    varied = _untested(mined, _rate(mined, first).best(), n)
    return varied if len(varied.counts) else first.take(slice(n))


def choose_highlights(selection: Selection, n: int) -> tuple[Rows, list[Finding] | None]:
    """The rules, and the findings that they are.

    They have no findings if they cannot be tested: the run lacks its graph, or its rules only say which vertices have
    edges of which labels, and the test takes that as given.
    """
    mined = selection.mined
    pool = _pool(selection)
    evaluator = mined.evaluator()
    if evaluator is None:
        return _untested(mined, pool, n), None

    graph = evaluator.graph
    labels = np.unique(pool.routes[pool.routes > 0]) - 1
    evaluator.products.prepare(Step(label) for label in labels.tolist() if label < len(graph.labels))
    tester = Tester(evaluator)
    standard = _standard(selection, len(graph.attributes))
    max_failures = int(np.clip(_TESTING_WORK / (graph.num_vertices + graph.num_edges + 1), *_FAILURES))
    failures = Counter[Failure]()
    for tier in np.unique(pool.tiers):
        rated = pool.take(np.flatnonzero(pool.tiers == tier))
        testing = _Testing(mined, rated, tester, standard)
        choice = choose(testing.queue, n, testing, max_failures - failures.total())
        if choice.rules:
            return rated.rows.take(np.array(choice.rules)), choice.findings
        failures += choice.failures

    joins_two_labels = (pool.tiers == _TELLING) & (pool.routes[:, 0] != pool.routes[:, 1])
    if n and joins_two_labels.any() and not failures[Failure.CHANCE]:
        return _untested(mined, pool.take(np.flatnonzero(joins_two_labels)), n), None
    return Rows.of([]), []
