"""Which vertices can be sources, and which bit of a bitmap stands for each."""

from dataclasses import dataclass

import numpy as np

from gparm.arrays import Array, bitmaps_from, words_for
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
        owners, held, counts = index.attribute_vertices(), index.attributes, index.attribute_counts
        chosen = np.ones(index.num_vertices, bool) if among is None else among
        if among is not None:
            counts = np.bincount(held[among[owners]], minlength=index.num_attributes)
        frequent = np.flatnonzero(counts > threshold)
        weight = np.zeros(index.num_attributes, np.int64)
        weight[frequent] = 1
        commonest = frequent[np.argsort(-counts[frequent], kind="stable")][:31]
        weight[commonest] = 1 << (62 - np.arange(len(commonest)))
        profile = np.zeros(index.num_vertices, np.int64)
        np.add.at(profile, owners, weight[held])
        vertices = np.flatnonzero(chosen if wildcard else chosen & (profile > 0))
        vertices = np.sort((~profile[vertices] >> 32 << 32) | vertices).astype(np.int32)
        eligible = np.ones(len(vertices), bool)
        for attribute in required:
            has = np.zeros(index.num_vertices, bool)
            has[index.vertices_with(attribute)] = True
            eligible &= has[vertices]
        return Sources(vertices, eligible, frequent)


def attribute_bitmaps(index: Index, vertices: Array, attributes: Array) -> Array:
    """One bitmap per attribute over ``vertices``, in which -1 is a bit that stands for no vertex."""
    bit_of = np.full(index.num_vertices + 1, -1, np.int32)
    bit_of[vertices] = np.arange(len(vertices))
    row_of = np.full(index.num_attributes, -1, np.int32)
    row_of[attributes] = np.arange(len(attributes))
    rows, bits = row_of[index.attributes], np.repeat(bit_of[:-1], np.diff(index.attribute_offsets))
    kept = np.flatnonzero((rows >= 0) & (bits >= 0))
    return bitmaps_from(rows[kept], bits[kept], (len(attributes), words_for(len(vertices))))
