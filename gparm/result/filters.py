"""The keywords of ``Rules.filter``, turned into a condition."""

import operator
from functools import partial
from typing import Any

import numpy as np

from gparm import checks
from gparm.arrays import Array
from gparm.errors import OptionError, near
from gparm.pattern import KINDS, Pattern
from gparm.result.catalogue import Catalogue
from gparm.result.measures import Counts
from gparm.result.selection import Condition
from gparm.vocabulary import LENGTH_FILTERS, MEASURE_FILTERS, SIDES, TEXT_FILTERS

_BOUNDS = {"min": operator.ge, "max": operator.le}
_SHARES = ("support", "confidence", "jaccard", "kulczynski", "p_value")


def check_filters(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords that are set, with plain values. Only names are left to be checked against a graph."""
    known, checked = (*MEASURE_FILTERS, *LENGTH_FILTERS, *TEXT_FILTERS), {}
    for name, value in keywords.items():
        if name not in known:
            raise OptionError(f"filter has no option {name!r}. {near(name, known)}")
        if value is None:
            continue
        if name in MEASURE_FILTERS:
            value = (
                checks.share(name, value, zero=True, one=True) if name[4:] in _SHARES else checks.number(name, value)
            )
        elif name in LENGTH_FILTERS:
            value = checks.whole(name, value)
        elif name in SIDES:
            value = Pattern.parse(value)
        elif name.endswith("kind"):
            value = [KINDS.index(checks.choice(name, kind, KINDS)) for kind in checks.names(name, value)]
        else:
            value = checks.names(name, value)
        checked[name] = value
    return checked


def _mask(catalogue: Catalogue, name: str, value: Any) -> Array:
    if name in LENGTH_FILTERS:
        return np.asarray(_BOUNDS[name[:3]](catalogue.lengths(), value))
    if name in SIDES:
        return catalogue.equal_to(value)
    if name.endswith("kind"):
        return np.isin(catalogue.kinds(), value)
    mentioning = catalogue.with_label if name.endswith("label") else catalogue.with_attribute
    return np.asarray(np.any([np.zeros(len(catalogue), bool), *map(mentioning, value)], axis=0))


def _passes(name: str, limit: float, counts: Counts) -> Array:
    return np.asarray(_BOUNDS[name[:3]](counts.measure(name[4:]), limit))


def condition_of(catalogue: Catalogue, keywords: dict[str, Any]) -> Condition:
    condition = Condition()
    for name, value in check_filters(keywords).items():
        if name in MEASURE_FILTERS:
            condition &= Condition(tests=(partial(_passes, name, value),))
        elif name in ("label", "attribute"):
            condition &= Condition(either=(_mask(catalogue, name, value),))
        else:
            mask = (_mask(catalogue, name, value),)
            condition &= Condition((), () if "consequent" in name else mask, () if "antecedent" in name else mask)
    return condition
