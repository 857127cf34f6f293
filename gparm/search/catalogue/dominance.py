"""Counting the pairs of patterns in which one dominates the other, without listing them.

A tail is a string of tokens: a label, then the attributes of its set in rising order, and so on. One tail
dominates another when the other can be had by dropping attributes and cutting off whole steps. The tails
form a trie; merging its equal subtrees leaves a small automaton, and walking that against itself counts
all such pairs at once. The source sets of each pair of tails are then compared in the same way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import (
    Array,
    distinct,
    expand_rows,
    find,
    fingerprint_of,
    number_fingerprints,
    offsets_of,
    pack,
    slices,
    stable_order,
    sum_by,
    unpack,
)
from gparm.search.catalogue.catalogue import Catalogue
from gparm.search.catalogue.sets import AttributeSets
from gparm.search.catalogue.tails import levels, plain_tails, reach_roots

_STEP = 1 << 31  # tokens from here on are labels, those below attributes
_CUT = 1 << 31  # added to the dominated side's node once it has ended


class Pairs(NamedTuple):
    """Weighted pairs (dominating, dominated)."""

    upper: Array
    lower: Array
    weights: Array

    def merged(self) -> "Pairs":
        keys, weights = sum_by(pack(self.upper, self.lower), self.weights)
        return Pairs(*unpack(keys), weights)

    @staticmethod
    def of(parts: list["Pairs"]) -> "Pairs":
        none = Pairs(*np.empty((3, 0), np.int64))
        return Pairs(*map(np.concatenate, zip(none, *parts))).merged()


def _add_rows(sums: Array, rows: Array, values: Array) -> None:
    """Add fingerprints (n, 2) onto the given rows of ``sums``."""
    for lane in range(2):  # np.add.at is fast on one dimension only
        np.add.at(sums[:, lane], rows, values[:, lane])


class _Automaton:
    """A forest with a colour on each node (-1 for none), its equal subtrees merged."""

    def __init__(self, up: Array, token: Array, depth: Array, colour: Array) -> None:
        prints = fingerprint_of(np.arange(-1, int(colour.max(initial=0)) + 1))[colour + 1]
        order = stable_order(depth)
        offsets = offsets_of(np.bincount(depth))
        for level in range(len(offsets) - 2, 0, -1):
            rows = order[offsets[level] : offsets[level + 1]]
            _add_rows(prints, up[rows], fingerprint_of(token[rows], prints.take(rows, axis=0)))
        self.node, examples = number_fingerprints(prints)
        self.colour = colour[examples]
        is_example = np.zeros(len(up) + 1, bool)
        is_example[examples] = True
        children = np.flatnonzero(is_example[up])
        keys = pack(self.node[up[children]], token[children])
        order = np.argsort(keys)
        self._keys = keys[order]  # per edge, its node and its token
        self._to = self.node[children[order]]
        self._offsets = np.searchsorted(self._keys, np.arange(len(examples) + 1) << 32)

    def walk(self, pairs: Pairs) -> Pairs:
        """All pairs of colours that can be reached from pairs of nodes, the start included."""
        found = []
        while len(pairs.upper):
            upper = self.colour[pairs.upper]
            lower = self.colour[pairs.lower % _CUT]
            both = (upper >= 0) & (lower >= 0)
            found.append(Pairs(upper[both], lower[both], pairs.weights[both]).merged())
            parts = slices(np.diff(self._offsets)[pairs.upper], 1 << 19)
            pairs = Pairs.of([self.advance(Pairs(*(column[part] for column in pairs))) for part in parts])
        return Pairs.of(found)

    def advance(self, pairs: Pairs, steps_only: bool = False) -> Pairs:
        """The upper side takes a token. The lower takes it too, or skips the attribute, or ends before the step."""
        owner, edge = expand_rows(self._offsets, pairs.upper)
        _, token = unpack(self._keys[edge])
        upper = self._to[edge]
        lower = pairs.lower[owner]
        weights = pairs.weights[owner]
        same = np.where(lower < _CUT, find(self._keys, pack(lower % _CUT, token)), -1)
        takes = same >= 0
        stays = np.where(token >= _STEP, self.colour[lower % _CUT] >= 0, not steps_only)
        cut = np.where(token >= _STEP, lower | _CUT, lower)
        taken = Pairs(upper[takes], self._to[same[takes]], weights[takes])
        return Pairs.of([taken, Pairs(upper[stays], cut[stays], weights[stays])])


class _TailTrie:
    """Each tail's parent among the tokens: the tail with one attribute less, or the one before a bare step."""

    def __init__(self, catalogue: Catalogue) -> None:
        tails = catalogue.tails
        sets = catalogue.sets
        # The tails of one step are adjacent, and sorted by their sets.
        step = np.zeros(len(tails.parent), np.int64)
        for column in (tails.parent, tails.label, tails.hops):
            step[1:] |= np.diff(column) != 0
        np.cumsum(step, out=step)
        bare = tails.target == sets.empty
        smaller = np.searchsorted(pack(step, tails.target), pack(step, np.maximum(sets.parent[tails.target], 0)))
        self.up = np.where(bare, tails.parent, smaller)
        self.token = np.where(
            bare, _STEP + 2 * tails.label.astype(np.int64) + (tails.hops > 0), sets.last[tails.target]
        )
        self.depth = sets.sizes[tails.target] + (tails.length > 0)
        for level in levels(catalogue)[1:]:
            self.depth[level] += self.depth[tails.parent[level]]


