"""The whole language of docs/reference/patterns.md read literally, with sets and loops, and random patterns for it."""

import math
import random
from collections import defaultdict
from dataclasses import replace

import gparm
from gparm import Pattern

LABELS = ["l", "m", "^l", "^m"]
ATTRIBUTES = ["a", "b", "c=0", "c=1", "c=2", "n>=5", "2<=n<7", "id=v1"]


class World:
    """A random graph with loops and cycles. Its column c may have no value or two, and n holds numbers."""

    def __init__(self, seed, single_valued=False):
        self.rng = rng = random.Random(seed)
        size = rng.choice([5, 12, 30, 70])
        self.vertices = [f"v{i}" for i in range(size)]
        edges = {(rng.choice(self.vertices), rng.choice("lm"), rng.choice(self.vertices)) for _ in range(3 * size)}
        self.triples = sorted(edges | {("v0", "l", "v0"), ("v0", "m", "v1")})
        self.attributes = {}
        for vertex in self.vertices:
            values = rng.sample(range(3), rng.choice([0, 1, 1, 1, 1 if single_valued else 2]))
            numbers = [rng.randrange(10)] if rng.random() < 0.8 else []
            bare = [name for name in "ab" if rng.random() < 0.5]
            self.attributes[vertex] = {*bare, *(f"c={value}" for value in values), *(f"n={n}" for n in numbers)}
        for vertex, held in zip(self.vertices, (["a", "c=0", "n=5"], ["b", "c=1"], ["c=2"])):
            self.attributes[vertex] = set(held)
        self.next = defaultdict(set)
        for source, label, target in self.triples:
            self.next[source, label].add(target)
            self.next[target, f"^{label}"].add(source)
        for vertex, held in self.attributes.items():
            for name in held:
                if name.startswith("c="):
                    self.next[vertex, "c="].add(name)
                    self.next[name, "^c="].add(vertex)
        self.graph = gparm.Graph.from_triples(self.triples, self.attributes)

    def has(self, vertex, name):
        numbers = [int(held[2:]) for held in self.attributes[vertex] if held.startswith("n=")]
        implied = {
            "n>=5": any(n >= 5 for n in numbers),
            "2<=n<7": any(2 <= n < 7 for n in numbers),
            f"id={vertex}": True,
        }
        return name in self.attributes[vertex] or implied.get(name, False)

    def walks_on(self, vertex, sets, labels):
        if not all(self.has(vertex, name) for name in sets[0]):
            return False
        return not labels or any(self.walks_on(u, sets[1:], labels[1:]) for u in self.next[vertex, labels[0]])

    def branches(self, vertex, pattern):
        anything = [()] * len(pattern.labels)
        return [u for u in self.next[vertex, pattern.labels[0]] if self.walks_on(u, anything, pattern.labels[1:])]

    def is_known(self, vertex, pattern):
        if pattern.labels:
            is_bare_negation = pattern.quantifier == "not" and not any(pattern.attributes[1:])
            return is_bare_negation or bool(self.branches(vertex, pattern))
        asked = {"c" if name[0] == "c" else "n" for name in pattern.attributes[0] if name[0] in "cn2"}
        return asked <= {name[0] for name in self.attributes[vertex]}

    def reached(self, vertex, label, hops):
        found = set(self.next[vertex, label])
        for _ in range(min(hops, len(self.vertices)) - 1):
            found |= {u for v in found for u in self.next[v, label]}
        return found

    def matches(self, vertex, pattern):
        """For a pattern without ?x."""
        sets, labels = pattern.attributes, pattern.labels
        has_first = self.walks_on(vertex, sets[:1], ())
        if pattern.quantifier == "not":
            fails = not self.matches(vertex, replace(pattern, quantifier="some"))
            return fails and self.is_known(vertex, pattern) and (has_first or not labels)
        if pattern.quantifier == "most":
            branches = self.branches(vertex, pattern)
            return has_first and 2 * sum(self.walks_on(u, sets[1:], labels[1:]) for u in branches) > len(branches)
        if pattern.max_hops:
            ends = self.reached(vertex, labels[0], pattern.max_hops)
            return has_first and any(self.walks_on(u, sets[1:], ()) for u in ends)
        return self.walks_on(vertex, sets, labels)

    def pairs(self, pattern):
        """The vertices that match, each with its value of ?x, or with None."""
        if pattern.acyclic:
            walks = [(vertex,) for vertex in self.vertices]
            for label in pattern.labels:
                walks = [(*walk, end) for walk in walks for end in self.next[walk[-1], label] if end not in walk]
            return {(walk[0], walk[-1]) for walk in walks}
        *others, last = pattern.attributes
        instances = {None: pattern}
        for column, values in (("c", range(3)), ("id", self.vertices)):
            if f"{column}=?x" in last:
                instances = {
                    value: replace(pattern, attributes=(*others, last - {f"{column}=?x"} | {f"{column}={value}"}))
                    for value in values
                }
        return {(v, value) for value, one in instances.items() for v in self.vertices if self.matches(v, one)}

    def matching(self, pattern):
        return sorted({vertex for vertex, _ in self.pairs(pattern)})

    def pattern(self, variable=None, names=ATTRIBUTES):
        """Of any form; with the column of a ``variable``, one with ?x."""
        rng = self.rng
        length = rng.choice([0, 1, 1, 1, 2, 2, 3])
        sets = [set(rng.sample(names, rng.choice([0, 0, 0, 1, 1, 2]))) for _ in range(length + 1)]
        hops = rng.choice([None, None, 2, 3, math.inf]) if length == 1 else None
        if variable:
            sets[-1].add(f"{variable}=?x")
        elif not sets[-1] and (hops or not length):
            sets[-1].add(rng.choice(names))
        quantifiers = ["some", *["not"] * (not variable), *["most"] * (length > 0 and not hops)]
        return Pattern(sets, rng.choices(LABELS, k=length), hops, quantifier=rng.choice(quantifiers))

    def acyclic_text(self, to_values):
        """A side of a predictor's rule."""
        rng = self.rng
        steps = rng.choice([["c=", "^c="], [], []]) + rng.choices(LABELS, k=rng.choice([0, 1, 1, 2]))
        steps = [*steps, "c="] if to_values else steps or ["l"]
        return " ".join(f"-[{step}]->" for step in steps) + " ?x"

    def rule(self):
        kind = self.rng.choice([None, None, "c", "id", "acyclic"])
        if kind == "acyclic":
            to_values = self.rng.random() < 0.3
            return tuple(Pattern.parse(self.acyclic_text(to_values)) for _ in "ab")
        return self.pattern(kind), self.pattern(kind)
