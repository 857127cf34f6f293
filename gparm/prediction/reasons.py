"""Answers as a table: with the text of the best rule, and the walk that made it fire."""

from functools import cache

import numpy as np
import pyarrow as pa

from gparm.base.arrays import Array, Indices, Integers, LabelIds, VertexIds, distinct
from gparm.evaluation.witness import Walk, shown_node, shown_value
from gparm.graph.names import text_array
from gparm.language.pattern import Pattern, acyclic_pattern, path_pattern
from gparm.language.rule import Rule
from gparm.prediction import tuning
from gparm.prediction.answering.model import Model, Ranked
from gparm.prediction.rules.rulebook import ANYWHERE, SAME_END


class Reasons:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._facts = facts = model.facts
        self._book = model.book
        self._node_name = cache(facts.node_name)
        self._step_name = cache(facts.step_name)
        self._shown = cache(lambda node: shown_node(facts, node))
        self._rule_text = cache(lambda rule: str(self.rule(rule)))

    def _pattern(self, path: list[int], end: int) -> Pattern:
        facts = self._facts
        labels = [self._step_name(label) for label in path]
        if end == SAME_END:
            return acyclic_pattern(labels)
        if facts.to_values[path[-1]]:
            return path_pattern(labels[:-1], [self._node_name(end)])
        return path_pattern(labels, [] if end == ANYWHERE else [facts.graph.id_attribute(facts.vertex_of(end))])

    def antecedent(self, side: int) -> Pattern:
        return self._pattern(self._path(side), int(self._book.sides.ends[side]))

    def consequent(self, label: int, value: int) -> Pattern:
        return self._pattern([label], value)

    def _path(self, side: int) -> list[int]:
        return [label for label in self._book.sides.paths[side].tolist() if label >= 0]

    def rule(self, number: int) -> Rule:
        """One of the book's rules in the language of all others."""
        rules = self._book.rules
        consequent = self.consequent(int(rules.labels[number]), int(rules.values[number]))
        return Rule(self.antecedent(int(rules.antecedents[number])), consequent)

    def _walk_text(self, nodes: list[int], path: list[int], is_closed: bool) -> str:
        """A value at the end of a side with a named end is an attribute of the last vertex."""
        deciding = frozenset[str]()
        if self._facts.to_values[path[-1]] and not is_closed:
            deciding = frozenset([self._node_name(nodes[len(path)])])
            path = path[:-1]
        nodes = nodes[: len(path) + 1]
        names = [self._shown(node) for node in nodes]
        return str(Walk(names, [self._step_name(label) for label in path], names, deciding))

    def _first_walks(self, subjects: VertexIds, objects: VertexIds, antecedents: Indices) -> Array:
        """The nodes of a walk along each antecedent from its subject; for a closed path, to its object."""
        sides = self._book.sides.take(antecedents)
        is_closed = sides.ends == SAME_END
        ends = np.where(is_closed, objects, sides.ends)
        lengths = sides.lengths()
        walks = np.zeros((len(antecedents), tuning.LONGEST + 1), np.int64)
        for length in distinct(lengths).tolist():
            for acyclic in (False, True):
                rows = np.flatnonzero((lengths == length) & (is_closed == acyclic))
                paths = sides.paths[rows, :length]
                walks[rows, : length + 1] = self._model.walker.first_walks(subjects[rows], paths, ends[rows], acyclic)
        return walks

    def because(self, found: Ranked) -> list[str]:
        """For each answer, the walk along the antecedent of its best rule."""
        subjects = np.where(found.backward, found.values, found.vertices)
        objects = np.where(found.backward, found.vertices, found.values)
        antecedents = self._book.rules.antecedents[found.rules]
        walks = self._first_walks(subjects, objects, antecedents).tolist()
        is_closed = (self._book.sides.ends[antecedents] == SAME_END).tolist()
        path_of = cache(self._path)
        return list(map(self._walk_text, walks, map(path_of, antecedents.tolist()), is_closed))

    def held(self, vertices: VertexIds, labels: LabelIds, values: VertexIds | None = None) -> list[str]:
        """Some facts of the graph. Without ``values``, the first of a label from each vertex, which has one."""
        if values is None:
            values = self._facts.first_targets(vertices, labels)
        edges = zip(vertices.tolist(), labels.tolist(), values.tolist())
        return [self._walk_text([vertex, value], [label], is_closed=False) for vertex, label, value in edges]

    def shown(self, node: int) -> str:
        return self._shown(node)

    def rule_texts(self, rules: Indices) -> pa.Array:
        """Null for the rule -1."""
        return text_array(self._rule_text(rule) if rule >= 0 else None for rule in rules.tolist())

    def value(self, node: int) -> str:
        """A vertex's id, or a value without its column."""
        name = self._node_name(node)
        return shown_value(name) if self._facts.is_value(node) else name

    def table(self, found: Ranked, labels: list[str], ranks: Integers, because: list[str]) -> pa.Table:
        """The public columns."""
        columns = {
            "vertex": text_array(map(self._node_name, found.vertices.tolist())),
            "label": text_array(labels),
            "value": text_array(map(self.value, found.values.tolist())),
            "rank": ranks.astype(np.int64),
            "score": found.scores.astype(np.float64),
            "rule": self.rule_texts(found.rules),
            "confidence": self._book.confidences(found.rules),
            "because": text_array(because),
        }
        return pa.table(columns)
