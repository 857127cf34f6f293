"""``match`` and ``features``: given patterns on a graph."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gparm.base.arrays import offsets_of
from gparm.base.errors import OptionError
from gparm.base.table import Table
from gparm.patterns.matching import Matcher
from gparm.patterns.members import Members
from gparm.patterns.pattern import Pattern
from gparm.reading.graph import Graph, unwrap

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def columns_of(table: Any, *names: str) -> list[list[str]] | None:
    """Some columns of a pandas, Polars, Arrow or cuDF table; None if it is no such table."""
    if not hasattr(table, "columns"):
        return None
    if not set(names) <= set(getattr(table, "column_names", table.columns)):
        raise OptionError(f"This table needs the column{'s' * (len(names) > 1)} {' and '.join(names)}.")
    return [list(_values(table[name])) for name in names]


def _values(column: Any) -> Any:
    column = column.to_arrow() if hasattr(column, "to_arrow") and not isinstance(column, Table) else column
    return column.to_pylist() if hasattr(column, "to_pylist") else column


def _pattern_of(item: Any) -> Pattern:
    return Pattern.parse(getattr(item, "pattern", item))


def parse_patterns(patterns: object) -> list[Pattern]:
    """One pattern or many, as text, a pattern table, a frame of one, or its column."""
    if isinstance(patterns, str | Pattern):
        return [Pattern.parse(patterns)]
    [items] = columns_of(patterns, "pattern") or [_values(patterns)]
    if not isinstance(items, Iterable):
        raise OptionError(f"features takes a list of patterns or a pattern table, not {type(patterns).__name__}.")
    return list(map(_pattern_of, items))


def match(graph: Graph, pattern: Pattern | str) -> list[str]:
    """The ids of the vertices that match ``pattern``, sorted."""
    pattern = _pattern_of(pattern)
    matcher = Matcher(unwrap(graph), [pattern])
    return matcher.ids(matcher.match(pattern))


class Features(NamedTuple):
    """A sparse matrix of vertices by patterns, and the names of its rows and columns."""

    matrix: "csr_matrix"  # of 0 and 1
    vertices: list[str]  # the id of each row, sorted
    patterns: list[str]  # the text of each column


def features(graph: Graph, patterns: Pattern | Iterable[object]) -> Features:
    """Which vertices match which patterns, for use as features. ``patterns`` may be a run's pattern table."""
    from scipy.sparse import csc_matrix

    parsed = parse_patterns(patterns)
    members, names = Members(unwrap(graph), parsed), unwrap(graph).vertices
    columns = [names.ranks.take(members(pattern)) for pattern in parsed]
    rows, offsets = (
        np.concatenate([np.empty(0, np.int32), *columns]),
        offsets_of(np.array(list(map(len, columns)), int)),
    )
    matrix = csc_matrix((np.ones(len(rows), np.float32), rows, offsets), shape=(graph.num_vertices, len(parsed)))
    return Features(matrix.tocsr(), names.take(np.argsort(names.ranks)), list(map(str, parsed)))
