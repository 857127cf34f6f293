"""Stratified samples of sources, and the thresholds that go with them."""

import math
from fractions import Fraction
from statistics import NormalDist

import numpy as np

from gparm.base.arrays import Array, fingerprint_of, mix
from gparm.graph.named import NamedGraph


def draw_sample(graph: NamedGraph, threshold: int, share: float, seed: int) -> Array:
    """A mask of vertices in which each has the chance ``share`` and each stratum has its share, to within one.

    Strata are laid end to end and sampled systematically. Their order is shuffled as well as their
    members: sorted strata of one vertex can alternate in step with the sampling interval.
    """
    index = graph.index
    random = np.random.default_rng(seed)
    frequent = index.attribute_counts[index.attributes] > threshold
    strata = np.zeros(index.num_vertices, np.uint64)
    np.add.at(strata, index.attribute_vertices()[frequent], fingerprint_of(index.attributes[frequent])[:, 0])
    shuffle = random.permutation(index.num_vertices)[graph.vertices.ranks]
    order = np.lexsort((shuffle, mix(strata + random.integers(2**63, dtype=np.uint64))))
    marks = np.floor(np.arange(index.num_vertices + 1) * share + random.random())
    sample = np.zeros(index.num_vertices, bool)
    sample[order] = np.diff(marks) > 0
    return sample


def sample_threshold(threshold: int, share: float) -> int:
    """The sampled count c that must be exceeded for c / share to exceed ``threshold``."""
    return math.floor(Fraction(str(share)) * threshold)


def lowered_threshold(threshold: int, share: float, level: float) -> int:
    """The same, less the margin of error of a pattern that is only just frequent."""
    mean = (threshold + 1) * share
    margin = NormalDist().inv_cdf((1 + level) / 2) * math.sqrt(mean * (1 - share))
    return max(0, min(sample_threshold(threshold, share), math.ceil(mean - margin) - 1))
