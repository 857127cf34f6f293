"""Choosing a few rules that are strong and unlike each other. Findings and highlights are both chosen here."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base.arrays import Array, Floats, Indices, Integers, Mask, pack
from gparm.statistics import tuning
from gparm.statistics.significance import Failure

T = TypeVar("T")

_CHECKED_AT_ONCE = 256  # rules, for their overlap
_LAST = 1e-30  # what is left of the score of a rule that is deferred


class Candidates(NamedTuple):
    """Rules to choose from. The arrays of sides have a row for each rule, and a column for each of its two sides."""

    scores: Floats
    counts: Integers
    sets: Sets  # the vertices of sides
    sides: Array  # rows of ``sets``; -1 for a rule that has none, and so overlaps no other
    routes: Array  # a number for each path of labels or own column; -1 for a target, which all rules have
    values: Array  # a number for each value that a side ends in, or -1
    templates: Integers  # per rule. Those with the same number say the same thing with other values.


class RuleQueue:
    """Candidates by falling score, where each choice lowers the scores of those that are like it."""

    def __init__(self, candidates: Candidates, most_overlap: float) -> None:
        self._candidates = candidates
        self._most_overlap = most_overlap
        self._scores = candidates.scores.astype(np.float64)
        self._chosen: list[Array] = []  # bitmaps of the vertices that hold each chosen rule
        self._compared = np.zeros(len(self._scores), np.int64)  # per rule, with how many of those
        self._route_pairs = pack(*np.sort(candidates.routes + 1, axis=1).T)

    def pop_best(self) -> int | None:
        """The best rule that does not hold for much the same vertices as a chosen one."""
        while len(waiting := np.flatnonzero(self._scores > 0)):
            best = int(waiting[np.argmax(self._scores[waiting])])
            if self._compared[best] == len(self._chosen):
                self._scores[best] = 0
                return best
            leaders = waiting[np.argsort(-self._scores[waiting], kind="stable")[:_CHECKED_AT_ONCE]]
            self._drop_overlapping(leaders)
        return None

    def _drop_overlapping(self, rules: Indices) -> None:
        candidates = self._candidates
        with_sets = rules[candidates.sides[rules, 0] >= 0]
        for number, chosen in enumerate(self._chosen):
            unchecked = with_sets[(self._compared[with_sets] <= number) & (self._scores[with_sets] > 0)]
            places = np.flatnonzero(chosen)
            shared = _bit_counts(self._holders(unchecked, places) & chosen[places])
            either = _bit_counts(chosen) + candidates.counts[unchecked] - shared
            self.drop(unchecked[shared > self._most_overlap * either])
        self._compared[rules] = len(self._chosen)

    def _holders(self, rules: Indices, places: Indices | None = None) -> Array:
        """Bitmaps of the vertices that hold some rules: whole, or just the words at some places."""
        sets = self._candidates.sets
        antecedents, consequents = (
            HOST.spread_out(sets.take(side), places) for side in self._candidates.sides[rules].T
        )
        return np.asarray(antecedents & consequents)

    def _in_common(self, traits: Array, rule: int) -> Integers:
        """For each rule, how many of its sides have a trait of one of the given rule's."""
        own = traits[rule]
        return np.asarray(np.isin(traits, own[own >= 0]).sum(axis=1))

    def on_same_routes(self, rule: int) -> Mask:
        """The rules between the same two routes, in either order."""
        return np.asarray(self._route_pairs == self._route_pairs[rule])

    def drop(self, rules: Indices | Mask) -> None:
        self._scores[rules] = 0

    def defer(self, rules: Mask) -> None:
        """Put some rules behind all others."""
        self._scores[rules] *= _LAST

    def accept(self, rule: int) -> None:
        candidates = self._candidates
        if candidates.sides[rule, 0] >= 0:
            self._chosen.append(self._holders(np.array([rule]))[0])
        self.drop(candidates.templates == candidates.templates[rule])
        self._scores[self.on_same_routes(rule)] *= tuning.SAME_ROUTES
        self._scores *= tuning.SAME_ROUTE ** self._in_common(candidates.routes, rule)
        self._scores *= tuning.SAME_VALUE ** self._in_common(candidates.values, rule)

    def reject(self, rule: int) -> None:
        """Rules between the same routes mostly fail alike."""
        self._scores[self.on_same_routes(rule)] *= tuning.FAILED_ROUTES


def _bit_counts(bitmaps: Array) -> Integers:
    """The number of vertices in each bitmap."""
    return np.asarray(np.bitwise_count(bitmaps).sum(axis=-1, dtype=np.int64))


@dataclass
class Choice(Generic[T]):
    rules: list[int]
    findings: list[T]
    failures: Counter[Failure]


def choose(queue: RuleQueue, k: int, test: Callable[[int], T | Failure | None], max_failures: int) -> Choice[T]:
    """Greedily: the best rule that is left is put to the ``test``, until ``k`` have passed.

    The test gives None for a rule that it passes over at no cost.
    """
    choice = Choice[T]([], [], Counter())
    while len(choice.rules) < k and choice.failures.total() < max_failures and (rule := queue.pop_best()) is not None:
        outcome = test(rule)
        if isinstance(outcome, Failure):
            choice.failures[outcome] += 1
            queue.reject(rule)
        elif outcome is not None:
            choice.rules.append(rule)
            choice.findings.append(outcome)
            queue.accept(rule)
    return choice