def _reach_tails_within(catalogue: Catalogue, labels: Array, end_sets: Array) -> tuple[Array, Array]:
    """For each label and set, the reachability tails of that label to a subset that is not empty: offsets and tails."""
    tails = catalogue.tails
    sets = catalogue.sets
    reach = np.flatnonzero(tails.hops > 0)
    reach_keys = pack(tails.label[reach], tails.target[reach])
    by_key = np.argsort(reach_keys)

    # A move leads from a reachability tail to one with a further attribute.
    grown = reach[tails.target[reach] != sets.empty]
    smaller_keys = pack(tails.label[grown], sets.parent[tails.target[grown]])
    smaller = reach[by_key][find(reach_keys[by_key], smaller_keys)]
    moves = pack(smaller, sets.last[tails.target[grown]])
    by_move = np.argsort(moves)

    # From each label's bare root, add the set's attributes one by one, or leave them out.
    owner = np.arange(len(labels))
    found = reach_roots(catalogue)[labels]
    for column in sets.members.T[::-1]:
        attribute = column[end_sets[owner]]
        move = find(moves[by_move], pack(found, np.maximum(attribute, 0)))
        can_move = (attribute >= 0) & (move >= 0)
        owner = np.append(owner, owner[can_move])
        found = np.append(found, grown[by_move[move[can_move]]])
    order = len(labels) + np.argsort(owner[len(labels) :])  # the first rows are the bare roots
    return offsets_of(np.bincount(owner[order], minlength=len(labels))), found[order]


def _first_reached(catalogue: Catalogue) -> Iterator[tuple[Array, Array]]:
    """Pairs of a simple tail and a reachability tail that it dominates but its parent does not."""
    tails = catalogue.tails
    upper = plain_tails(catalogue)
    ends, end_of = np.unique(pack(tails.label[upper], tails.target[upper]), return_inverse=True)
    offsets, lower = _reach_tails_within(catalogue, *unpack(ends))
    for part in slices(np.diff(offsets)[end_of], 1 << 20):
        owner, at = expand_rows(offsets, end_of[part])
        tail = upper[part][owner]
        target = lower[at]
        first = np.ones(len(tail), bool)
        earlier = tails.parent[tail]
        while (earlier > 0).any():
            first &= ~catalogue.sets.include(tails.target[earlier], tails.target[target])
            earlier = np.maximum(tails.parent[earlier], 0)
        yield tail[first], target[first]


