"""Paths of labels as rows that are filled up with -1, and as single numbers."""

import numpy as np

from gparm.base.arrays import Array, Keys, LabelIds
from gparm.base.errors import LimitError, option
from gparm.graph.facts import Facts
from gparm.prediction import tuning


def longest_codable(num_labels: int) -> int:
    """The most steps of a path that has a code."""
    return max(length for length in range(tuning.LONGEST + 1) if (num_labels + 1) ** length < 2**63)


class PathCodes:
    """A path as one number, whose digits are its labels plus one."""

    def __init__(self, num_labels: int, max_length: int) -> None:
        self._base = num_labels + 1
        if max_length > longest_codable(num_labels):
            raise LimitError(
                f"The graph has too many labels and columns for paths of three steps. Set {option('max_length')} to 2."
            )

    def extended(self, codes: Keys, labels: LabelIds) -> Keys:
        return codes * self._base + labels + 1

    def joined(self, first: Keys, second: Keys, second_length: int) -> Keys:
        return first * self._base**second_length + second

    def of(self, paths: Array) -> Keys:
        """From rows of labels that are filled up with -1."""
        codes = np.zeros(len(paths), np.int64)
        for labels in paths.T:
            codes = np.where(labels < 0, codes, self.extended(codes, labels))
        return codes

    def paths(self, codes: Keys) -> Array:
        """Rows of labels that are filled up with -1."""
        last_first = np.empty((len(codes), tuning.LONGEST), np.int64)
        for place in range(tuning.LONGEST):
            codes, digits = np.divmod(codes, self._base)
            last_first[:, place] = digits - 1
        return _in_reverse(last_first)


def _in_reverse(paths: Array) -> Array:
    """The labels of each row in the opposite order, with the filling still at the end."""
    lengths = (paths >= 0).sum(axis=1)
    sources = lengths[:, None] - 1 - np.arange(tuning.LONGEST)
    return np.where(sources >= 0, np.take_along_axis(paths, np.maximum(sources, 0), axis=1), -1)


def reversed_paths(facts: Facts, paths: Array) -> Array:
    """Each path from its other end."""
    return np.where(paths >= 0, facts.inverse[_in_reverse(paths)], -1)
