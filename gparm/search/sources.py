"""Which vertices can be sources, and which bit of a bitmap stands for each."""

from dataclasses import dataclass

import numpy as np

from gparm.base.arrays import PIECE, Array, bitmaps_from, chunks, expand_rows, offsets_of, words_for
from gparm.base.threads import Threads
from gparm.graph.index import Index


@dataclass(frozen=True)
class Sources:
    """The vertices that a bitmap covers, in the order of their bits."""

    vertices: Array  # int32
    eligible: Array  # bool: whether a pattern may start here
    attributes: Array  # the attributes that are frequent among them

    @staticmethod
    def choose(index: Index, threshold: int, wildcard: bool, required: Array, among: Array | None = None) -> "Sources":
        """Vertices with like attributes get neighbouring bits, so that most of a bitmap is one empty run."""
        held, counts = index.attributes, index.attribute_counts
        chosen = np.ones(index.num_vertices, bool) if among is None else among
        if among is not None:
            counts = np.bincount(held[among[index.attribute_vertices()]], minlength=index.num_attributes)
        frequent = np.flatnonzero(counts > threshold)
        weight = np.zeros(index.num_attributes, np.int64)
        weight[frequent] = 1
        commonest = frequent[np.argsort(-counts[frequent], kind="stable")][:31]
        weight[commonest] = 1 << (62 - np.arange(len(commonest)))
        profile = np.diff(offsets_of(weight.take(held))[index.attribute_offsets])  # the running sum may wrap around
        vertices = np.flatnonzero(chosen if wildcard else chosen & (profile > 0))
        vertices = np.sort((~profile[vertices] >> 32 << 32) | vertices).astype(np.int32)
        eligible = np.ones(len(vertices), bool)
        for attribute in required:
            has = np.zeros(index.num_vertices, bool)
            has[index.vertices_with(attribute)] = True
            eligible &= has[vertices]
        return Sources(vertices, eligible, frequent)


def attribute_bitmaps(index: Index, vertices: Array, attributes: Array, threads: Threads) -> Array:
    """One bitmap per attribute over ``vertices``, in which -1 is a bit that stands for no vertex."""
    row_of = np.full(index.num_attributes, -1, np.int32)
    row_of[attributes] = np.arange(len(attributes))
    bitmaps = np.empty((len(attributes), words_for(len(vertices))), np.uint64)

    def fill(words: slice) -> None:
        some = vertices[64 * words.start : 64 * words.stop]
        bits = np.flatnonzero(some >= 0)
        owner, at = expand_rows(index.attribute_offsets, some[bits])
        rows = row_of.take(index.attributes[at])
        kept = np.flatnonzero(rows >= 0)
        bitmaps[:, words] = bitmaps_from(rows[kept], bits[owner[kept]], (len(attributes), words.stop - words.start))

    per_word = 64 * index.entries_per_vertex
    threads.map(fill, chunks(bitmaps.shape[1], int(PIECE / 2 / per_word)))
    return bitmaps
