"""Checking what a user asks a predictor about."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gparm.base.arrays import LabelIds, VertexIds, contains, distinct
from gparm.base.errors import GparmWarning, Misreading, OptionError, UnclearOrder, near, note
from gparm.base.files import PathLike
from gparm.graph.facts import Facts
from gparm.graph.graph import Graph, read_graph, unwrap
from gparm.graph.matrix import Step
from gparm.graph.named import NamedGraph
from gparm.language.text import BACKWARD

_FEWEST_TO_JUDGE = 10  # edges
_CLEARLY_BETTER = 0.15  # in the sum of the shares of the sources and the targets that are such in the graph


def check_labels(graph: NamedGraph, names: Iterable[str]) -> None:
    """Each must be a label, ``^label`` or a column."""
    for name in dict.fromkeys(names):
        if graph.step(name).label < 0 and not (name and name in graph.columns):
            labels = graph.labels.array.to_pylist()
            inverses = [BACKWARD + label for label in labels] if name.startswith(BACKWARD) else []
            offered = sorted({*labels, *inverses, *filter(None, graph.columns.names)})
            raise OptionError(f"The graph has no label or column {name!r}. {near(name, offered)}")


def label_numbers(facts: Facts, names: Sequence[str]) -> LabelIds:
    """A name is a label's, else the inverse of one, else a column's."""
    check_labels(facts.graph, names)
    number_of = {}
    for name in set(names):
        label = facts.edge_label(name)
        number_of[name] = label if label >= 0 else facts.column_label(name)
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


def read_edges(path: PathLike, **options: Any) -> Graph:
    """Edges to test on. They may be too few to show their order, which ``check_order`` then does by the graph."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The graph has no attributes", GparmWarning)
        try:
            return read_graph(path, **options)
        except UnclearOrder:
            options["label_column"] = 2
            return read_graph(path, **options)


def edges_in(given: object) -> NamedGraph:
    """A graph, or the path of one."""
    return unwrap(read_edges(given) if isinstance(given, str | os.PathLike) else given)


def _fit(graph: NamedGraph, vertices: VertexIds, labels: LabelIds, backward: bool) -> float:
    """The share of some vertices that have an edge with their label, or that have one coming in."""
    steps = {label: graph.index.adjacency(Step(label, backward)) for label in distinct(labels).tolist()}
    return sum(int(contains(step.sources, vertices[labels == label]).sum()) for label, step in steps.items()) / len(
        labels
    )


def check_order(graph: NamedGraph, other: NamedGraph, what: str) -> None:
    """Warn if another graph's edges fit this one only with their columns in another order."""
    edges = other.index.edges()
    labels = graph.labels.find(other.labels.array)[edges.labels]
    sources, targets = graph.vertices.find(other.vertices.array)[[edges.sources, edges.targets]]
    is_known = (labels >= 0) & (sources >= 0) & (targets >= 0)
    cure = "Give the file a header that names its columns, such as source, target, label."
    if 2 * np.count_nonzero(labels < 0) > len(labels):
        stray = other.labels[edges.labels[np.argmin(labels)]]
        note(
            f"Most {what} edges have a label that the graph lacks, such as {stray!r}. Is their order another? {cure}",
            Misreading,
        )
    elif is_known.sum() >= _FEWEST_TO_JUDGE:
        labels = labels[is_known]
        sources = sources[is_known]
        targets = targets[is_known]
        as_given = _fit(graph, sources, labels, backward=False) + _fit(graph, targets, labels, backward=True)
        swapped = _fit(graph, targets, labels, backward=False) + _fit(graph, sources, labels, backward=True)
        if swapped > as_given + _CLEARLY_BETTER:
            note(f"The {what} edges fit the graph better with their source and target swapped. {cure}", Misreading)
