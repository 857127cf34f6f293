"""All patterns of a run as arrays. Text and Pattern objects are made only for the rows asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, Indices, Integers, Mask, mask_of, pack, unpack
from gparm.graph.names import Names, joined, text_array
from gparm.language.pattern import KINDS, Pattern, is_plain
from gparm.language.text import NOT, SOME, arrow_text
from gparm.search.catalogue.sets import AttributeSets

UNBOUNDED = 2**31 - 1
MOST_PATTERNS = 2**31 - 2  # a result numbers them in 32 bits


def hop_limit(hops: int) -> float | None:
    return None if hops == 0 else math.inf if hops == UNBOUNDED else int(hops)


def arrow_texts(names: Names, labels: Array, hops: Array) -> pa.Array:
    """The text of an arrow for each label and hop limit, as in ``Tails``."""
    return text_array(f" {arrow_text(name, hop_limit(limit))} " for name, limit in zip(names.take(labels), hops))


class Tails(NamedTuple):
    """A tree of patterns without their first set: a parent and one more step. Row 0 has no step. All int32."""

    parent: Array
    label: Array
    target: Array  # an attribute set
    length: Array
    hops: Array  # 0 for a simple step

    def find(self, parent: int, label: int, target: int, hops: int) -> int:
        """The tail that is ``parent`` and this step, or -2, which is no tail's parent."""
        same = (self.parent == parent) & (self.label == label) & (self.target == target) & (self.hops == hops)
        return int(np.append(np.flatnonzero(same), -2)[0])


def _hops_of(pattern: Pattern) -> int:
    """Its hop limit as ``Tails`` holds it."""
    return int(min(pattern.max_hops or 0, UNBOUNDED))


def _with_last(column: Array, value: int) -> Array:
    """An int32 column with one more row."""
    return np.append(column, np.int32(value))


