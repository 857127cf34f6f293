"""Choosing the few rules that are worth reading first. docs/results.md gives the recipe in words."""

import math

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.base.arrays import Array, chunks, distinct, pack
from gparm.evidence.chance import ALPHA
from gparm.evidence.judge import Finding, Judge
from gparm.graph.named import NamedGraph
from gparm.patterns.matching import Matcher
from gparm.rules.mined import Mined
from gparm.rules.rows import Rows
from gparm.rules.selection import Selection

_POOL = 30_000  # the best candidates that are looked at
_MAX_OVERLAP = 0.5  # Jaccard, between the vertices of two highlights
_UNINFORMATIVE = 3  # tiers from here on are shown only when there is nothing else
_PER_STEP = 0.5  # what each step beyond the first of a side, or a star, leaves of a score
_PER_ATTRIBUTE = 0.9  # and each attribute beyond one a position
_PER_REPEAT = 0.4  # and each earlier highlight with the same two first labels
_FAILED = 0.5  # and each rule with the same two first labels that failed the test
_PER_REUSE = 0.75  # and each earlier highlight with one of its sides' classes, or half as much, labels


class _Forms:
    """What the text of some patterns says, as arrays."""

    def __init__(self, mined: Mined, patterns: Array) -> None:
        catalogue = mined.catalogue
        unique, which = np.unique(patterns, return_inverse=True)
        steps, tails, sizes = catalogue.steps(unique), catalogue.tails, catalogue.sets.sizes
        labels = np.vstack([tails.label[steps], np.full((1, len(unique)), -1)])
        star, mirrors = tails.hops[catalogue.tail[unique]] > 0, pack(*mined.mirrors.T)
        returns = np.isin(pack(labels[:-1], np.maximum(labels[1:], 0)), mirrors) & (labels[1:] >= 0)
        returns = returns.any(0) | (star & np.isin(pack(labels[0], np.maximum(labels[0], 0)), mirrors))
        extra = np.maximum(sizes[tails.target[steps]] - 1, 0).sum(0) + np.maximum(
            sizes[catalogue.source[unique]] - 1, 0
        )
        self.first_label = labels[0][which]
        self.out_and_back = returns[which]
        self.ease = (_PER_STEP ** (np.maximum(catalogue.lengths(unique) - 1, 0) + star) * _PER_ATTRIBUTE**extra)[which]


def _rate(mined: Mined, rows: Rows) -> tuple[Array, Array]:
    """Each rule's tier (lower is better; later tiers only fill a list that would be short) and its score."""
    counts = mined.counts(*rows)
    left, right = _Forms(mined, rows.antecedents), _Forms(mined, rows.consequents)
    excess, confidence = counts.measure("excess"), np.nan_to_num(counts.measure("confidence"))
    # Excess alone favours what is common; the share of the count that it makes up favours what is telling.
    score = excess * np.abs(excess) / np.maximum(counts.measure("count"), 1) * confidence * left.ease * right.ease
    catalogue = mined.catalogue
    same_start = (left.first_label == right.first_label) & (left.first_label >= 0)
    # Along one label, a side that contains the other mostly restates a hierarchy: the USA is in North America.
    nested = same_start & (counts.both == np.minimum(counts.x, counts.y))
    tier = np.where(excess > 1e-9, same_start * 1 + nested, _UNINFORMATIVE + same_start)
    # Sides whose steps imply each other differ only in their first sets.
    alike = np.flatnonzero(same_start)
    for these, those in (rows[:2], rows[1::-1]):
        tier[alike[catalogue.dominates(these[alike], those[alike], sources=False)]] = _UNINFORMATIVE + 2
    tier[left.out_and_back | right.out_and_back] = -1
    return tier, np.where(tier < _UNINFORMATIVE, score, confidence * counts.both * left.ease * right.ease)


