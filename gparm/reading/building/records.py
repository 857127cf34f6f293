"""Gathering a graph that arrives one vertex or edge at a time, as from XML, RDF or Python objects."""

from collections.abc import Iterable

import numpy as np

from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft


class Records:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self.ids: list[str] = []
        self.edges: tuple[list[str], list[str], list[str]] = ([], [], [])
        self.properties: dict[str | None, tuple[list[int], list[str | None]]] = {}  # None for bare attributes

    def add_vertex(self, name: str, properties: Iterable[tuple[str | None, str | None]] = ()) -> None:
        for key, value in properties:
            rows, values = self.properties.setdefault(key, ([], []))
            rows.append(len(self.ids))
            values.append(value)
        self.ids.append(name)

    def add_edge(self, source: str, label: str, target: str, both_ways: bool = False) -> None:
        for edge in ((source, label, target), (target, label, source))[: 1 + (both_ways and source != target)]:
            for column, value in zip(self.edges, edge):
                column.append(value)

    def add_to(self, draft: Draft, split: bool = False, exact: bool = False) -> None:
        """With ``split``, the values of properties are lists if they hold the list separator. With ``exact``,
        the empty text is a value like any other.
        """
        sources, labels, targets = map(Column.of, self.edges)
        draft.add_edges(sources, labels, targets)
        ids = draft.add_vertices(Column.of(self.ids))
        for key, (rows, values) in self.properties.items():
            if key is None or draft.wants(key):
                column = Column.of(values)._replace(rows=np.array(rows, np.int64))
                column = column.split(draft.shaping.list_separator) if split and key else column
                draft.add_attributes(ids, key, column.filled(keep_empty=exact), self._where)

    def _where(self, row: int) -> str:
        return f"{self._origin}, vertex {self.ids[row]!r}"