@dataclass(eq=False)
class Catalogue:
    """Pattern i is the attribute set ``source[i]`` and the tail ``tail[i]``.

    ``count`` is among the vertices that were looked at, so before any scaling for a sample.
    """

    labels: Names
    sets: AttributeSets
    tails: Tails
    source: Indices
    tail: Indices
    class_id: Integers  # -1 for a pattern that cannot be a side
    count: Integers
    # Given patterns with most, not or ?x, by their rows. The arrays above hold only their sets and labels.
    extended: dict[int, Pattern] = field(default_factory=dict)

    @staticmethod
    def of(
        patterns: Sequence[Pattern], class_id: Integers, count: Integers, known_labels: Names, known_attributes: Names
    ) -> "Catalogue":
        """A catalogue of the given patterns, which need not be frequent or keep to a graph's names."""
        every_set = list({frozenset(), *(names for p in patterns for names in p.attributes)})
        label_names, labels = known_labels.including({label for p in patterns for label in p.labels})
        attribute_names, attributes = known_attributes.including(set().union(*every_set))
        members = np.full((len(every_set), max(map(len, every_set))), -1, np.int32)
        for row, names in zip(members, every_set):
            row[: len(names)] = sorted(attributes[name] for name in names)
        sets, numbers = AttributeSets.intern(members, attribute_names)
        set_of = dict(zip(every_set, numbers.tolist()))

        tails = {(-1, -1, sets.empty, 0, 0): 0}  # rows of ``Tails``, and their numbers
        ends = []
        for pattern in patterns:
            tail = 0
            for length, (label, names) in enumerate(zip(pattern.labels, pattern.attributes[1:]), 1):
                tail = tails.setdefault((tail, labels[label], set_of[names], length, _hops_of(pattern)), len(tails))
            ends.append(tail)
        source = np.array([set_of[p.attributes[0]] for p in patterns], np.int32)
        table = Tails(*np.array(list(tails), np.int32).T)
        extended = {row: pattern for row, pattern in enumerate(patterns) if not is_plain(pattern)}
        return Catalogue(label_names, sets, table, source, np.array(ends, np.int32), class_id, count, extended)

    def __len__(self) -> int:
        return len(self.tail)

    def lengths(self, rows: Array | slice = slice(None)) -> Array:
        """The number of steps of some patterns."""
        return np.asarray(self.tails.length[self.tail[rows]])

    def kinds(self, rows: Array | slice = slice(None)) -> Array:
        """Positions in ``pattern.KINDS``."""
        return np.asarray(((self.tails.length > 0).astype(np.int8) + (self.tails.hops > 0)).take(self.tail[rows]))

    def counts_by_kind(self) -> dict[str, int]:
        kinds = self.kinds()
        names = ("attribute_sets", *KINDS[1:])
        return {name: int(np.count_nonzero(kinds == kind)) for kind, name in enumerate(names)}

    def steps(self, rows: Array) -> Array:
        """(longest, len(rows)): the tail that ends at each step of each pattern, or 0 past its end."""
        tail = self.tail[rows]
        tails = self.tails
        steps = np.zeros((int(tails.length[tail].max(initial=0)), len(rows)), np.int32)
        for length in range(len(steps), 0, -1):
            here = tails.length[tail] == length
            steps[length - 1] = tail * here
            tail = np.where(here, tails.parent[tail], tail)
        return steps

    def texts(self, rows: Indices) -> pa.Array:
        """The text of some patterns."""
        parts = [self.sets.texts.take(self.source[rows])]
        for step in self.steps(rows):
            tails, which = np.unique(step, return_inverse=True)
            labels = np.maximum(self.tails.label[tails], 0)
            arrows, arrow = np.unique(pack(labels, self.tails.hops[tails]), return_inverse=True)
            arrows_text = arrow_texts(self.labels, *unpack(arrows)).take(arrow)
            step_text = joined(arrows_text, self.sets.texts.take(self.tails.target[tails]))
            parts.append(step_text.take(np.ma.masked_array(which, step == 0)).fill_null(""))
        texts = joined(*parts)
        if not self.extended:
            return texts
        is_extended = self._is_extended[rows]
        own_texts = text_array(str(self.extended[row]) for row in rows[is_extended].tolist())
        return pc.replace_with_mask(texts, pa.array(is_extended), own_texts)

    def pattern(self, row: int) -> Pattern:
        if row in self.extended:
            return self.extended[row]
        tails = self.tails
        steps = self.steps(np.array([row]))[:, 0]
        sets = tuple(map(self.sets.names_of, [self.source[row], *tails.target[steps]]))
        labels = tuple(self.labels.take(tails.label[steps]))
        return Pattern(sets, labels, hop_limit(tails.hops[self.tail[row]]))

    @cached_property
    def _is_extended(self) -> Mask:
        return mask_of(np.array(list(self.extended), np.int64), len(self))

    @cached_property
    def _is_negated(self) -> Mask:
        rows = [row for row, pattern in self.extended.items() if pattern.quantifier == NOT]
        return mask_of(np.array(rows, np.int64), len(self))

    def _along(self, marked: Array) -> Array:
        """Which patterns have a marked tail at any of their steps."""
        for length in range(2, int(self.tails.length.max()) + 1):
            level = np.flatnonzero(self.tails.length == length)
            marked[level] |= marked[self.tails.parent[level]]
        return np.asarray(marked[self.tail])

    def with_label(self, name: str) -> Array:
        """A mask of the patterns that have this label."""
        return self._along(self.tails.label == self.labels.numbers([name])[0])

    def with_attribute(self, name: str) -> Array:
        """A mask of the patterns that have this attribute, at any position."""
        holding = (self.sets.members == self.sets.names.numbers([name])[0]).any(1)
        return np.asarray(holding[self.source] | self._along(holding[self.tails.target]))

    def equal_to(self, pattern: Pattern) -> Mask:
        """The one row that is this pattern, if there is one."""
        rows = [row for row, own in self.extended.items() if own == pattern]
        if rows or pattern.quantifier != SOME or pattern.acyclic:
            return mask_of(np.array(rows, np.int64), len(self))
        tail = 0
        for label, names in zip(self.labels.numbers(pattern.labels), pattern.attributes[1:]):
            tail = self.tails.find(tail, label, self._set_number(names), _hops_of(pattern))
        is_equal = (self.tail == tail) & (self.source == self._set_number(pattern.attributes[0]))
        return np.asarray(is_equal & ~self._is_extended)

    def _set_number(self, names: frozenset[str]) -> int:
        """The number of an attribute set, or -2, which is no set's parent."""
        sets = self.sets
        number = sets.empty
        for attribute in np.sort(sets.names.numbers(names)):
            children = np.flatnonzero((sets.parent == number) & (sets.last == attribute))
            number = int(children[0]) if len(children) else -2
        return number

    def take(self, rows: Indices, class_id: Integers) -> "Catalogue":
        """Some of the patterns, in these classes."""
        extended = {
            int(new_row): pattern for row, pattern in self.extended.items() for new_row in np.flatnonzero(rows == row)
        }
        source, tail, count = (column[rows] for column in (self.source, self.tail, self.count))
        return replace(self, source=source, tail=tail, class_id=class_id, count=count, extended=extended)

    def _sets_with(self, pattern: Pattern) -> tuple[AttributeSets, Indices, Indices]:
        """The attribute sets with those of a pattern; the new number of each old one; and of each of the pattern's."""
        names, numbers = self.sets.names.including(set().union(*pattern.attributes))
        old = self.sets.members
        own = [sorted(numbers[name] for name in held) for held in pattern.attributes]
        padding = len(names)  # it sorts last, where -1 would not
        renumbered = np.append(names.find(self.sets.names.array), padding)
        width = max(old.shape[1], *map(len, own))
        members = np.full((len(old) + len(own), width), padding, np.int32)
        members[: len(old), : old.shape[1]] = np.sort(renumbered[old], axis=1)
        for row, held in zip(members[len(old) :], own):
            row[: len(held)] = held
        sets, set_of = AttributeSets.intern(np.where(members < padding, members, -1), names)
        return sets, set_of[: len(old)], set_of[len(old) :]

    def adding(self, pattern: Pattern, class_id: int, count: int) -> "Catalogue":
        """With one more pattern as the last row. The tails, and any new labels, are then no longer in order."""
        sets, renumbered, own_sets = self._sets_with(pattern)
        new_labels = [label for label in dict.fromkeys(pattern.labels) if self.labels.number_of(label) < 0]
        labels = Names("label", pa.concat_arrays([self.labels.array, text_array(new_labels)]))
        tails = self.tails._replace(target=renumbered[self.tails.target])
        tail = 0
        hops = _hops_of(pattern)
        for length, (label, target) in enumerate(zip(labels.numbers(pattern.labels), own_sets[1:]), 1):
            parent = tail
            tail = tails.find(parent, label, target, hops)
            if tail < 0:
                tail = len(tails.parent)
                tails = Tails(*map(_with_last, tails, (parent, label, target, length, hops)))
        return Catalogue(
            labels,
            sets,
            tails,
            source=_with_last(renumbered[self.source], own_sets[0]),
            tail=_with_last(self.tail, tail),
            class_id=_with_last(self.class_id, class_id),
            count=_with_last(self.count, count),
            extended=self.extended if is_plain(pattern) else self.extended | {len(self): pattern},
        )

    @cached_property
    def groups(self) -> Array:
        """Per pattern: twice its class, plus one unless it has length 0; negative if it cannot be a side."""
        return np.asarray(2 * self.class_id + (self.tail > 0))

    @cached_property
    def representatives(self) -> Array:
        """The first pattern of each class."""
        first = np.full(int(self.class_id.max(initial=-1)) + 2, len(self))
        np.minimum.at(first, self.class_id, np.arange(len(self)))
        return first[:-1]  # the last element took the patterns of class -1

    @cached_property
    def _signatures(self) -> Array:
        """A word per pattern that has every bit of the word of any pattern that it dominates.

        Each position turns its set's signature a little further. A reachability step adds nothing, since
        any of several positions may satisfy it.
        """
        tails = self.tails
        of_sets = self.sets.signatures
        words = np.zeros(len(tails.label), np.uint64)
        for length in range(1, int(tails.length.max()) + 1):
            level = np.flatnonzero((tails.length == length) & (tails.hops == 0))
            own = of_sets[tails.target[level]]
            turn = np.uint64(length * 23 % 63 + 1)
            turned = own << turn | own >> (np.uint64(64) - turn)
            words[level] = words[tails.parent[level]] | turned
        return np.asarray(words[self.tail] | of_sets[self.source])

    def related(self, these: Array, those: Array) -> Array:
        """The places at which either of two patterns dominates the other."""
        left = self._signatures.take(these)
        right = self._signatures.take(those)
        both = left | right
        found = []
        for upper, lower, signatures in ((these, those, left), (those, these, right)):
            possible = np.flatnonzero(both == signatures)
            found.append(possible[self.dominates(upper[possible], lower[possible])])
        return np.concatenate(found)

    def dominates(self, these: Array, those: Array, sources: bool = True) -> Array:
        """``Pattern.dominates`` for pairs of rows; without ``sources``, whatever their first sets."""
        result = self._dominates_plainly(these, those, sources)
        if self.extended:
            implies_its_first_set = (self.tail[these] > 0) & (self.tail[those] == 0)
            result &= ~self._is_extended[those] & (~self._is_negated[these] | implies_its_first_set)
            result |= these == those
        return result

    def _dominates_plainly(self, these: Indices, those: Indices, sources: bool) -> Mask:
        result = np.zeros(len(these), bool)
        rows = np.flatnonzero(self.sets.include(self.source[these], self.source[those]) | (not sources))
        is_reach = self.tails.hops[self.tail[those[rows]]] > 0
        for some, test in ((rows[~is_reach], self._dominates_simple), (rows[is_reach], self._dominates_reach)):
            result[some] = test(these[some], self.tail[those[some]])
        return result

    def _dominates_simple(self, patterns: Indices, lower: Indices) -> Mask:
        """For tails that are simple or have length 0: cut each pattern's to that length, and climb both together."""
        tails = self.tails
        result = np.zeros(len(patterns), bool)
        upper = self.tail[patterns]
        at = np.flatnonzero(tails.length[upper] >= tails.length[lower])
        upper = upper[at]
        lower = lower[at]
        while (longer := tails.length[upper] > tails.length[lower]).any():
            upper = np.where(longer, tails.parent[upper], upper)
        while len(at):
            have_met = upper == lower
            result[at[have_met]] = True
            # A reachability step implies only its first edge.
            target = np.where(tails.hops[upper] > 0, self.sets.empty, tails.target[upper])
            same_label = tails.label[upper] == tails.label[lower]
            goes_on = ~have_met & same_label & self.sets.include(target, tails.target[lower])
            at = at[goes_on]
            upper = tails.parent[upper[goes_on]]
            lower = tails.parent[lower[goes_on]]
        return result

    def _dominates_reach(self, patterns: Indices, lower: Indices) -> Mask:
        """For reachability tails: some step within the hop limit must do, after steps of that label only."""
        tails = self.tails
        result = np.zeros(len(patterns), bool)
        same_label = np.ones(len(patterns), bool)
        for length, step in enumerate(self.steps(patterns), 1):
            same_label &= tails.label[step] == tails.label[lower]
            near = np.maximum(tails.hops[step], length) <= tails.hops[lower]
            result |= same_label & near & self.sets.include(tails.target[step], tails.target[lower])
        return result
