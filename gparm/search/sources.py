"""Which vertices can be sources, and which bit of a bitmap stands for each."""

from dataclasses import dataclass

import numpy as np

from gparm.backends.batches import Sets
from gparm.base.arrays import (
    PIECE,
    Array,
    chunks,
    expand_rows,
    offsets_of,
    pack,
    run_starts,
    stable_order,
    unpack,
    words_for,
)
from gparm.base.threads import Threads
from gparm.graph.index import Index


@dataclass(frozen=True)
class Sources:
    """The vertices that a bitmap covers, in the order of their bits."""

    vertices: Array  # int32
    eligible: Array  # bool: whether a pattern may start here
    attributes: Array  # the attributes that are frequent among them
    targeted: Array | None = None  # bool: whether it matches the target, if there is one

    @staticmethod
    def choose(
        index: Index,
        threshold: int,
        wildcard: bool,
        required: Array,
        among: Array | None = None,
        target: Array | None = None,
    ) -> "Sources":
        """Vertices with like attributes get neighbouring bits, so that most words of a bitmap are zero.

        ``among`` and ``target`` are masks of the vertices: a sample, and those that count towards being frequent.
        """
        held = index.attributes
        counts = index.attribute_counts
        chosen = np.ones(index.num_vertices, bool) if among is None else among
        if among is not None or target is not None:
            counted = chosen if target is None else chosen & target
            counts = np.bincount(held[counted[index.attribute_vertices()]], minlength=index.num_attributes)
        frequent = np.flatnonzero(counts > threshold)
        weight = np.zeros(index.num_attributes, np.int64)
        weight[frequent] = 1
        commonest = frequent[np.argsort(-counts[frequent], kind="stable")][:31]
        weight[commonest] = 1 << (62 - np.arange(len(commonest)))
        profile = np.diff(offsets_of(weight.take(held))[index.attribute_offsets])  # the running sum may wrap around
        vertices = np.flatnonzero(chosen if wildcard else chosen & ((profile > 0) | (target is not None and target)))
        vertices = np.sort((~profile[vertices] >> 32 << 32) | vertices).astype(np.int32)
        eligible = np.ones(len(vertices), bool)
        for attribute in required:
            has = np.zeros(index.num_vertices, bool)
            has[index.vertices_with(attribute)] = True
            eligible &= has[vertices]
        return Sources(vertices, eligible, frequent, None if target is None else target[vertices])

    def take(self, members: Array, vertices: Array) -> "Sources":
        """Some of the sources, under new numbers ``vertices``."""
        targeted = None if self.targeted is None else self.targeted[members]
        return Sources(vertices, self.eligible[members], self.attributes, targeted)


def attribute_sets(index: Index, vertices: Array, attributes: Array, threads: Threads) -> Sets:
    """For each attribute, which of ``vertices`` have it. A -1 among them is a bit that stands for no vertex."""
    row_of = np.full(index.num_attributes, -1, np.int32)
    width = words_for(len(vertices))
    row_of[attributes] = np.arange(len(attributes))

    def piece(words: slice) -> tuple[Array, Array]:
        some = vertices[64 * words.start : 64 * words.stop]
        bits = np.flatnonzero(some >= 0)
        owner, at = expand_rows(index.attribute_offsets, some[bits])
        rows = row_of.take(index.attributes[at])
        order = np.flatnonzero(rows >= 0)
        order = order[stable_order(rows[order])]
        bits = bits[owner[order]]
        keys = pack(rows[order], words.start + (bits >> 6))
        starts = run_starts(keys)
        return keys[starts], np.bitwise_or.reduceat(np.uint64(1) << (bits & 63).astype(np.uint64), starts)

    pieces = threads.map(piece, chunks(width, int(PIECE / 2 / (64 * index.entries_per_vertex))))
    keys, words = map(np.concatenate, zip(*pieces))
    rows, places = unpack(keys)
    order = stable_order(rows)
    offsets = offsets_of(np.bincount(rows, minlength=len(attributes)))
    return Sets.adjacent(offsets, places[order].astype(np.int32), words[order], width)
