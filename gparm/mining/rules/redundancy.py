"""Dropping the rules that a more general antecedent already gives, at least as confidently."""

import numpy as np

from gparm.base.arrays import Array, distinct, expand_rows, find, offsets_of, pack, slices, unpack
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
        catalogue, found = self._catalogue, [np.empty((2, 0), np.int64)]
        owner, at = expand_rows(self._outer_offsets, catalogue.class_id[patterns])
        for part in slices(np.diff(self._offsets)[self._outer[at]], 1 << 20):
            which, member = expand_rows(self._offsets, self._outer[at[part]])
            whose, general = owner[part][which], self._members[member]
            kept = catalogue.dominates(patterns[whose], general) & (patterns[whose] != general)
            found.append(np.stack([whose[kept], general[kept]]))
        owner, general = np.concatenate(found, axis=1)
        return offsets_of(np.bincount(owner, minlength=len(patterns))), general

    def keep(self, rows: Rows) -> Rows:
        catalogue, class_id = self._catalogue, self._catalogue.class_id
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
            a, b, y = (
                class_id[antecedents[antecedent[part]]][case],
                class_id[general[at]],
                consequent_class[part][case],
            )
            good = self._shared(b, y) * self._sizes[a] >= self._shared(a, y) * self._sizes[b]
            witnesses = general[at[good]]
            witness_offsets = offsets_of(np.bincount(case[good], minlength=part.stop - part.start))
            # B => Y must be a rule too. The first witness nearly always does, so try them in turn.
            waiting, turn = by_case[case_offsets[part.start] : case_offsets[part.stop]], 0
            while len(waiting := waiting[np.diff(witness_offsets)[case_of[waiting] - part.start] > turn]):
                witness, y = (
                    witnesses[witness_offsets[case_of[waiting] - part.start] + turn],
                    rows.consequents[waiting],
                )
                barred = np.zeros(len(waiting), bool)
                barred[catalogue.related(witness, y)] = True
                redundant[waiting[~barred]] = True
                waiting, turn = waiting[barred], turn + 1
        return rows.take(~redundant)
