"""One rule on a graph: who holds it, who contradicts it, and whether chance explains it (docs/method/findings.md)."""

import math
from collections.abc import Hashable
from enum import Enum
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import VertexIds, contains, distinct
from gparm.evaluation.evaluator import Evaluator, Side
from gparm.evaluation.instances import Instances
from gparm.evaluation.meeting import busiest_stop, meeting_vertices
from gparm.graph.reversal import walks_back
from gparm.language.attributes import VARIABLE
from gparm.language.pattern import Pattern, path_pattern
from gparm.language.text import NOT
from gparm.statistics import tuning
from gparm.statistics.chance import is_large_effect, needed_surprise, surprise
from gparm.statistics.end_evidence import agreement_surprise, end_surprise
from gparm.statistics.expectation import Expectation


class Evidence(NamedTuple):
    """A rule's counts. Those of a same-value rule are of pairs of a vertex and a value."""

    holding: int  # vertices that match both sides
    matching: int  # the antecedent
    known: int  # of those, the ones for which the consequent is known
    by_chance: float  # how many would hold it
    shared: int  # how many hold it because one and the same vertex satisfies both sides
    surprise: float  # see ``chance.surprise``

    @property
    def observed(self) -> float:
        return self.holding / self.known if self.known else math.nan

    @property
    def expected(self) -> float:
        return self.by_chance / self.known if self.known else math.nan

    def p_adjusted(self, tests: float) -> float:
        return math.exp(min(0, math.log(max(tests, 1)) - self.surprise))


class Finding(NamedTuple):
    """A rule that passed, as one of so many ``tests``. It has no consequent if it is about a given list of vertices."""

    antecedent: Pattern
    consequent: Pattern | None
    evidence: Evidence
    tests: float

    def columns(self) -> dict[str, float]:
        """What a table shows of the test."""
        evidence = self.evidence
        return {
            "known": evidence.known,
            "observed": evidence.observed,
            "expected": evidence.expected,
            "p_adjusted": evidence.p_adjusted(self.tests),
        }


class Failure(Enum):
    """Why a rule is no finding, in words that follow "ruled out as"."""

    CHANCE = "explained by the kinds and degrees of their vertices"
    SHARED = "holding because one and the same vertex satisfies both sides"
    FEW_ENDS = "resting on a few vertices along their paths"
    RESTATED = "restating a definition"
    WEAK = "holding for too few vertices"


class Standard(NamedTuple):
    """What a rule must meet."""

    tests: float  # how many rules share ``alpha``
    sides: int  # how many sides were looked at
    alpha: float = tuning.ALPHA
    has_target: bool = False  # then the effect is measured by odds; see ``is_large_effect``
    min_count: int = 1
    least_observed: float = 0.0


class Counted(NamedTuple):
    """A rule before its walks are looked at."""

    evidence: Evidence
    trials: int
    consequent_count: int
    holders: VertexIds  # a vertex for each pair that holds the rule


