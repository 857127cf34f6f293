"""From the rules that passed the screen to a few findings that are strong, plain and unlike each other."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Floats, VertexIds, contains
from gparm.discovery import tuning
from gparm.discovery.definitions import Definitions
from gparm.discovery.folding import Pool
from gparm.discovery.narrowing import narrowed
from gparm.discovery.question import Question
from gparm.discovery.survey.budget import SAME_VALUE, side_levels
from gparm.discovery.survey.sides import Sides
from gparm.evaluation.evaluator import Evaluator, Side
from gparm.language.pattern import Pattern
from gparm.statistics import tuning as test_tuning
from gparm.statistics.selection import RuleQueue, choose
from gparm.statistics.significance import Failure, Finding, Standard, Tester

_FOLDED_SHOWN = 5  # rules under a finding in the report, of so many that are tried:
_FOLDED_TRIED = 15


class Chosen(NamedTuple):
    finding: Finding
    similar: int
    rule: int  # in the pool


class Survey(NamedTuple):
    """All that findings are chosen from. It outlives the run, since a report lists more than were asked for."""

    question: Question
    sides: Sides
    pool: Pool
    multipliers: Floats  # the number of tests that a rule of each level has to allow for
    min_count: int


class Chooser:
    def __init__(self, survey: Survey, evaluator: Evaluator) -> None:
        self._question, self._sides, self._pool, self._multipliers, self._min_count = survey
        self._levels = side_levels(survey.sides)
        self._graph = evaluator.graph
        self._tester = Tester(evaluator)
        self._definitions = Definitions(evaluator)
        self._earlier: list[Finding] = []

    def _standard(self, level: int) -> Standard:
        has_target = self._question.target is not None
        return Standard(
            tests=float(self._multipliers[level]),
            sides=len(self._sides),
            alpha=self._question.alpha,
            has_target=has_target,
            min_count=self._min_count,
            least_observed=0.0 if has_target else tuning.LEAST_OBSERVED,
        )

    def _test_general(self, rule: int) -> Finding | Failure:
        antecedent, consequent = self._pool.general.patterns(self._graph, rule)
        standard = self._standard(SAME_VALUE)._replace(sides=self._pool.general.tested)
        return self._tester.test(antecedent, consequent, standard)

    def _adds_nothing(self, finding: Finding, target: Side) -> bool:
        """Whether a path only picks out part of an earlier finding for the target, and no more reliably."""
        evaluator = self._tester.evaluator
        holders = self._holders(finding, target)
        for earlier in self._earlier if finding.antecedent.labels else ():
            is_within = contains(evaluator.matching(earlier.antecedent), holders).mean() >= tuning.WITHIN_EARLIER
            if is_within and finding.evidence.observed < earlier.evidence.observed + tuning.NARROWED_GAINS / 2:
                return True
        return False

    def _is_copied(self, side: int, finding: Finding, other: Side) -> bool:
        """Whether a side is an attribute that most of the finding's vertices have only copied from a neighbour."""
        sides = self._sides
        if not sides.is_own[side] or sides.term[side] < 0 or sides.is_negated[side]:
            return False
        holders = self._holders(finding, other)
        originals = np.count_nonzero(sides.terms.original.take(holders).columns == sides.term[side])
        return bool(2 * originals < len(holders))

    def _holders(self, finding: Finding, target: Side) -> VertexIds:
        """The vertices that hold a finding. ``target`` stands in for a consequent that it lacks."""
        evaluator = self._tester.evaluator
        matching = evaluator.matching(finding.antecedent)
        return np.asarray(matching[evaluator.mask(finding.consequent or target)[matching]])

    def _test_screened(self, row: int) -> Finding | Failure:
        screened = self._pool.screened
        a = screened.antecedents[row]
        b = screened.consequents[row]
        target = self._question.target
        standard = self._standard(max(self._levels[[a, b]]))
        left = self._sides.pattern(self._graph, a)
        right: Side = self._sides.pattern(self._graph, b) if target is None else target
        outcomes = [self._tester.test(left, right, standard)]
        if isinstance(right, Pattern):
            # Either side may be the one that tells more about the other.
            is_reliable = screened.counts[row] >= tuning.LEAST_OBSERVED * screened.known_reversed[row]
            is_reversible = target is None and is_reliable and not self._sides.is_negated[b]
            if is_reversible and outcomes[0] not in (Failure.SHARED, Failure.FEW_ENDS):
                outcomes.append(self._tester.test(right, left, standard))
        passed = [outcome for outcome in outcomes if isinstance(outcome, Finding)]
        if not passed:
            return outcomes[0]
        best = max(passed, key=lambda finding: finding.evidence.observed - finding.evidence.expected)
        if isinstance(right, Pattern) and self._definitions.restates(left, right):
            return Failure.RESTATED
        if any(self._is_copied(side, best, right) for side in (a, b)):
            return Failure.RESTATED
        if target is not None and self._adds_nothing(best, target):
            return Failure.RESTATED
        return narrowed(self._tester, self._sides.terms, best, best.consequent or right, standard)

    def _test(self, rule: int) -> Finding | Failure:
        num_general = len(self._pool.general.counts)
        return self._test_general(rule) if rule < num_general else self._test_screened(rule - num_general)

    def _fails_for_all(self, rule: int, failure: Failure) -> bool:
        """Whether the rest of a template must fail too: if it is a definition, or if each vertex has one walk."""
        if failure is Failure.RESTATED:
            return self._question.target is None
        sides = self._pool.candidates.sides[rule]
        if failure is not Failure.SHARED or sides[0] < 0 or self._sides.terms.is_vertex(self._sides.term[sides]).all():
            return False
        routes = (self._sides.routes[family] for family in self._sides.family[sides])
        adjacencies = (self._graph.index.adjacency(step) for route in routes for step in route.steps)
        return all(adjacency.degrees.max(initial=0) == 1 for adjacency in adjacencies)

    def choose(self, k: int) -> tuple[list[Chosen], Counter[Failure]]:
        """Up to ``k`` findings, and why the rules that were tried before them failed."""
        pool = self._pool
        has_target = self._question.target is not None
        queue = RuleQueue(
            pool.candidates, test_tuning.MOST_OVERLAP_WITH_A_TARGET if has_target else test_tuning.MOST_OVERLAP
        )
        has_attributes = len(self._graph.attributes) > 0
        bare_places = math.ceil(tuning.BARE_PAIRS * max(k, 10)) if has_attributes else k
        general_places = math.ceil(tuning.GENERAL_RULES * max(k, 10))
        is_general = np.arange(len(pool.similar)) < len(pool.general.counts)
        self._earlier = []

        def test(rule: int) -> Finding | Failure:
            nonlocal bare_places, general_places
            outcome = self._test(rule)
            if isinstance(outcome, Finding):
                self._earlier.append(outcome)
                bare_places -= int(pool.is_bare_pair[rule])
                if not bare_places:
                    queue.drop(pool.is_bare_pair)
                general_places -= int(is_general[rule])
                if is_general[rule] and not general_places:
                    queue.defer(is_general)
            elif self._fails_for_all(rule, outcome):
                queue.drop(pool.candidates.templates == pool.candidates.templates[rule])
            return outcome

        choice = choose(queue, k, test, tuning.MOST_FAILURES + k)
        chosen = [
            Chosen(finding, int(pool.similar[rule]), rule) for rule, finding in zip(choice.rules, choice.findings)
        ]
        return chosen, choice.failures

    def folded(self, chosen: Chosen) -> list[Finding]:
        """A few of the rules that a finding stands for, which have passed the full test too."""
        pool = self._pool
        self._earlier = []
        rules = np.flatnonzero(pool.folded_under == pool.folded_under[chosen.rule])
        rules = rules[rules != chosen.rule]
        rules = rules[np.argsort(-pool.candidates.scores[rules], kind="stable")]
        found: list[Finding] = []
        for rule in rules[:_FOLDED_TRIED].tolist():
            if len(found) < _FOLDED_SHOWN and isinstance(outcome := self._test(rule), Finding):
                found.append(outcome)
        return found
