"""Graphs with a known truth: shuffled, so that there is nothing to find, and then with rules planted."""

from dataclasses import dataclass, replace

import numpy as np

import gparm
from gparm.graph.index import Index

_ROUNDS = 30


@dataclass(frozen=True)
class Edges:
    named: object
    sources: np.ndarray
    labels: np.ndarray
    targets: np.ndarray

    @staticmethod
    def of(graph):
        index = graph._named.index
        degrees = np.diff(index.edge_offsets)
        return Edges(
            graph._named,
            np.repeat(index.slot_vertices(), degrees),
            np.repeat(index.slot_labels, degrees),
            index.targets,
        )

    @property
    def ids(self):
        return np.array(self.named.vertices.array.to_pylist(), object)

    def take(self, kept):
        return Edges(self.named, self.sources[kept], self.labels[kept], self.targets[kept])

    def graph(self):
        index = self.named.index
        sizes = index.num_vertices, index.num_labels, index.num_attributes
        edges = [self.sources, self.labels, self.targets]
        return gparm.Graph(
            replace(self.named, index=Index.build(sizes, edges, index.attribute_vertices(), index.attributes))
        )

    def shuffled(self, seed):
        """Edges of one label swap their targets, unless that would repeat an edge. Every degree stays as it is."""
        random, targets, size = np.random.default_rng(seed), self.targets.copy(), self.named.num_vertices
        slots = (self.labels.astype(np.int64) * size + self.sources) * size
        for _ in range(_ROUNDS):
            order = random.permutation(len(targets))
            order = order[np.argsort(self.labels[order].astype(np.uint16), kind="stable")]
            a, b = order[random.integers(2) :][: (len(order) - 1) // 2 * 2].reshape(-1, 2).T
            a, b = a[self.labels[a] == self.labels[b]], b[self.labels[a] == self.labels[b]]
            keys = np.concatenate([slots[a] + targets[b], slots[b] + targets[a], slots + targets])
            order = np.argsort(keys)
            twice, same = np.zeros(len(keys), bool), np.flatnonzero(np.diff(keys[order]) == 0)
            twice[order[same]] = twice[order[same + 1]] = True
            free = ~twice[: 2 * len(a)].reshape(2, -1).any(axis=0)
            targets[a[free]], targets[b[free]] = targets[b[free]], targets[a[free]]
        return replace(self, targets=targets)

    def planted(self, seed, size=30, confidence=0.9, length=1):
        """Five rules, each between two labels drawn alike from all with 100 sources or more; and who holds each.

        The members of a rule are sources of its second label. Each gets an edge of the first to one vertex, and for a
        share of them an edge of the second is turned to another. At length 2 the first edge leads to one of five
        vertices, which go on to that one by a third label.
        """
        random, index, added, groups = np.random.default_rng(seed), self.named.index, [], []
        labels, targets = np.flatnonzero(index.slot_counts >= 100), self.targets.copy()
        rare = np.flatnonzero(np.bincount(self.targets, minlength=index.num_vertices) <= 2)
        free = np.ones(index.num_vertices, bool)

        def point(vertex, label, target):
            own = np.flatnonzero((self.sources == vertex) & (self.labels == label))
            targets[own[:1]] = target
            added.extend([(vertex, label, target)] * (not len(own)))

        for ends in random.choice(rare, (5, 7), replace=False):
            first, second, third = random.choice(labels, 3, replace=False)
            members = random.choice(
                np.unique(self.sources[(self.labels == second) & free[self.sources]]), size, replace=False
            )
            free[members] = False
            for at, vertex in enumerate(members):
                point(vertex, first, ends[0] if length == 1 else ends[2 + at % 5])
            for vertex in ends[2:] if length == 2 else ():
                point(vertex, third, ends[0])
            for vertex in (holding := members[: round(confidence * size)]):
                point(vertex, second, ends[1])
            groups.append(set(self.named.vertices.take(holding)))
        added = np.array(added, np.int32).reshape(-1, 3).T
        return Edges(self.named, *map(np.append, (self.sources, self.labels, targets), added)), groups

    def recovered(self, groups):
        """How many of the planted groups are, all but a few vertices, those that hold one of the ten findings."""
        graph = self.graph()
        found = [
            set(gparm.match(graph, row.antecedent)) & set(gparm.match(graph, row.consequent))
            for row in gparm.discover(graph)
        ]
        return sum(any(len(group & other) >= 0.8 * len(group | other) for other in found) for group in groups)
