"""Real walks that show why a vertex matches a pattern, or how near it comes."""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import VertexIds, contains, distinct
from gparm.evaluation.evaluator import Evaluator
from gparm.evaluation.instances import Instances, with_value
from gparm.graph.facts import Facts
from gparm.graph.matrix import Matrix
from gparm.graph.named import NamedGraph
from gparm.graph.names import ranks_of
from gparm.language.attributes import column_of, range_of
from gparm.language.pattern import Pattern
from gparm.language.text import set_text, walk_text


class Walk(NamedTuple):
    """Its nodes are vertices, by id, or on a closed path also values, as attributes."""

    nodes: list[str]
    labels: list[str]
    names: list[str]  # per node, what to show a person
    deciding: frozenset[str] = frozenset()  # the last vertex's attributes in the columns that the pattern asks about

    def as_list(self) -> list[str]:
        """A node, and then a label and a node for each edge."""
        return [self.nodes[0], *(part for step in zip(self.labels, self.nodes[1:]) for part in step)]

    def __str__(self) -> str:
        text = walk_text(self.names, self.labels)
        return f"{text} {set_text(self.deciding)}" if self.deciding else text


def shown_value(attribute: str) -> str:
    """An attribute without its column. A range needs its column to be read."""
    return attribute if range_of(attribute) else attribute.partition("=")[2]


def shown_node(facts: Facts, node: int) -> str:
    """What to call a vertex or a value in front of a person."""
    if facts.is_value(node):
        return shown_value(facts.node_name(node))
    return facts.graph.display_names.of(facts.vertex_of(node))


def _closed_walk(evaluator: Evaluator, pattern: Pattern, vertex: int, value: int | None) -> Walk:
    facts = evaluator.closed_paths.facts
    nodes = evaluator.closed_paths.walk(pattern.labels, vertex, value)
    labels = list(pattern.labels[: len(nodes) - 1])
    return Walk([facts.node_name(node) for node in nodes], labels, [shown_node(facts, node) for node in nodes])


def _deciding(graph: NamedGraph, vertex: int, asked: frozenset[str]) -> frozenset[str]:
    """Of a vertex's attributes, those that are asked for; in a column where it has none such, a few of its own."""
    held = graph.attributes.take(graph.index.holdings.row(vertex))
    found = set(asked.intersection(held))
    for column in {column_of(name) for name in asked - found} - {"", graph.id_column}:
        found.update([name for name in held if column_of(name) == column][:3])
    return frozenset(name for name in found if column_of(name) != graph.id_column)


def _first(evaluator: Evaluator, vertices: VertexIds) -> int:
    return int(evaluator.graph.vertices.in_order(vertices, 1)[0])


def _simple_walk(evaluator: Evaluator, pattern: Pattern, vertex: int) -> list[int]:
    """At each step, to the first neighbour that matches the rest; else that can go on; else to the first."""
    vertices = [vertex]
    for at, label in enumerate(pattern.labels, 1):
        neighbours = evaluator.graph.index.adjacency(evaluator.step(label)).targets_of(vertices[-1])
        if not len(neighbours):
            break
        rest = pattern.labels[at:]
        choices = neighbours[contains(evaluator.suffix(pattern.attributes[at:], rest), neighbours)]
        if not len(choices) and rest:
            bare_sets = (frozenset[str](),) * (len(rest) + 1)
            choices = neighbours[contains(evaluator.suffix(bare_sets, rest), neighbours)]
        vertices.append(_first(evaluator, choices if len(choices) else neighbours))
    return vertices


