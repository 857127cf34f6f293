"""Gathering a graph that arrives one vertex or edge at a time, as from XML, RDF or Python objects."""

from collections.abc import Iterable, Mapping

import numpy as np

from gparm.base.text import value_text
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import DEFAULT_LABEL, Draft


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

    def add_described_edges(
        self, draft: Draft, edges: list[tuple[str, str, bool, Mapping[str, object]]], key: str | None
    ) -> None:
        """Each is a source, a target, whether it is directed, and properties. ``key`` is the one that is its label."""
        named = [
            (s, value_text(data.get(key or "")) or draft.shaping.label or DEFAULT_LABEL, t) for s, t, _, data in edges
        ]
        for edge, (_, _, directed, _) in zip(named, edges):
            self.add_edge(*edge, not directed)
        keys = {name for *_, data in edges for name in data} - {key}
        twinned = {name.strip().casefold() for name in draft.shaping.edge_columns or ()}
        for name in sorted(name for name in keys if name.casefold() in twinned):
            rows = [(edge, data.get(name)) for edge, (*_, data) in zip(named, edges)]
            rows += [(edge[::-1], value) for (edge, value), (_, _, directed, _) in zip(rows, edges) if not directed]
            sources, labels, targets = (Column.of(edge[at] for edge, _ in rows) for at in range(3))
            draft.add_twins(
                (sources, labels, targets),
                name,
                Column.of(value_text(value) for _, value in rows),
                lambda _: self._origin,
            )
        draft.note_unused(
            self._origin, sorted(name for name in keys if name.casefold() not in twinned and name != "id")
        )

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
