"""Weighing an answer's votes into one score, with a small network that is fitted on held-out facts.

Before any fitting it goes by the best rule and then the next, and that is all that it does on a graph too small to
hold anything out. Every product is of numbers on a grid, so its sum is exact in any order: the scores cannot depend on
BLAS, its threads, or the rows that an answer is computed with.
"""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Array, expand_rows, mix, offsets_of, run_starts
from gparm.prediction.facts import shuffled

_HIDDEN = 32
_FIRST_WEIGHTS = (6.0, 2.0, 1.0)  # of the three best rules, which are the first features
_QUERIES_A_STEP, _ROUNDS, _RATE, _DECAY = 64, 5, 0.02, 0.02
_GRID = 2.0**16


def _on_grid(values: Array) -> Array:
    """As float64 multiples of 2^-16."""
    scaled = np.multiply(values, _GRID, dtype=np.float64)
    return np.multiply(np.rint(scaled, out=scaled), 1 / _GRID, out=scaled)


class Examples(NamedTuple):
    """Queries with a held-out answer, and some of the answers to each, the held-out one first."""

    labels: Array  # per query
    sizes: Array  # per query, its rows
    found: Array  # per query, whether a rule proposed the held-out answer
    evidence: Array  # per row
    stands_for: Array  # per row, the answers that it was drawn for


class Ranking(NamedTuple):
    inner: Array  # (features, hidden)
    biases: Array  # (labels, hidden)
    bias: Array  # (hidden,)
    outer: Array  # (hidden,)
    direct: Array  # (features,)
    none: Array  # per label: the logit of "the answer is none of these", less the last, which all share

    @staticmethod
    def unfitted(features: int, labels: int, seed: int) -> "Ranking":
        noise = mix(shuffled(features * _HIDDEN, seed).astype(np.uint64) + np.uint64(1)) / 2.0**64 - 0.5
        direct = np.pad(_FIRST_WEIGHTS, (0, features - len(_FIRST_WEIGHTS)))
        none = np.append(np.zeros(labels), 6.0)
        return Ranking(
            noise.reshape(features, -1), np.zeros((labels, _HIDDEN)), np.zeros(_HIDDEN), np.zeros(_HIDDEN), direct, none
        )

    def _forward(self, evidence: Array, labels: Array) -> tuple[Array, Array]:
        """For rows of evidence on the grid and their labels: the hidden layer, and the logits."""
        hidden = evidence @ _on_grid(self.inner)
        hidden += _on_grid(self.biases + self.bias)[labels]
        hidden = _on_grid(np.maximum(hidden, 0, out=hidden))
        return hidden, hidden @ _on_grid(self.outer) + evidence @ _on_grid(self.direct)

    def _chances(self, logits: Array, queries: Array, labels: Array) -> tuple[Array, Array]:
        """The softmax within each of the ascending ``queries``, and per query what is left for none of its rows."""
        none, starts = self.none[labels] + self.none[-1], run_starts(queries)
        highest = none.copy()
        highest[queries[starts]] = np.maximum(none[queries[starts]], np.maximum.reduceat(logits, starts))
        odds, rest = np.exp(logits - highest[queries]), np.exp(none - highest)
        total = np.bincount(queries, odds, len(labels)) + rest
        return odds / total[queries], rest / total

    def scores(self, evidence: Array, queries: Array, labels: Array) -> Array:
        """For each answer, the chance that it is the one that its query lacks. ``labels`` is per query."""
        return self._chances(self._forward(_on_grid(evidence), labels[queries])[1], queries, labels)[0]

    def _slopes(self, examples: Examples, offsets: Array, chosen: Array) -> "Ranking":
        """The gradient of the loss on some queries."""
        query, rows = expand_rows(offsets, chosen)
        evidence, labels, found = _on_grid(examples.evidence[rows]), examples.labels[chosen], examples.found[chosen]
        hidden, logits = self._forward(evidence, labels[query])
        errors, none = self._chances(logits + np.log(examples.stands_for[rows]), query, labels)
        starts = run_starts(query)
        errors[starts[found]] -= 1
        errors, none = _on_grid(errors), none - ~found
        back = _on_grid(errors[:, None] * self.outer) * (hidden > 0)
        biases, by_query = np.zeros_like(self.biases), np.add.reduceat(back, starts)
        np.add.at(biases, labels, by_query)
        nones = np.append(np.bincount(labels, none, len(biases)), none.sum())
        return Ranking(evidence.T @ back, biases, by_query.sum(axis=0), errors @ hidden, errors @ evidence, nones)

    def fitted(self, examples: Examples, seed: int) -> "Ranking":
        """After some rounds of Adam, with a falling rate and a pull back to where it began."""
        count, offsets = len(examples.sizes), offsets_of(examples.sizes)
        order = np.concatenate([shuffled(count, seed + turn) for turn in range(_ROUNDS)])
        steps, now = len(order) // _QUERIES_A_STEP, Ranking(*map(np.copy, self))
        means, squares = ([np.zeros_like(part) for part in self] for _ in range(2))
        for step in range(steps):
            slopes = now._slopes(examples, offsets, order[step * _QUERIES_A_STEP :][:_QUERIES_A_STEP])
            rate = _RATE * (1 - step / steps)
            for part, first, slope, mean, square in zip(now, self, slopes, means, squares):
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                scale = np.sqrt(square / (1 - 0.99 ** (step + 1))) + 0.1
                part -= rate * (mean / scale + _DECAY * (part - first))
        return now
