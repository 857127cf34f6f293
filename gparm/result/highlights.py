"""Choosing the few rules that are worth reading first. docs/results.md gives the recipe in words."""

import numpy as np

from gparm.arrays import Array, pack
from gparm.result.mined import Mined
from gparm.result.selection import Rows, Selection

_POOL = 30_000  # the best candidates that are looked at
_MAX_OVERLAP = 0.5  # Jaccard, between the vertices of two highlights
_PER_STEP = 0.6  # what each step beyond the first of a side, or a star, leaves of a score
_PER_ATTRIBUTE = 0.9  # and each attribute beyond one a position
_PER_REPEAT = 0.4  # and each earlier highlight with the same two first labels
_PER_REUSE = 0.75  # and each earlier highlight with one of its sides' classes, or half as much, labels


class _Forms:
    """What the text of some patterns says, as arrays."""

    def __init__(self, mined: Mined, patterns: Array) -> None:
        catalogue = mined.catalogue
        distinct, which = np.unique(patterns, return_inverse=True)
        steps, tails, sizes = catalogue.steps(distinct), catalogue.tails, catalogue.sets.sizes
        labels = np.vstack([tails.label[steps], np.full((1, len(distinct)), -1)])
        star, mirrors = tails.hops[catalogue.tail[distinct]] > 0, pack(*mined.mirrors.T)
        returns = np.isin(pack(labels[:-1], np.maximum(labels[1:], 0)), mirrors) & (labels[1:] >= 0)
        returns = returns.any(0) | (star & np.isin(pack(labels[0], np.maximum(labels[0], 0)), mirrors))
        extra = np.maximum(sizes[tails.target[steps]] - 1, 0).sum(0) + np.maximum(
            sizes[catalogue.source[distinct]] - 1, 0
        )
        self.first_label = labels[0][which]
        self.out_and_back = returns[which]
        self.ease = (
            _PER_STEP ** (np.maximum(catalogue.lengths(distinct) - 1, 0) + star) * _PER_ATTRIBUTE**extra
        )[which]


def _rate(mined: Mined, rows: Rows) -> tuple[Array, Array]:
    """Each rule's tier (lower is better; later tiers only fill a list that would be short) and its score."""
    counts = mined.counts(*rows)
    left, right = _Forms(mined, rows.antecedents), _Forms(mined, rows.consequents)
    excess, confidence = counts.measure("excess"), np.nan_to_num(counts.measure("confidence"))
    # Excess alone favours what is common; the share of the count that it makes up favours what is telling.
    score = (
        excess * np.abs(excess) / np.maximum(counts.measure("count"), 1) * confidence * left.ease * right.ease
    )
    same_start = (left.first_label == right.first_label) & (left.first_label >= 0)
    tier = np.where(excess > 1e-9, same_start, 2 + same_start)
    tier[left.out_and_back | right.out_and_back] = -1
    return tier, np.where(tier < 2, score, confidence * counts.both * left.ease * right.ease)


def _candidates(selection: Selection) -> tuple[Rows, Array, Array]:
    mined = selection.mined
    best, tiers, scores = Rows.of([]), np.empty(0, np.int64), np.empty(0)
    for rows in selection.leaders():
        tier, score = _rate(mined, rows)
        best, tiers, scores = Rows.of([best, rows]), np.append(tiers, tier), np.append(scores, score)
        order = np.lexsort((-scores, tiers))
        order = order[tiers[order] >= 0][:_POOL]
        best, tiers, scores = best.take(order), tiers[order], scores[order]
    return best, tiers, scores


def choose_highlights(selection: Selection, n: int) -> Rows:
    mined = selection.mined
    rows, tiers, scores = _candidates(selection)
    bitmaps, sides = mined.classes.bitmaps, (rows.antecedents, rows.consequents)
    a, b = (mined.catalogue.class_id[side] for side in sides)
    left, right = (_Forms(mined, side).first_label for side in sides)
    chosen: list[int] = []
    covered = np.empty((0, bitmaps.shape[1]), np.uint64)
    for tier in np.unique(tiers):
        if (
            tier >= 2 and chosen
        ):  # rules that say nothing beyond chance are shown only when there are no others
            break
        waiting = np.flatnonzero(tiers == tier)
        while len(waiting) and len(chosen) < n:
            waiting = waiting[np.argsort(-scores[waiting], kind="stable")]
            for tried, row in enumerate(waiting, 1):
                vertices = bitmaps[a[row]] & bitmaps[b[row]]
                shared = np.bitwise_count(covered & vertices).sum(1, np.int64)
                if (shared <= _MAX_OVERLAP * (rows.counts[chosen] + rows.counts[row] - shared)).all():
                    chosen.append(row)
                    covered = np.vstack([covered, vertices])
                    labels, classes = [left[row], right[row]], [a[row], b[row]]
                    used_left, used_right = np.isin(left, labels), np.isin(right, labels)
                    reused = np.isin(a, classes) * 1 + np.isin(b, classes) + (used_left * 1 + used_right) / 2
                    scores = scores * _PER_REPEAT ** (used_left & used_right) * _PER_REUSE**reused
                    waiting = waiting[tried:]
                    break
            else:
                break
    return rows.take(np.array(chosen, np.int64))
