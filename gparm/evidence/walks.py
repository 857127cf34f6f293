"""Real walks that show why a vertex matches a pattern, or how near it comes."""

import numpy as np

from gparm.base.arrays import Array
from gparm.graph.named import NamedGraph
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern, quote

Walk = list[str]  # a vertex, then a label and a vertex for each edge


def walk_text(walk: Walk) -> str:
    return walk[0] + "".join(f" -[{quote(label)}]-> {vertex}" for label, vertex in zip(walk[1::2], walk[2::2]))


def walk_from(matcher: Matcher, pattern: Pattern, vertex: int) -> Walk:
    """The first walk by name that matches; failing that, one along the labels for as long as there are edges."""
    names = matcher.graph.vertices
    walk = names.take(np.array([vertex]))

    def step(label: str, cost: Array) -> bool:
        nonlocal vertex
        sources, targets = matcher.edges(label)
        targets = targets[sources == vertex]
        if len(targets):
            vertex = int(names.in_order(targets[cost[targets] == cost[targets].min()])[0])
            walk.extend([label, *names.take(np.array([vertex]))])
        return len(targets) > 0

    if pattern.max_hops is None:
        for at, label in enumerate(pattern.labels, 1):
            if not step(label, ~matcher.suffix(pattern.attributes[at:], pattern.labels[at:])):
                break
    else:
        distances = matcher.distances(pattern)
        while step(pattern.labels[0], distances) and 0 < distances[vertex] < np.inf:
            pass
    return walk


def shown_name(graph: NamedGraph, vertex: str) -> str:
    """A vertex's name, if it has one in a column such as ``name``; else its id."""
    [name] = graph.columns.names_of(graph.vertices.find([vertex]))
    return vertex if name < 0 else str(graph.columns.values[name])


def named_walk(matcher: Matcher, pattern: Pattern, vertex: int) -> Walk:
    """``walk_from`` with the vertices' names."""
    return [
        part if at % 2 else shown_name(matcher.graph, part)
        for at, part in enumerate(walk_from(matcher, pattern, vertex))
    ]
