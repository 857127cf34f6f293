"""``match`` and ``features``: given patterns on a graph."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gparm.analysis.inputs import parse_pattern, parse_patterns
from gparm.base.arrays import offsets_of
from gparm.evaluation.checking import check_patterns
from gparm.evaluation.evaluator import Evaluator
from gparm.graph.graph import Graph, unwrap
from gparm.language.pattern import Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def match(graph: Graph, pattern: Pattern | str) -> list[str]:
    """The ids of the vertices that match ``pattern``, sorted."""
    named = unwrap(graph)
    pattern = parse_pattern(pattern)
    check_patterns(named, [pattern])
    vertices = Evaluator.on_cpu(named).matching(pattern)
    return named.vertices.take(named.vertices.in_order(vertices))


class Features(NamedTuple):
    """A sparse matrix of vertices by patterns, and the names of its rows and columns."""

    matrix: "csr_matrix"  # of 0 and 1
    vertices: list[str]  # the id of each row, sorted
    patterns: list[str]  # the text of each column


def features(graph: Graph, patterns: Pattern | Iterable[object]) -> Features:
    """Which vertices match which patterns, for use as features. ``patterns`` may be a run's pattern table."""
    from scipy.sparse import csc_matrix

    named = unwrap(graph)
    parsed = parse_patterns(patterns)
    check_patterns(named, parsed)
    evaluator = Evaluator.on_cpu(named)
    ids = named.vertices
    columns = [ids.ranks.take(evaluator.matching(pattern)) for pattern in parsed]
    rows = np.concatenate([np.empty(0, np.int32), *columns])
    offsets = offsets_of(np.array([len(column) for column in columns], np.int64))
    matrix = csc_matrix((np.ones(len(rows), np.float32), rows, offsets), shape=(len(ids), len(parsed)))
    return Features(matrix.tocsr(), ids.take(ids.order), list(map(str, parsed)))
