"""The keywords of ``Rules.filter``, turned into a condition."""

import operator
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gparm.base.arrays import Array
from gparm.mining.rules.rows import Condition
from gparm.options.declaring import checked
from gparm.options.rules import FILTERS, LENGTH_FILTERS, MEASURE_FILTERS, SIDES
from gparm.search.catalogue.catalogue import Catalogue
from gparm.statistics.measures import Counts

_BOUNDS = {"min": operator.ge, "max": operator.le}


def _mask(catalogue: Catalogue, name: str, value: Any) -> Array:
    """The patterns that meet one condition on a side."""
    if name in LENGTH_FILTERS:
        return np.asarray(_BOUNDS[name[:3]](catalogue.lengths(), value))
    if name in SIDES:
        return catalogue.equal_to(value)
    if name.endswith("kind"):
        return np.isin(catalogue.kinds(), value)
    mentioning = catalogue.with_label if name.endswith("label") else catalogue.with_attribute
    return np.asarray(np.any([np.zeros(len(catalogue), bool), *map(mentioning, value)], axis=0))


def _passes(name: str, limit: float, counts: Counts) -> Array:
    """A mask of the rules that meet one bound on a measure."""
    return np.asarray(_BOUNDS[name[:3]](counts.measure(name[4:]), limit))


def condition_of(catalogue: Catalogue, keywords: Mapping[str, object]) -> Condition:
    condition = Condition()
    for name, value in checked(FILTERS, keywords).items():
        if value is None:
            continue
        if name in MEASURE_FILTERS:
            condition &= Condition(tests=(partial(_passes, name, value),))
        elif name in ("label", "attribute"):
            condition &= Condition(either=(_mask(catalogue, name, value),))
        else:
            mask = (_mask(catalogue, name, value),)
            condition &= Condition((), () if "consequent" in name else mask, () if "antecedent" in name else mask)
    return condition
