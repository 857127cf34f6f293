"""The keywords of ``Rules.filter``, turned into a condition."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from gparm import checks
from gparm.arrays import Array
from gparm.errors import OptionError, near
from gparm.pattern import KINDS, Pattern
from gparm.result.catalogue import Catalogue
from gparm.result.measures import MEASURES
from gparm.result.selection import Condition

SIDES = ("antecedent", "consequent")
_BOUNDS = {"min": operator.ge, "max": operator.le}

MEASURE_FILTERS = tuple(f"{bound}_{measure}" for measure in MEASURES for bound in _BOUNDS)
LENGTH_FILTERS = tuple(
    f"{bound}_{side}length" for side in ("", "antecedent_", "consequent_") for bound in _BOUNDS
)
TEXT_FILTERS = (
    *SIDES,
    *(
        f"{side}{what}"
        for what in ("label", "attribute", "kind")
        for side in ("", "antecedent_", "consequent_")
    ),
)


def _mask(catalogue: Catalogue, name: str, value: Any) -> Array:
    if name in LENGTH_FILTERS:
        return np.asarray(_BOUNDS[name[:3]](catalogue.lengths(), checks.whole(name, value)))
    if name in SIDES:
        return catalogue.equal_to(Pattern.parse(value))
    masks: dict[str, Callable[[str], Array]] = {
        "kind": lambda kind: catalogue.kinds() == KINDS.index(checks.choice(name, kind, KINDS)),
        "label": catalogue.with_label,
        "attribute": catalogue.with_attribute,
    }
    any_of = [masks[name.rpartition("_")[2]](item) for item in checks.names(name, value)]
    return np.asarray(np.any([np.zeros(len(catalogue), bool), *any_of], axis=0))


def _measure_test(name: str, value: Any) -> Condition:
    limit, compare = checks.number(name, value), _BOUNDS[name[:3]]
    if name[4:] in ("support", "confidence", "jaccard", "kulczynski", "p_value"):
        checks.share(name, value, zero=True, one=True)
    return Condition(tests=(lambda counts: compare(counts.measure(name[4:]), limit),))


def condition_of(catalogue: Catalogue, keywords: dict[str, Any]) -> Condition:
    condition, known = Condition(), (*MEASURE_FILTERS, *LENGTH_FILTERS, *TEXT_FILTERS)
    for name, value in keywords.items():
        if name not in known:
            raise OptionError(f"filter has no option {name!r}. {near(name, known)}")
        if value is None:
            continue
        if name in MEASURE_FILTERS:
            condition &= _measure_test(name, value)
        elif name in ("label", "attribute"):
            condition &= Condition(either=(_mask(catalogue, name, value),))
        else:
            mask = (_mask(catalogue, name, value),)
            condition &= Condition(
                (), () if "consequent" in name else mask, () if "antecedent" in name else mask
            )
    return condition
