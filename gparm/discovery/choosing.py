"""From the rules that passed the screen to a few that are strong, plain and unlike each other."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.base.arrays import Array, expand_rows
from gparm.discovery.screening import Screened
from gparm.discovery.sides import Sides
from gparm.discovery.view import GIVEN, View
from gparm.evidence.chance import surprise
from gparm.evidence.judge import Finding, Judge, Side, Verdict
from gparm.graph.columns import column_of
from gparm.mining.routes import Route
from gparm.patterns.pattern import Pattern

_PER_STEP = 0.45  # what each step beyond the first of a side, or a star, leaves of a score
_SAME_VALUE = 0.4  # and a rule that has the same value on both sides, which mostly says that like goes with like
_KIND = 0.3  # and a side that only says what sort of thing a vertex is
_RANGE = 0.7  # and a range, whose ends are arbitrary
# What an earlier finding leaves of the score of a rule that has its two families, one of them, its first labels,
# one of its values, or like it the same value on both sides.
_BOTH_FAMILIES, _ONE_FAMILY, _BOTH_STARTS, _A_VALUE, _BOTH_ALIKE = 0.4, 0.8, 0.6, 0.55, 0.25
_MOST_OVERLAP = 0.4  # Jaccard, between the vertices of two findings
_DOUBT = 12  # vertices that are imagined to contradict each rule, so that a handful proves less than a crowd
_NEARLY = 0.9
_FAILED = 0.5  # what a rule that fails the full test leaves to the others between its families
_NARROWED_KEEPS, _NARROWED_GAINS = 0.5, 0.2  # of the count, and in the observed share
_TRIES = 200  # failed tests, before giving up


class _Tested(NamedTuple):
    antecedent: Side
    consequent: Side
    verdict: Verdict
    tests: float


class Chooser:
    def __init__(self, view: View, sides: Sides, judge: Judge, target: Side | None) -> None:
        self._view, self._sides, self._judge, self._target = view, sides, judge, target
        graph, routes = view.graph, [family if isinstance(family, Route) else Route(()) for family in sides.families]
        self._sizes = HOST.count_bits(sides.sets)
        self._value = np.append(view.values, -1)[sides.attribute]
        self._start = np.array([route.labels[0] if route.labels else -1 - at for at, route in enumerate(routes)])[
            sides.family
        ]
        steps = np.array([max(0, len(route.labels) - 1) + route.reach for route in routes])[sides.family]
        kinds = graph.columns.members(judge.matcher.graph.columns.kind_column)
        ranges = np.isin(graph.columns.of, [graph.columns.names.index(column) for column in view.ranged])
        self._ease = _PER_STEP**steps * np.append(_KIND**kinds * _RANGE**ranges, 1)[sides.attribute]

    def rate(self, found: Screened) -> Array:
        """A score for each rule. The evidence counts for less than its size, or the commonest would always win."""
        a, b = found.antecedents, found.consequents
        excess = found.counts - found.by_chance
        strength = excess / (found.known + _DOUBT)
        if self._target is not None:  # what covers much of the target is as telling as what leads to it
            strength = np.sqrt(strength * excess / self._sizes[b])
        specific = np.log1p(np.minimum(found.counts / found.by_chance, 30))
        score = found.gains**0.4 * strength * specific * (found.known / self._sizes[a]) ** 0.25
        return np.asarray(score * self._ease[a] * self._ease[b] * _SAME_VALUE ** (self._value[a] == self._value[b]))

    def _side(self, row: int) -> Side:
        if self._target is not None and self._sides.attribute[row] < 0:
            return self._target
        return self._judge.side(self._sides.pattern(self._view.graph, row))

    def _narrowed(self, found: _Tested, alpha: float) -> _Tested:
        """With one more attribute on the antecedent's first set, if that clearly makes the rule more reliable."""
        (x, y, verdict, tests), graph = found, self._view.graph
        index, counts = graph.index, []
        for vertices in (x.matching & y.matching, x.matching & y.known):
            held = index.attributes[expand_rows(index.attribute_offsets, np.flatnonzero(vertices))[1]]
            counts.append(np.bincount(held, minlength=index.num_attributes))
        tried = np.flatnonzero(counts[0] >= _NARROWED_KEEPS * verdict.holding)
        holding, known = counts[0][tried], counts[1][tried]
        gains = surprise(holding, known * verdict.observed, known) * (
            holding >= (verdict.observed + _NARROWED_GAINS) * known
        )
        for at in np.argsort(-gains, kind="stable")[:3]:
            [name] = graph.attributes.take(tried[at : at + 1])
            if x.pattern is None or gains[at] < math.log(len(tried) / alpha):
                break
            if name == GIVEN or column_of(name) in map(column_of, x.own | y.own):
                continue
            first, *rest = x.pattern.attributes
            side = self._judge.side(replace(x.pattern, attributes=(first | {name}, *rest)))
            narrower = _Tested(side, y, self._judge.weigh(side, y), tests * index.num_attributes)
            if narrower.verdict.passes(narrower.tests, alpha):
                return narrower
        return found

    def _tested(self, a: int, b: int, tests: float, alpha: float) -> _Tested | None:
        x, y = self._side(a), self._side(b)
        if x.pattern is not None and y.pattern is not None:
            restated = x.pattern.dominates(y.pattern) or y.pattern.dominates(x.pattern)
            if restated or set(map(column_of, x.own)) & set(map(column_of, y.own)) & set(self._view.ranged):
                return None
        # Either side may be the one that tells more about the other.
        ways = [(x, y)] if self._target is not None else [(x, y), (y, x)]
        weighed = (_Tested(*sides, self._judge.weigh(*sides), tests) for sides in ways)
        passed = [found for found in weighed if found.verdict.passes(tests, alpha)]
        best = max(passed, key=lambda found: found.verdict.observed - found.verdict.expected, default=None)
        return best and self._narrowed(best, alpha)

    def choose(self, found: Screened, k: int, tests: float, alpha: float) -> list[Finding]:
        """Greedily. A rule is passed over if an earlier one holds for much the same vertices."""
        sides, a, b = self._sides, found.antecedents, found.consequents
        scores, alike = self.rate(found), self._value[a] == self._value[b]
        chosen: list[Finding] = []
        covered, failures = np.empty((0, sides.sets.width), np.uint64), 0

        def repeats(of: Array, row: int) -> Array:
            """How many of each rule's two sides have what one of the rule ``row`` has. The target does not count."""
            own = [of[a[row]]] if self._target is not None else [of[a[row]], of[b[row]]]
            return np.asarray(np.isin(of[a], own) * 1 + (self._target is None) * np.isin(of[b], own))

        both = 2 if self._target is None else 1
        while len(chosen) < k and failures < _TRIES + k and scores.max(initial=0) > 0:
            row = int(np.argmax(scores))
            # Another spelling may hold for nearly the same vertices and be more exact: the country, not its continent.
            same = (a == a[row]) & (sides.family[b] == sides.family[b[row]]) & (scores > 0) & alike
            same &= (
                (found.counts >= _NEARLY * found.counts[row])
                & (found.gains >= _NEARLY * found.gains[row])
                & ~alike[row]
            )
            scores[row] = 0
            if same.any():
                scores[row := int(np.argmax(same * found.gains))] = 0
            vertices = np.bitwise_and.reduce(HOST.spread_out(sides.sets.take(np.array([a[row], b[row]]))))
            shared, sizes = (np.bitwise_count(bitmaps).sum(1) for bitmaps in (covered & vertices, covered))
            overlap = shared / (sizes + found.counts[row] - shared)
            if (overlap > (_MOST_OVERLAP if self._target is None else 2 * _MOST_OVERLAP)).any():
                continue
            families = repeats(sides.family, row)
            if (tested := self._tested(a[row], b[row], tests, alpha)) is None:
                scores, failures = scores * _FAILED ** (families == both), failures + 1
                continue
            chosen.append(Finding(cast(Pattern, tested.antecedent.pattern), tested.consequent.pattern, *tested[2:]))
            covered = np.vstack([covered, vertices])
            scores *= _BOTH_FAMILIES ** (families == both) * _ONE_FAMILY ** (families > 0)
            scores *= _BOTH_STARTS ** (repeats(self._start, row) == both) * _A_VALUE ** repeats(self._value, row)
            scores *= _BOTH_ALIKE ** (alike & alike[row])
        return chosen
