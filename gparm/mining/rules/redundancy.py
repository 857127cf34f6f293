"""Dropping the rules that a more general antecedent already gives, at least as confidently."""

import numpy as np

from gparm.base.arrays import Array, Mask, distinct, expand_rows, find, mask_of, offsets_of, pack, slices, unpack
from gparm.mining.rules.classes import containments
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rows import Rows


class Redundancy:
    """A => Y is redundant when A dominates some B and B => Y is a rule of the run with at least its confidence."""

    def __init__(self, mined: Mined) -> None:
        self._catalogue = catalogue = mined.catalogue
        low, high, self._counts = np.asarray(mined.pairs).T
        self._keys = pack(low, high)
        self._sides = np.flatnonzero(catalogue.class_id >= 0)
        self._sizes = catalogue.count[catalogue.representatives].astype(np.int64)
        self._members = self._sides[np.argsort(catalogue.class_id[self._sides], kind="stable")]
        self._offsets = offsets_of(np.bincount(catalogue.class_id[self._sides], minlength=len(self._sizes)))
        if mined.target is None:
            inner = np.concatenate([low[self._counts == self._sizes[low]], high[self._counts == self._sizes[high]]])
            outer = np.concatenate([high[self._counts == self._sizes[low]], low[self._counts == self._sizes[high]]])
        else:  # the classes were not paired with each other
            inner, outer = containments(mined.classes.sets, mined.classes.sets)
        inner, self._outer = unpack(distinct(pack(inner, outer)))
        self._outer_offsets = offsets_of(np.bincount(inner, minlength=len(self._sizes)))

    def _shared(self, a: Array, b: Array) -> Array:
        """The count of each pair of classes, or 0 if it is not frequent."""
        at = find(self._keys, pack(np.minimum(a, b), np.maximum(a, b)))
        return np.asarray(np.where(at >= 0, self._counts[at], 0).astype(np.int64))

    def _more_general(self, patterns: Array) -> tuple[Array, Array]:
        """For each pattern, the other sides that it dominates, sorted by class: offsets and patterns."""
        catalogue = self._catalogue
        owner, at = expand_rows(self._outer_offsets, catalogue.class_id[patterns])
        found = [np.empty((2, 0), np.int64)]
        for part in slices(np.diff(self._offsets)[self._outer[at]], 1 << 20):
            which, member = expand_rows(self._offsets, self._outer[at[part]])
            whose = owner[part][which]
            general = self._members[member]
            kept = catalogue.dominates(patterns[whose], general) & (patterns[whose] != general)
            found.append(np.stack([whose[kept], general[kept]]))
        owner, general = np.concatenate(found, axis=1)
        return offsets_of(np.bincount(owner, minlength=len(patterns))), general

    def _has_witness(self, consequents: Array, first: Array, end: Array, witnesses: Array) -> Mask:
        """Whether any of the ``witnesses`` from ``first`` up to ``end`` makes a rule with each consequent.

        The first nearly always does, so they are tried in turn.
        """
        found = np.zeros(len(consequents), bool)
        waiting = np.arange(len(consequents))
        turn = 0
        while len(waiting := waiting[first[waiting] + turn < end[waiting]]):
            barred = self._catalogue.related(witnesses[first[waiting] + turn], consequents[waiting])
            found[waiting] = ~mask_of(barred, len(waiting))
            waiting = waiting[~found[waiting]]
            turn += 1
        return found

    def keep(self, rows: Rows) -> Rows:
        class_id = self._catalogue.class_id
        antecedents, which = np.unique(rows.antecedents, return_inverse=True)
        offsets, general = self._more_general(antecedents)
        # Which general sides are confident enough depends on the consequent's class alone.
        cases, case_of = np.unique(pack(which, class_id[rows.consequents]), return_inverse=True)
        antecedent, consequent_class = unpack(cases)
        by_case = np.argsort(case_of, kind="stable")
        case_offsets = offsets_of(np.bincount(case_of, minlength=len(cases)))
        redundant = np.zeros(len(which), bool)
        for part in slices(np.diff(offsets)[antecedent], 1 << 20):
            case, at = expand_rows(offsets, antecedent[part])
            a = class_id[antecedents[antecedent[part]]][case]
            b = class_id[general[at]]
            y = consequent_class[part][case]
            is_as_confident = self._shared(b, y) * self._sizes[a] >= self._shared(a, y) * self._sizes[b]
            witnesses = general[at[is_as_confident]]
            witness_offsets = offsets_of(np.bincount(case[is_as_confident], minlength=part.stop - part.start))
            rules = by_case[case_offsets[part.start] : case_offsets[part.stop]]
            own_case = case_of[rules] - part.start
            first = witness_offsets[own_case]
            end = witness_offsets[own_case + 1]
            redundant[rules] = self._has_witness(rows.consequents[rules], first, end, witnesses)
        return rows.take(~redundant)