def _across_kinds(catalogue: Catalogue, automaton: _Automaton) -> tuple[Pairs, Pairs]:
    """Where a reachability tail first dominates a simple one, and where a simple tail first dominates one.

    The first kind of pair holds for all that follows in the trie, the second for whole further steps.
    """
    tails = catalogue.tails
    root_of = reach_roots(catalogue)

    def pairs(upper: Array, lower: Array) -> Pairs:
        return Pairs(automaton.node[upper], automaton.node[lower] | _CUT, np.ones(len(upper), np.int64)).merged()

    bare = np.flatnonzero((tails.length == 1) & (tails.hops == 0) & (tails.target == catalogue.sets.empty))
    bare = bare[root_of[tails.label[bare]] >= 0]
    return pairs(root_of[tails.label[bare]], bare), Pairs.of([pairs(*found) for found in _first_reached(catalogue)])


def _source_automaton(
    sets: AttributeSets, owner: Array, source: Array, colour: Array, owners: int
) -> tuple[_Automaton, Array]:
    """The trie of each owner's source sets, and each owner's root in it."""
    level = given = pack(owner, source)
    found = [given]
    while len(level := distinct(level[(level & 0xFFFFFFFF) != sets.empty])):
        level = pack(level >> 32, sets.parent[level & 0xFFFFFFFF])
        found.append(level)
    keys = distinct(np.concatenate(found))
    whose, which = unpack(keys)
    colours = np.full(len(keys), -1)
    colours[np.searchsorted(keys, given)] = colour
    up = np.where(which == sets.empty, -1, np.searchsorted(keys, pack(whose, np.maximum(sets.parent[which], 0))))
    automaton = _Automaton(up, sets.last[which], sets.sizes[which], colours)
    return automaton, automaton.node[np.searchsorted(keys, pack(np.arange(owners), np.full(owners, sets.empty)))]


def count_dominance(catalogue: Catalogue, colour: Array) -> Pairs:
    """For colours a and b: how many pairs (p, q) of those colours have p dominate q, p = q included.

    ``colour`` has one element per pattern; a pattern of colour -1 is left out.
    """
    rows = np.flatnonzero(colour >= 0)
    if not len(rows):
        return Pairs.of([])
    tail = catalogue.tail[rows]
    count = len(catalogue.tails.parent)
    # Tails with the same source sets in the same colours get one colour themselves.
    prints = np.zeros((count, 2), np.uint64)
    _add_rows(prints, tail, fingerprint_of(pack(catalogue.source[rows], colour[rows])))
    used = np.flatnonzero(np.bincount(tail, minlength=count))
    tail_colour = np.full(count, -1)
    tail_colour[used], examples = number_fingerprints(prints.take(used, axis=0))
    del prints
    trie = _TailTrie(catalogue)
    automaton = _Automaton(trie.up, trie.token, trie.depth, tail_colour)
    first_edges, targets = _across_kinds(catalogue, automaton)
    start = Pairs(automaton.node[:1], automaton.node[:1], np.ones(1, np.int64))
    ending_here = Pairs(automaton.colour[targets.upper], automaton.colour[targets.lower % _CUT], targets.weights)
    both = (ending_here.upper >= 0) & (ending_here.lower >= 0)
    walked = automaton.walk(Pairs.of([start, first_edges, automaton.advance(targets, steps_only=True)]))
    tail_pairs = Pairs.of([walked, Pairs(*(column[both] for column in ending_here))])

    rows = rows[np.isin(tail, used[examples], kind="table")]
    sources, roots = _source_automaton(
        catalogue.sets, tail_colour[catalogue.tail[rows]], catalogue.source[rows], colour[rows], len(examples)
    )
    return sources.walk(Pairs(roots[tail_pairs.upper], roots[tail_pairs.lower], tail_pairs.weights))
