"""The rules that a predictor has learnt, best first, and the ways to look them up."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    Keys,
    LabelIds,
    Mask,
    VertexIds,
    expand,
    find,
    offsets_of,
    pack,
    run_starts,
    stable_order,
)
from gparm.graph.matrix import Matrix
from gparm.prediction import tuning

# In place of the node at which a side ends: anywhere at all, or the same node as the other side of a closed-path rule.
ANYWHERE, SAME_END = -1, -2


class Sides(NamedTuple):
    """Paths of labels, each with its end."""

    paths: Array  # (n, LONGEST), filled up with -1
    ends: VertexIds  # a node, ANYWHERE or SAME_END
    sizes: Integers  # the vertices that match; for a closed path, the pairs that it joins

    @staticmethod
    def join(parts: "list[Sides]") -> "Sides":
        none = Sides(np.empty((0, tuning.LONGEST), np.int32), np.empty(0, np.int32), np.empty(0, np.int64))
        return Sides(*map(np.concatenate, zip(none, *parts)))

    def take(self, rows: Indices | Mask) -> "Sides":
        return Sides(self.paths[rows], self.ends[rows], self.sizes[rows])

    def lengths(self) -> Integers:
        return np.asarray((self.paths >= 0).sum(axis=1))


def padded(paths: Array) -> Array:
    """Rows of labels, all of one length, as ``Sides`` holds them."""
    return np.pad(paths.astype(np.int32), ((0, 0), (0, tuning.LONGEST - paths.shape[1])), constant_values=-1)


class RuleTable(NamedTuple):
    antecedents: Indices  # rows of some ``Sides``
    labels: LabelIds  # the one step of the consequent
    values: VertexIds  # where that ends, or SAME_END
    counts: Integers
    known: Integers  # of the antecedent's size, what falls to vertices that have the consequent's label at all

    def take(self, rows: Indices | Mask) -> "RuleTable":
        return RuleTable(*(column[rows] for column in self))

    @staticmethod
    def join(parts: "list[RuleTable]") -> "RuleTable":
        """The rules of all parts, as int32."""
        none = RuleTable(*np.empty((5, 0), np.int32))
        return RuleTable(*(np.concatenate(own, dtype=np.int32, casting="same_kind") for own in zip(none, *parts)))

    def smoothed_confidences(self, sides: Sides, is_column: Mask) -> Floats:
        """``is_column`` masks the labels. A vertex without a value in a column says nothing against a rule for it."""
        cases = np.where(is_column[self.labels], self.known, sides.sizes[self.antecedents])
        return np.asarray(self.counts / (cases + tuning.SMOOTHING))


class Lookup:
    """The numbers that are filed under each key, ascending."""

    def __init__(self, keys: Keys, numbers: Indices, weights: Floats | None = None) -> None:
        """With ``weights``, which fall as the numbers rise, the list under a key can be cut."""
        order = stable_order(keys)
        keys = keys[order]
        self._numbers = numbers.astype(np.int32, copy=False)[order]
        del order
        starts = run_starts(keys)
        self._keys = keys[starts]
        self._offsets = np.append(starts, [len(keys)] * 2)  # the last list is that of any other key
        if weights is not None:
            own_weights = weights[self._numbers]
            is_new = np.append(True, own_weights[1:] != own_weights[:-1])
            is_new[starts] = True
            self._tie_starts = np.append(np.flatnonzero(is_new), len(keys))

    def __call__(self, keys: Keys, most: int | None = None) -> tuple[Indices, Indices]:
        """For the numbers under each key: the key's position, and the number. The first ``most``, with their equals."""
        lists = find(self._keys, keys) % (len(self._keys) + 1)
        starts = self._offsets[lists]
        ends = self._offsets[lists + 1]
        if most is not None:
            is_long = ends - starts > most
            ends[is_long] = self._tie_starts[np.searchsorted(self._tie_starts, starts[is_long] + most)]
        owner, at = expand(starts, ends - starts)
        return owner, self._numbers[at]


@dataclass(frozen=True, eq=False)
class Rulebook:
    sides: Sides
    members: Matrix  # the vertices of each side. A closed path lists none.
    rules: RuleTable  # by falling weight
    weights: Floats  # each rule's smoothed confidence, and a little less for each further step
    is_at_home: bool = True  # whether the counts are those of the graph that the members are in

    @staticmethod
    def of(
        *, named: Sides, members: Matrix, named_rules: RuleTable, paths: Sides, path_rules: RuleTable, is_column: Mask
    ) -> "Rulebook":
        """From the rules of both kinds with their sides, and the vertices of the ``named`` sides."""
        sides = Sides.join([named, paths])
        path_rules = path_rules._replace(antecedents=path_rules.antecedents + len(named.ends))
        rules = RuleTable.join([path_rules, named_rules])
        discounts = tuning.PER_STEP ** (sides.lengths() - 1)
        weights = rules.smoothed_confidences(sides, is_column) / discounts[rules.antecedents]
        order = np.argsort(-weights, kind="stable")
        offsets = offsets_of(np.where(sides.ends == SAME_END, 0, sides.sizes))
        return Rulebook(sides, Matrix(offsets, members.columns, members.width), rules.take(order), weights[order])

    def joined(self, other: "Rulebook") -> "Rulebook":
        """The rules of both, which are on the same graph."""
        added = other.rules._replace(antecedents=other.rules.antecedents + len(self.sides.ends))
        weights = np.append(self.weights, other.weights)
        order = np.argsort(-weights, kind="stable")
        return Rulebook(
            sides=Sides.join([self.sides, other.sides]),
            members=Matrix.stack([self.members, other.members], self.members.width),
            rules=RuleTable.join([self.rules, added]).take(order),
            weights=weights[order],
            is_at_home=self.is_at_home and other.is_at_home,
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getstate__(self) -> dict[str, object]:
        """Without what it has cached."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def confidences(self, rules: Indices) -> Floats:
        """The exact confidence of some rules."""
        return np.asarray(self.rules.counts[rules] / self.sides.sizes[self.rules.antecedents[rules]])

    @cached_property
    def may_propose(self) -> Mask:
        """On the graph that it was learnt from, a rule that is never wrong has nothing to add."""
        is_fallible = self.rules.counts < self.sides.sizes[self.rules.antecedents]
        return np.asarray(is_fallible | (not self.is_at_home))

    def _named_by(self, second_key: Integers) -> Lookup:
        rules = np.flatnonzero((self.rules.values != SAME_END) & self.may_propose)
        return Lookup(pack(self.rules.labels[rules], second_key[rules]), rules, self.weights)

    @cached_property
    def by_antecedent(self) -> Lookup:
        """Rules with named ends by their packed label and antecedent."""
        return self._named_by(self.rules.antecedents)

    @cached_property
    def by_consequent(self) -> Lookup:
        """Rules with named ends by their packed label and value."""
        return self._named_by(self.rules.values)

    @cached_property
    def by_label(self) -> Lookup:
        """Closed-path rules by their label."""
        rules = np.flatnonzero(self.rules.values == SAME_END)
        return Lookup(self.rules.labels[rules], rules)

    @cached_property
    def by_member(self) -> Lookup:
        """Sides by the vertices that match them."""
        return Lookup(self.members.columns, self.members.entry_rows())
