"""Answers as a table: with the text of the best rule, and the walk that made it fire."""

from functools import cache

import numpy as np
import pyarrow as pa

from gparm.backends.paths import Walker
from gparm.base.arrays import Array, chunks, distinct, run_starts
from gparm.evidence.walks import walk_text
from gparm.graph.columns import range_of
from gparm.graph.names import text_array
from gparm.patterns.pattern import arrow_text, set_text
from gparm.prediction.model import Model, Ranked
from gparm.prediction.rulebook import ANYWHERE, LONGEST, SAME_END


class Reasons:
    def __init__(self, model: Model) -> None:
        self._facts, self._book, self._walker = model.facts, model.book, Walker.on_host(model.facts.index)
        self._name, self.rule = cache(self._name_of), cache(self._rule)

    def _name_of(self, vertex: int) -> str:
        """A vertex's id, or a value's whole attribute."""
        graph = self._facts.graph
        if vertex < graph.num_vertices:
            return str(graph.vertices.array[self._facts.order[vertex]])
        return str(graph.attributes.array[vertex - graph.num_vertices])

    def value(self, vertex: int) -> str:
        """A vertex's id, or a value without its column."""
        name = self._name(vertex)
        return name if vertex < self._facts.graph.num_vertices or range_of(name) else name.partition("=")[2]

    def _step(self, label: int) -> str:
        """A label's name. That of a column ends in =."""
        return self._facts.names[label] + "=" * (label >= self._facts.columns.start)

    def _side(self, path: list[int], end: int) -> str:
        if end == SAME_END:
            return "".join(arrow_text(self._step(label)).lstrip() for label in path) + "?x"
        if self._facts.to_values[path[-1]]:
            path, last = path[:-1], [self._name(end)]
        else:
            last = [] if end == ANYWHERE else [f"id={self._name(end)}"]
        return "".join("{}" + arrow_text(self._step(label)) for label in path) + set_text(last)

    def _path(self, side: int) -> list[int]:
        return [label for label in self._book.sides.paths[side].tolist() if label >= 0]

    def _rule(self, rule: int) -> str:
        side, label, value = (int(column[rule]) for column in self._book.rules[:3])
        return f"{self._side(self._path(side), int(self._book.sides.ends[side]))} => {self._side([label], value)}"

    def _walks(self, starts: Array, paths: Array, ends: Array, repeats: bool) -> Array:
        """The vertices of the first walk by name from each start, along paths of one length, to its end."""
        facts, trails = self._facts, self._walker.start(starts)
        for labels in paths.T[:-1]:
            trails = self._walker.advance(trails, self._walker.exits(trails, labels), repeats)
        here, last, end = trails.vertices[-1], paths[trails.rows, -1], ends[trails.rows]
        slots = facts.slots(here, last)
        end = np.where(end == ANYWHERE, facts.index.targets[facts.index.edge_offsets[np.maximum(slots, 0)]], end)
        arrives = facts.find(here, last, end) >= 0
        if not repeats:
            arrives &= np.all([position != end for position in trails.vertices], axis=0)
        first = np.flatnonzero(arrives)[run_starts(trails.rows[arrives])]
        return np.stack([*trails.vertices, end], axis=1)[first]

    def because(self, subjects: Array, objects: Array, rules: Array) -> list[str]:
        """For facts in the direction of their rules' consequents, the walks along the antecedents."""
        sides, antecedents = self._book.sides, self._book.rules.antecedents[rules]
        same_end, walks = sides.ends[antecedents] == SAME_END, np.zeros((len(rules), LONGEST + 1), np.int64)
        ends, shapes = np.where(same_end, objects, sides.ends[antecedents]), 2 * sides.lengths()[antecedents] + same_end
        for shape in distinct(shapes).tolist():
            alike, length = np.flatnonzero(shapes == shape), shape // 2
            for rows in (alike[part] for part in chunks(len(alike), 500)):
                paths = sides.paths[antecedents[rows], :length]
                walks[rows, : length + 1] = self._walks(subjects[rows], paths, ends[rows], not shape % 2)
        return [
            self._walk_text(walk, self._path(side), same)
            for walk, side, same in zip(walks.tolist(), antecedents.tolist(), same_end.tolist())
        ]

    def _walk_text(self, vertices: list[int], path: list[int], same_end: bool) -> str:
        attribute = ""
        if self._facts.to_values[path[-1]] and not same_end:
            attribute, path = " " + set_text([self._name(vertices[len(path)])]), path[:-1]
        steps = [part for label, vertex in zip(path, vertices[1:]) for part in (self._step(label), self.value(vertex))]
        return walk_text([self._name(vertices[0]), *steps]) + attribute

    def table(self, rows: Ranked, labels: list[str], ranks: Array, notes: list[str] | None = None) -> pa.Table:
        """The public columns. ``notes`` are added to the walks."""
        book, rules = self._book, rows.rules
        subjects, objects = np.where(rows.backward, [rows.values, rows.vertices], [rows.vertices, rows.values])
        because = self.because(subjects, objects, rules)
        return pa.table(
            {
                "vertex": text_array(map(self._name, rows.vertices.tolist())),
                "label": text_array(labels),
                "value": text_array(map(self.value, rows.values.tolist())),
                "rank": ranks.astype(np.int64),
                "score": rows.scores.astype(np.float64),
                "rule": text_array(map(self.rule, rules.tolist())),
                "confidence": book.rules.counts[rules] / book.sides.sizes[book.rules.antecedents[rules]],
                "because": text_array(because if notes is None else map(str.__add__, because, notes)),
            }
        )

    def against(self, vertices: Array, labels: Array) -> list[str]:
        """The first edge of a label from each vertex, which has one."""
        values = self._facts.index.targets[self._facts.index.edge_offsets[self._facts.slots(vertices, labels)]]
        return [
            self._walk_text([vertex, value], [label], False)
            for vertex, label, value in zip(vertices.tolist(), labels.tolist(), values.tolist())
        ]
