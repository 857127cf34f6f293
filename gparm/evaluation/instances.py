"""A rule as its instances. A same-value rule has one for each value of ``?x``, and any other rule has just one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gparm.base.arrays import Integers, Mask, contains, offsets_of
from gparm.base.memory import in_pieces
from gparm.evaluation.evaluator import Evaluator, Side
from gparm.graph.matrix import Matrix
from gparm.graph.names import Names
from gparm.language.pattern import Pattern


class Piece(NamedTuple):
    """Some adjacent instances, each as the vertices that match either side."""

    first: int  # the number of the first
    antecedent: Matrix
    consequent: Matrix

    def holds(self) -> Mask:
        """For each entry of ``antecedent``, whether the consequent has it too."""
        if len(self.antecedent) == 1:
            return contains(self.consequent.columns, self.antecedent.columns)
        return contains(self.consequent.keys(), self.antecedent.keys())


class Instances:
    """The values are those of the antecedent's column. They are matched with the consequent's by their text."""

    def __init__(self, evaluator: Evaluator, antecedent: Pattern, consequent: Side) -> None:
        self._evaluator = evaluator
        self.antecedent = antecedent
        self.consequent = consequent
        self.column = evaluator.variable_column(antecedent)
        self._values = np.zeros(1, np.int32)
        self._counterparts = self._values
        if self.column is not None:
            self._values = evaluator.values_of(self.column)
            self._counterparts = self._same_values_in(evaluator.variable_column(consequent) or "")

    def __len__(self) -> int:
        return len(self._values)

    def texts(self, column: str | None = None) -> pa.Array:
        """The text of each value of a column; by default, of each instance's."""
        graph = self._evaluator.graph
        column = (self.column or "") if column is None else column
        return (
            graph.vertices.array
            if graph.is_own_id(column)
            else graph.columns.values.take(graph.columns.members(column))
        )

    def _same_values_in(self, column: str) -> Integers:
        """For each instance, the value of another column that has the same text, or -1."""
        graph = self._evaluator.graph
        if column == self.column or (graph.is_own_id(column) and graph.is_own_id(self.column or "")):
            return self._values
        places = Names("value", self.texts(column)).find(self.texts())
        return np.append(self._evaluator.values_of(column), -1)[places]

    def pieces(self) -> Iterator[Piece]:
        """All instances, in pieces that fit in memory."""
        if self.column is not None:
            yield from in_pieces(len(self), self._piece)
            return
        size = self._evaluator.graph.num_vertices
        sides = self._evaluator.each(self._evaluator.matching, [self.antecedent, self.consequent])
        yield Piece(0, *(Matrix.of_set(vertices, size) for vertices in sides))

    def _piece(self, rows: slice) -> Piece:
        assert isinstance(self.consequent, Pattern)
        antecedent = self._evaluator.instances(self.antecedent, self._values[rows])
        counterparts = self._counterparts[rows]
        present = counterparts >= 0
        found = self._evaluator.instances(self.consequent, counterparts[present])
        sizes = np.zeros(len(counterparts), np.int64)
        sizes[present] = found.sizes
        return Piece(rows.start, antecedent, Matrix(offsets_of(sizes), found.columns, found.width))

    def values(self, instance: int) -> tuple[int | None, int | None]:
        """What ``?x`` is on either side of one instance, if anything."""
        if self.column is None:
            return None, None
        counterpart = int(self._counterparts[instance])
        return int(self._values[instance]), counterpart if counterpart >= 0 else None


def with_value(evaluator: Evaluator, pattern: Pattern, value: int) -> Pattern:
    """A pattern with one of the ``values_of`` its column in place of ``?x``."""
    graph = evaluator.graph
    is_vertex = graph.is_own_id(evaluator.variable_column(pattern) or "")
    attribute = graph.id_attribute(value) if is_vertex else graph.attributes[value]
    *others, last = pattern.attributes
    last = last - set(graph.variable_in(last)) | {attribute}
    return replace(pattern, attributes=(*others, last))