def _shortest_walk(evaluator: Evaluator, pattern: Pattern, vertex: int) -> list[int]:
    """For a reachability pattern: a shortest walk to a target, or else one edge."""
    step = evaluator.step(pattern.labels[0])
    adjacency = evaluator.graph.index.adjacency(step)
    neighbours = adjacency.targets_of(vertex)
    if not contains(evaluator.first_neighbours(pattern), neighbours).any():
        return [vertex, _first(evaluator, neighbours)] if len(neighbours) else [vertex]

    size = evaluator.graph.num_vertices
    targets = evaluator.having(pattern.attributes[1])
    is_seen = np.zeros(size, bool)
    levels = [neighbours]
    while not contains(targets, levels[-1]).any():
        is_seen[levels[-1]] = True
        further = evaluator.products.after(step, Matrix.of_set(levels[-1], size)).columns
        levels.append(further[~is_seen[further]])

    way_back = [_first(evaluator, levels[-1][contains(targets, levels[-1])])]
    for level in reversed(levels[:-1]):
        earlier = evaluator.graph.index.adjacency(step.reversed()).targets_of(way_back[-1])
        way_back.append(_first(evaluator, earlier[contains(level, earlier)]))
    return [vertex, *reversed(way_back)]


def walk_from(evaluator: Evaluator, pattern: Pattern, vertex: int, value: int | None = None) -> Walk:
    """The first walk by name that matches, with ``value`` for any ``?x``; failing that, one along the labels."""
    graph = evaluator.graph
    if pattern.acyclic:
        return _closed_walk(evaluator, pattern, vertex, value)
    if value is not None:
        pattern = with_value(evaluator, pattern, value)
    if pattern.max_hops is None:
        vertices = _simple_walk(evaluator, pattern, vertex)
        labels = list(pattern.labels[: len(vertices) - 1])
    else:
        vertices = _shortest_walk(evaluator, pattern, vertex)
        labels = list(pattern.labels) * (len(vertices) - 1)
    asked = pattern.attributes[-1] if len(labels) >= pattern.length else frozenset()
    names = [graph.display_names.of(own) for own in vertices]
    return Walk(graph.vertices.take(np.array(vertices)), labels, names, _deciding(graph, vertices[-1], asked))


class Case(NamedTuple):
    """One vertex of a rule's antecedent, with a walk for each side. A given list of vertices has no walk."""

    antecedent: Walk
    consequent: Walk | None


class Cases(NamedTuple):
    """The first few vertices, by id, of each sort."""

    holding: list[Case]
    failing: list[Case]  # both of the following
    contradicting: list[Case]
    unknown: list[Case]


def first_cases(evaluator: Evaluator, instances: Instances, limit: int) -> Cases:
    """A vertex of a same-value rule is shown with the first of its values, by text."""
    graph = evaluator.graph
    ranks = ranks_of(instances.texts()) if instances.column else np.zeros(1, np.int32)
    no_value = len(ranks)
    first_holding, first_failing = np.full((2, graph.num_vertices), no_value, np.int32)
    for piece in instances.pieces():
        holds = piece.holds()
        entry_ranks = ranks[piece.first + piece.antecedent.entry_rows()]
        np.minimum.at(first_holding, piece.antecedent.columns[holds], entry_ranks[holds])
        np.minimum.at(first_failing, piece.antecedent.columns[~holds], entry_ranks[~holds])
    instance_of = np.argsort(ranks)

    def case(vertex: int, rank: int) -> Case:
        left, right = instances.values(instance_of[rank])
        antecedent = walk_from(evaluator, instances.antecedent, vertex, left)
        if not isinstance(instances.consequent, Pattern):
            return Case(antecedent, None)
        return Case(antecedent, walk_from(evaluator, instances.consequent, vertex, right))

    def cases(vertices: VertexIds, first_ranks: VertexIds) -> list[Case]:
        return [case(vertex, first_ranks[vertex]) for vertex in graph.vertices.in_order(vertices, limit).tolist()]

    failing = np.flatnonzero(first_failing < no_value)
    is_known = evaluator.branches(instances.consequent)[failing] > 0
    contradicting = graph.vertices.in_order(failing[is_known], limit)
    unknown = graph.vertices.in_order(failing[~is_known], limit)
    return Cases(
        holding=cases(np.flatnonzero(first_holding < no_value), first_holding),
        failing=cases(distinct(np.append(contradicting, unknown)), first_failing),
        contradicting=cases(contradicting, first_failing),
        unknown=cases(unknown, first_failing),
    )