class Tester:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._walks_back = cache(self._is_way_back)
        self._general_rule_passes = cache(self._test_general_rule)
        self._rests_on_few: dict[Hashable, bool] = {}

    def count(self, instances: Instances) -> Counted:
        """The counts of a rule and what chance would give, with no vertex taken off as shared."""
        expectation = Expectation(self.evaluator, instances.antecedent, instances.consequent)
        branches = self.evaluator.branches(instances.consequent)
        matching = known = consequent_count = trials = 0
        by_chance = 0.0
        holders = [np.empty(0, np.int32)]
        for piece in instances.pieces():
            vertices = piece.antecedent.columns
            holders.append(vertices[piece.holds()])
            matching += len(vertices)
            known += int(np.count_nonzero(branches.take(vertices)))
            consequent_count += len(piece.consequent.columns)
            piece_by_chance, piece_trials = expectation.of(piece)
            by_chance += piece_by_chance
            trials += piece_trials
        holding = np.concatenate(holders)
        evidence = Evidence(len(holding), matching, known, by_chance, shared=0, surprise=0.0)
        return Counted(_with_shared(evidence, 0, trials, instances), trials, consequent_count, holding)

    def with_shared(self, instances: Instances, counted: Counted) -> Evidence:
        """The evidence, less the vertices for which one and the same vertex satisfies both sides."""
        meeting = meeting_vertices(
            self.evaluator, instances.antecedent, instances.consequent, distinct(counted.holders)
        )
        shared = int(contains(meeting, counted.holders).sum())
        return _with_shared(counted.evidence, shared, counted.trials, instances)

    def test(self, antecedent: Pattern, consequent: Side, standard: Standard) -> Finding | Failure:
        """The whole test, with its cheapest parts first."""
        instances = Instances(self.evaluator, antecedent, consequent)
        counted = self.count(instances)
        evidence = counted.evidence
        if evidence.holding < standard.min_count or evidence.observed < standard.least_observed:
            return Failure.WEAK
        if not _is_beyond_chance(evidence, standard):
            return Failure.CHANCE
        is_on_ids = instances.column is not None and self.evaluator.graph.is_own_id(instances.column)
        if is_on_ids and evidence.holding == evidence.matching == counted.consequent_count:
            return Failure.RESTATED  # two names for the same edges
        evidence = self.with_shared(instances, counted)
        if evidence.shared > tuning.MOST_SHARED * evidence.holding or not _is_beyond_chance(evidence, standard):
            return Failure.SHARED
        if self._rests_on_few_vertices(instances, distinct(counted.holders), standard):
            return Failure.FEW_ENDS
        return Finding(antecedent, consequent if isinstance(consequent, Pattern) else None, evidence, standard.tests)

    def _rests_on_few_vertices(self, instances: Instances, holders: VertexIds, standard: Standard) -> bool:
        evaluator = self.evaluator
        antecedent = instances.antecedent
        consequent = instances.consequent
        needed = needed_surprise(standard.sides, standard.alpha)
        if instances.column is not None:
            return agreement_surprise(evaluator, instances) < needed
        # A target is the user's own question, and is not put in doubt.
        sides: list[tuple[Side, Side]] = [(antecedent, consequent)]
        if not standard.has_target:
            sides.append((consequent, antecedent))
        strata = Expectation(evaluator, antecedent, consequent).alike

        def rests_on_few(pair: tuple[Side, Side]) -> bool:
            side, other = pair
            if busiest_stop(evaluator, side, holders) > tuning.MOST_THROUGH_ONE * len(holders):
                return True
            return end_surprise(evaluator, side, other, strata, enough=needed) < needed

        key = frozenset(sides), needed  # a rule and its reverse have the same answer
        if key not in self._rests_on_few:
            self._rests_on_few[key] = any(evaluator.each(rests_on_few, sides))
        return self._rests_on_few[key]

    def test_as_instance(self, antecedent: Pattern, consequent: Pattern, standard: Standard) -> Finding | Failure:
        """For a rule whose two paths end at one vertex, in a table that cannot hold the same-value rule behind it.

        It passes in that rule's place, if that one passes and it is beyond chance itself.
        """
        sides = antecedent, consequent
        if not all(side.labels and side.quantifier != NOT and side.max_hops is None for side in sides):
            return Failure.SHARED
        if antecedent.labels[0] == consequent.labels[0]:
            return Failure.SHARED
        if not self._general_rule_passes(antecedent.labels, consequent.labels, standard._replace(has_target=False)):
            return Failure.SHARED
        evidence = self.count(Instances(self.evaluator, antecedent, consequent)).evidence
        return Finding(antecedent, consequent, evidence, standard.tests)

    def _test_general_rule(self, left: tuple[str, ...], right: tuple[str, ...], standard: Standard) -> bool:
        end = [f"{self.evaluator.graph.id_column}={VARIABLE}"]
        return isinstance(self.test(path_pattern(left, end), path_pattern(right, end), standard), Finding)

    def is_saturated(self, pattern: Pattern) -> bool:
        """Whether nearly all match a path who have its first set and its labels."""
        if not pattern.labels:
            return False
        evaluator = self.evaluator
        known = np.count_nonzero(evaluator.branches(pattern).take(evaluator.having(pattern.attributes[0])))
        return bool(len(evaluator.matching(pattern)) > tuning.MOST_OF_KNOWN * known)

    def goes_out_and_back(self, pattern: Pattern) -> bool:
        """Whether a pattern walks out and straight back."""
        labels = pattern.labels if pattern.max_hops is None else pattern.labels * 2
        return any(self._walks_back(first, second) for first, second in pairwise(labels))

    def _is_way_back(self, first: str, second: str) -> bool:
        return walks_back(self.evaluator.graph.index, self.evaluator.step(first), self.evaluator.step(second))


def _with_shared(evidence: Evidence, shared: int, trials: int, instances: Instances) -> Evidence:
    own_surprise = float(surprise(evidence.holding - shared, evidence.by_chance, trials))
    if instances.column is not None:  # a link between like vertices may be counted from both its ends
        own_surprise /= 2
    return evidence._replace(shared=shared, surprise=own_surprise)


def _is_beyond_chance(evidence: Evidence, standard: Standard) -> bool:
    count = evidence.holding - evidence.shared
    is_large = is_large_effect(count, evidence.by_chance, evidence.known, standard.has_target)
    return bool(is_large) and evidence.surprise >= needed_surprise(standard.tests, standard.alpha)
