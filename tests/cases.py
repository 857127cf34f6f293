"""Seeded random graphs and options, small enough for the oracle."""

import math
import random
from functools import cache
from typing import NamedTuple

import gparm
from tests import oracle

AWKWARD = ["a", "b c", "", "é", '"q"', "x,y", "{", "a*", "\\", "Z", "]", "a\u00a0", "=>", "😀", "\uffff", "a!"]
_MOST_PATTERNS = 140


class Case(NamedTuple):
    triples: list
    attributes: dict
    options: dict
    min_length: int
    patterns: dict

    def graph(self):
        return gparm.Graph.from_triples(self.triples, self.attributes)

    def oracle(self):
        return oracle.Oracle(self.triples, self.attributes)

    def mine(self, **more):
        return gparm.mine(self.graph(), **self.options | more)

    def rules(self, patterns=None):
        items = tuple((self.patterns if patterns is None else patterns).items())
        return _rules(items, self.options["min_support"], self.min_length)


@cache
def _rules(patterns, min_support, min_length):
    return oracle.rules(dict(patterns), min_support, min_length)


@cache
def case(seed):
    """Self-loops, cycles, repeated edges, isolated vertices, sizes around 64 and 128, and awkward names."""
    rng = random.Random(seed)
    size = rng.choice([1, 3, 8, 14, 25, 63, 64, 65, 127, 129])
    labels, names = rng.sample(AWKWARD, rng.randint(1, 3)), rng.sample(AWKWARD, rng.randint(1, 4))
    vertices, density = [f"v{i}" for i in range(size)], rng.uniform(0.25, 0.7)
    attributes = {v: [name for name in names if rng.random() < density] for v in vertices if rng.random() < 0.95}
    targets = vertices[: rng.choice([size, size, 4])]
    triples = [
        (rng.choice(vertices), rng.choice(labels), rng.choice(targets)) for _ in range(int(size * rng.uniform(0.7, 3)))
    ]
    triples += triples[:2] + [(v, labels[0], v) for v in vertices[:1]]
    max_length = rng.choice([0, 1, 1, 2, 2, 2, 3, 3, 4])
    options = {
        "min_support": rng.choice([0, 1, size // 12, size // 6]),
        "max_length": max_length,
        "max_hops": rng.choice([None, None, 0, 1, 2, 3, 11, math.inf]),
        "max_attributes": rng.choice([None, None, 1, 2]),
        "wildcards": rng.choice(["none", "none", "source", "all"]),
    }
    reference = oracle.Oracle(triples, attributes)
    options["min_support"], lowest = size // 2, options["min_support"]
    patterns = reference.patterns(**options, most=_MOST_PATTERNS)
    while options["min_support"] > lowest:
        lower = options | {"min_support": options["min_support"] * 2 // 3}
        if len(more := reference.patterns(**lower, most=_MOST_PATTERNS)) > _MOST_PATTERNS:
            break
        options, patterns = lower, more
    if len(patterns) > _MOST_PATTERNS:
        return case(seed + 10_000)
    given = rng.choice([None, None, rng.randint(0, max_length)])
    return Case(
        triples, attributes, options | {"min_length": given}, int(max_length > 0) if given is None else given, patterns
    )


def rows(table, *columns):
    found = table.to_arrow()
    return list(zip(*(found[name].to_pylist() for name in columns)))


def rule_rows(rules):
    return rows(rules, "antecedent", "consequent", "count")


def as_text(rules):
    text = cache(oracle.text)
    return [(text(x), text(y), count) for x, y, count in rules]


def assert_same(found, expected):
    """Two runs of gparm have the same patterns, classes and rules."""
    assert found.patterns.to_arrow().equals(expected.patterns.to_arrow())
    assert len(found.rules) == len(expected.rules)
    assert found.rules.concise().to_arrow().equals(expected.rules.concise().to_arrow())


def assert_matches(result, case, patterns=None):
    """A run has exactly the oracle's patterns, classes and rules, in order."""
    patterns = case.patterns if patterns is None else patterns
    classes, expected = oracle.class_ids(patterns, case.min_length), case.rules(patterns)
    assert rows(result.patterns, "pattern", "count", "class_id") == [
        (oracle.text(f), len(v), classes[f]) for f, v in patterns.items()
    ]
    assert len(result.rules) == len(expected)
    assert rule_rows(result.rules) == as_text(expected)


def contents(graph):
    """A graph as plain sets: its edges, and each vertex's attributes."""
    index, ids = graph._named.index, graph._named.vertices.array.to_pylist()
    labels, names = graph._named.labels.array.to_pylist(), graph._named.attributes.array.to_pylist()
    edges = {(ids[s], label, ids[t]) for at, label in enumerate(labels) for s, t in zip(*index.edges_of(at))}
    attributes = {vertex: set() for vertex in ids}
    for vertex, attribute in zip(index.attribute_vertices(), index.attributes):
        attributes[ids[vertex]].add(names[attribute])
    assert len(edges) == graph.num_edges
    assert len(attributes) == graph.num_vertices
    return edges, attributes
