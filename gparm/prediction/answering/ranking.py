"""Weighing an answer's features into one score, with a small network that is fitted on held-out facts.

Before any fitting it goes by the best rule and then the next, and that is all that it does on a graph too small to
hold anything out. Every product is of numbers on a grid, so its sum is exact in any order: the scores cannot depend on
BLAS, its threads, or the rows that an answer is computed with.
"""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    LabelIds,
    Mask,
    Offsets,
    chunks,
    distinct,
    expand_rows,
    find,
    lots_of,
    offsets_of,
    on_grid,
    run_starts,
    shuffled,
)
from gparm.base.threads import one_blas_thread
from gparm.prediction import tuning


class Examples(NamedTuple):
    """Queries with a held-out answer, and some of the answers to each, the held-out one first."""

    labels: LabelIds  # per query
    sizes: Integers  # per query, its rows
    found: Mask  # per query, whether a rule proposed the held-out answer
    evidence: Array  # per row, its features
    stands_for: Floats  # per row, the answers that it was drawn for


class Network(NamedTuple):
    """One hidden layer beside a linear model. A *head* holds what is one label's own; head -1 is all zeros."""

    inner: Floats  # (features, hidden)
    head_biases: Floats  # (heads, hidden)
    bias: Floats  # (hidden,)
    outer: Floats  # (hidden,)
    direct: Floats  # (features,)
    head_nones: Floats  # per head, what it adds to ``none``
    none: Floats  # one element: the logit of "the answer is none of these"

    @staticmethod
    def unfitted(features: int, heads: int, seed: int, first_none: float = tuning.FIRST_NONE) -> "Network":
        hidden = tuning.HIDDEN_UNITS
        noise = lots_of(shuffled(features * hidden, seed) + 1) - 0.5
        return Network(
            inner=noise.reshape(features, hidden),
            head_biases=np.zeros((heads + 1, hidden)),
            bias=np.zeros(hidden),
            outer=np.zeros(hidden),
            direct=np.pad(tuning.FIRST_WEIGHTS, (0, features - len(tuning.FIRST_WEIGHTS))),
            head_nones=np.zeros(heads + 1),
            none=np.array([first_none], np.float64),
        )

    def forward(self, evidence: Floats, queries: Indices, heads: Indices) -> tuple[Floats, Floats]:
        """For rows of evidence on the grid: the hidden layer, and the logits. ``heads`` is per query."""
        hidden = evidence @ on_grid(self.inner)
        hidden += on_grid(self.head_biases[heads] + self.bias)[queries]
        hidden = on_grid(np.maximum(hidden, 0, out=hidden))
        return hidden, hidden @ on_grid(self.outer) + evidence @ on_grid(self.direct)

    def chances(self, logits: Floats, queries: Indices, heads: Indices) -> tuple[Floats, Floats]:
        """The softmax within each of the ascending ``queries``, and per query what is left for none of its rows."""
        none = self.head_nones[heads] + self.none
        starts = run_starts(queries)
        highest = none.copy()
        np.maximum.at(highest, queries[starts], np.maximum.reduceat(logits, starts))
        odds = np.exp(logits - highest[queries])
        odds_of_none = np.exp(none - highest)
        total = np.bincount(queries, odds, len(heads)) + odds_of_none
        return odds / total[queries], odds_of_none / total

    def gradient(self, examples: Examples, offsets: Offsets, chosen: Indices) -> "Network":
        """That of the loss on some queries: minus the log of the chance of the held-out answer, or of none.

        The labels of the ``examples`` are heads here.
        """
        query, rows = expand_rows(offsets, chosen)
        evidence = on_grid(examples.evidence[rows])
        heads = examples.labels[chosen]
        found = examples.found[chosen]
        hidden, logits = self.forward(evidence, query, heads)
        errors, none_errors = self.chances(logits + np.log(examples.stands_for[rows]), query, heads)
        starts = run_starts(query)
        errors[starts[found]] -= 1
        errors = on_grid(errors)
        none_errors -= ~found

        hidden_errors = on_grid(errors[:, None] * self.outer) * (hidden > 0)
        by_query = np.add.reduceat(hidden_errors, starts)
        head_biases = np.zeros_like(self.head_biases)
        np.add.at(head_biases, heads, by_query)
        return Network(
            inner=evidence.T @ hidden_errors,
            head_biases=head_biases,
            bias=by_query.sum(axis=0),
            outer=errors @ hidden,
            direct=errors @ evidence,
            head_nones=np.bincount(heads, none_errors, len(self.head_nones)),
            none=none_errors.sum(keepdims=True),
        )

    def fitted(self, examples: Examples, seed: int, at_once: int) -> "Network":
        """After some epochs of Adam, with a falling rate and a pull back to where it began."""
        offsets = offsets_of(examples.sizes)
        order = np.concatenate([shuffled(len(examples.sizes), seed + epoch) for epoch in range(tuning.EPOCHS)])
        steps = len(order) // at_once
        network = Network(*map(np.copy, self))
        means = [np.zeros_like(part) for part in self]
        squares = [np.zeros_like(part) for part in self]
        for step, batch in enumerate(chunks(steps * at_once, at_once)):
            gradient = network.gradient(examples, offsets, order[batch])
            rate = tuning.LEARNING_RATE * (1 - step / steps)
            warmed_up = 1 - tuning.SQUARES_MOMENTUM ** (step + 1)
            for part, start, slope, mean, square in zip(network, self, gradient, means, squares):
                mean += (1 - tuning.MOMENTUM) * (slope - mean)
                square += (1 - tuning.SQUARES_MOMENTUM) * (slope**2 - square)
                scale = np.sqrt(square / warmed_up) + tuning.LEAST_SCALE
                part -= rate * (mean / scale + tuning.DECAY * (part - start))
        return network


class Ranking(NamedTuple):
    network: Network
    labels: LabelIds  # those that have a head of their own, ascending

    @staticmethod
    def unfitted(features: int, seed: int) -> "Ranking":
        return Ranking(Network.unfitted(features, 0, seed), np.empty(0, np.int64))

    @staticmethod
    def fitted(
        examples: Examples, seed: int, at_once: int = tuning.QUERIES_A_STEP, first_none: float = tuning.FIRST_NONE
    ) -> "Ranking":
        labels = distinct(examples.labels)
        network = Network.unfitted(examples.evidence.shape[1], len(labels), seed, first_none)
        by_head = examples._replace(labels=find(labels, examples.labels))
        with one_blas_thread():
            return Ranking(network.fitted(by_head, seed, at_once), labels)

    def scores(self, evidence: Array, queries: Indices, labels: LabelIds) -> Floats:
        """For each answer, the chance that it is the one that its query lacks. ``labels`` is per query."""
        heads = find(self.labels, labels)
        _, logits = self.network.forward(on_grid(evidence), queries, heads)
        return self.network.chances(logits, queries, heads)[0]

    def log_odds(self, evidence: Array, labels: LabelIds) -> Floats:
        """For rows that are each the only answer to their query: its logit against that of none."""
        network = self.network
        heads = find(self.labels, labels)
        _, logits = network.forward(on_grid(evidence), np.arange(len(heads)), heads)
        return np.asarray(logits - network.head_nones[heads] - network.none)
