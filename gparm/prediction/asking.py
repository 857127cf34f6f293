"""Checking what a user asks a predictor about."""

from collections.abc import Iterable, Sequence

import numpy as np

from gparm.base.arrays import LabelIds
from gparm.base.errors import OptionError, near
from gparm.graph.facts import Facts
from gparm.graph.named import NamedGraph
from gparm.language.text import BACKWARD


def check_labels(graph: NamedGraph, names: Iterable[str]) -> None:
    """Each must be a label, ``^label`` or a column."""
    for name in dict.fromkeys(names):
        if graph.step(name).label < 0 and not (name and name in graph.columns):
            labels = graph.labels.array.to_pylist()
            inverses = [BACKWARD + label for label in labels] if name.startswith(BACKWARD) else []
            offered = sorted({*labels, *inverses, *filter(None, graph.columns.names)})
            raise OptionError(f"The graph has no label or column {name!r}. {near(name, offered)}")


def label_number(facts: Facts, name: str) -> int:
    """A name is a label's, else the inverse of one, else a column's. Any other is -1."""
    label = facts.edge_label(name)
    return label if label >= 0 else facts.column_label(name)


def label_numbers(facts: Facts, names: Sequence[str]) -> LabelIds:
    check_labels(facts.graph, names)
    number_of = {name: label_number(facts, name) for name in set(names)}
    return np.array([number_of[name] for name in names], np.int64)


def query_pairs(queries: object) -> list[tuple[object, str]]:
    """One query or many, as (vertex, label)."""
    is_single = isinstance(queries, tuple) and len(queries) == 2 and isinstance(queries[1], str)
    is_many = isinstance(queries, Iterable) and not isinstance(queries, str) and not is_single
    pairs = []
    for pair in queries if is_many and isinstance(queries, Iterable) else [queries]:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2 or not isinstance(pair[1], str):
            raise OptionError(f"A query is a vertex and a label, as in ('ann', 'born_in'), not {pair!r}.")
        pairs.append((pair[0], str(pair[1])))
    return pairs