def _candidates(selection: Selection) -> tuple[Rows, Array, Array]:
    """The best rules, with the tier and the score of each."""
    mined = selection.mined
    best, tiers, scores = Rows.of([]), np.empty(0, np.int64), np.empty(0)
    for rows in selection.simplest().batches():
        tier, score = _rate(mined, rows)
        # The two directions of a rule are neighbours; only the more confident one could ever be chosen.
        a, b = rows.antecedents, rows.consequents
        twins = np.flatnonzero((a[:-1] == b[1:]) & (b[:-1] == a[1:]))
        tier[twins + (mined.catalogue.count[a[twins]] <= mined.catalogue.count[b[twins]])] = -1
        best, tiers, scores = Rows.of([best, rows]), np.append(tiers, tier), np.append(scores, score)
        order = np.lexsort((-scores, tiers))
        order = order[tiers[order] >= 0][:_POOL]
        best, tiers, scores = best.take(order), tiers[order], scores[order]
    return best, tiers, scores


def _first_unlike(mined: Mined, rows: Rows, waiting: Array, covered: list[Array]) -> int | None:
    """The place in ``waiting`` of the first rule whose vertices overlap no earlier highlight's too much."""
    classes, class_id = mined.classes, mined.catalogue.class_id
    for part in chunks(len(waiting), 256):
        left = np.arange(part.start, part.stop)
        for vertices in reversed(covered):
            filled, some = np.flatnonzero(vertices), rows.take(waiting[left])
            x, y = (HOST.spread_out(classes.sets.take(class_id[side]), filled) for side in some[:2])
            shared = np.bitwise_count(x & y & vertices[filled]).sum(1, np.int64)
            left = left[shared <= _MAX_OVERLAP * (int(np.bitwise_count(vertices).sum()) + some.counts - shared)]
            if not len(left):
                break
        else:
            return int(left[0])
    return None


class Tester:
    """Puts a run's rules to the test of findings, for as long as the graph's size allows."""

    def __init__(self, mined: Mined, graph: NamedGraph, rules: int) -> None:
        self._catalogue, self._judge = mined.catalogue, Judge(Matcher(graph, []))
        self._tests = math.comb(len(mined.classes) + 1, 2) if mined.searched else rules
        if mined.target is not None:  # each class was picked for being common in the target, from among its like
            self._tests = len(mined.classes) * max(len(mined.classes), len(graph.attributes))
        self.failures_left = int(np.clip(5e7 // (graph.num_vertices + graph.num_edges + 1), 20, 400))
        self.passed: list[Finding] = []

    def accepts(self, antecedent: int, consequent: int) -> bool:
        judge, x, y = self._judge, self._catalogue.pattern(antecedent), self._catalogue.pattern(consequent)
        verdict = judge.weigh(judge.side(x), judge.side(y))
        if verdict.passes(self._tests, ALPHA) and not (judge.returns(x) or judge.returns(y)):
            self.passed.append(Finding(x, y, verdict, self._tests))
            return True
        self.failures_left -= 1
        return False


def choose_highlights(selection: Selection, n: int, tester: Tester | None) -> Rows:
    mined = selection.mined
    rows, tiers, scores = _candidates(selection)
    a, b = (mined.catalogue.class_id[side] for side in rows[:2])
    left, right = (_Forms(mined, side).first_label for side in rows[:2])
    chosen: list[int] = []
    covered: list[Array] = []
    for tier in distinct(tiers):
        if tier >= _UNINFORMATIVE and chosen:
            break
        waiting = np.flatnonzero(tiers == tier)
        while len(chosen) < n and (tester is None or tester.failures_left):
            waiting = waiting[np.argsort(-scores[waiting], kind="stable")]
            if (at := _first_unlike(mined, rows, waiting, covered)) is None:
                break
            row, waiting = waiting[at], waiting[at + 1 :]
            labels = [(side == left[row]) | (side == right[row]) for side in (left, right)]
            if tester is not None and not tester.accepts(rows.antecedents[row], rows.consequents[row]):
                scores = scores * _FAILED ** (labels[0] & labels[1])
                continue
            chosen.append(row)
            covered.append(np.bitwise_and.reduce(mined.classes.bitmaps(np.array([a[row], b[row]]))))
            classes = [(side == a[row]) | (side == b[row]) for side in (a, b)]
            reuse = np.sum(classes, axis=0) + np.sum(labels, axis=0) / 2
            scores = scores * _PER_REPEAT ** (labels[0] & labels[1]) * _PER_REUSE**reuse
    return rows.take(np.array(chosen, np.int64))
