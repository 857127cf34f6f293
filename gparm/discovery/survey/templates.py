"""Templates: what rules have in common that say the same thing with other values.

A template is the labels that a rule uses and the two columns that it asks about, in any order and direction. So
"lives in a city of country X, so speaks Y" and "is home to speakers of Y, so is of country X" have the same one.
"""

import numpy as np

from gparm.base.arrays import Array, Indices, Keys, mix


def _hashed(numbers: Array) -> Array:
    """Numbers from -1 on as uint64 that can be added up to a hash of their set."""
    return mix((numbers + 2).astype(np.uint64))


def label_sets(left: Array, right: Array) -> Keys:
    """A key for the set of labels of each two rows of labels, which are filled up with -1."""
    labels = np.sort(np.hstack([left, right]), axis=1)
    is_new = (np.diff(labels, axis=1, prepend=-1) > 0).astype(np.uint64)
    return np.asarray(mix((_hashed(labels) * is_new).sum(axis=1, dtype=np.uint64)).view(np.int64))


def template_keys(labels: Keys, left_columns: Indices, right_columns: Indices) -> Keys:
    """From the ``label_sets`` and the two columns of some rules."""
    return np.asarray(mix(labels.view(np.uint64) + _hashed(left_columns) + _hashed(right_columns)).view(np.int64))


def variant(templates: Keys, number: Array | int) -> Keys:
    """Templates of their own for some rules, told apart by a number."""
    return np.asarray(mix(templates.view(np.uint64) + _hashed(np.broadcast_to(number, len(templates)))).view(np.int64))
