"""What the ranking knows of an answer: its votes by kind of rule, and the degrees of its two ends."""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    LabelIds,
    VertexIds,
    contains,
    distinct,
    pack,
    run_starts,
)
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.prediction import tuning
from gparm.prediction.answering import likeness
from gparm.prediction.rules.rulebook import ANYWHERE, SAME_END, Rulebook

# The kinds of vote: by a rule with named ends of one step, of two, or that ends anywhere; the same three fired
# backward; and by a closed path of one, two, three or more steps.
_ENDS_ANYWHERE, _BACKWARD, _CLOSED_PATH, _KINDS = 2, 3, 6, 10
_BEST_RULES = len(tuning.FIRST_WEIGHTS)  # their weights are the first features
_OF_ALL_VOTES = _BEST_RULES + 3
_OF_DEGREES = 8
_OF_THE_QUERY = 2
_OF_THE_PAIR = 2 + likeness.FEATURES
FEATURES = _OF_ALL_VOTES + 3 * _KINDS + _OF_DEGREES + _OF_THE_QUERY + _OF_THE_PAIR
BYTES_AN_ANSWER = 40 * FEATURES  # while it is ranked


class OfVotes(NamedTuple):
    weights: Array  # (features, answers) of float32, each between 0 and a few
    counts: Integers  # per answer, its votes
    best_counts: Integers  # and the cases that its best rule holds for


def _squashed(values: Array) -> Array:
    """Numbers of any size as float32 of about 0 to 3."""
    return np.asarray(np.log1p(values.astype(np.float32, copy=False)) / 4)


class Features:
    def __init__(self, facts: Facts, book: Rulebook) -> None:
        self._facts = facts
        sides = book.sides
        steps = sides.lengths() - 1
        kinds = np.select(
            [sides.ends == SAME_END, sides.ends == ANYWHERE],
            [_CLOSED_PATH + np.minimum(steps, tuning.SHORT), _ENDS_ANYWHERE],
            steps,
        )
        self._kinds = kinds.astype(np.int8)[book.rules.antecedents]
        self._weights = book.weights.astype(np.float32)
        self._pca_confidences = (book.rules.counts / (book.rules.known + tuning.SMOOTHING)).astype(np.float32)
        self._counts = book.rules.counts
        self._fan_outs = facts.index.label_counts / np.maximum(1, facts.index.slot_counts)
        self._likeness = likeness.Likeness(facts)
        edges = facts.index.edges()
        self._linked = distinct(pack(edges.sources, edges.targets))

    def of_votes(self, answers: Indices, ballots: Integers, by_walks: Floats) -> OfVotes:
        """From the answer and the ballot of each vote. An answer's votes are adjacent, the best first."""
        num_answers = len(by_walks)
        rules = ballots >> 1
        weights = self._weights[rules]
        pca_confidences = self._pca_confidences[rules]
        starts = run_starts(answers)
        counts = np.diff(starts, append=len(answers))
        best_rules = [weights[starts + np.minimum(n, counts - 1)] * (counts > n) for n in range(_BEST_RULES)]
        sums = [np.bincount(answers, values, num_answers) for values in (pca_confidences, weights**2)]

        kinds = self._kinds[rules] + _BACKWARD * (ballots & 1)
        cells = kinds * num_answers + answers
        by_kind = np.zeros((3, _KINDS * num_answers), np.float32)
        np.maximum.at(by_kind[0], cells, weights)
        np.maximum.at(by_kind[1], cells, pca_confidences)
        by_kind[2] = np.bincount(cells, weights, _KINDS * num_answers)
        rows = [*best_rules, *sums, by_walks, by_kind.reshape(3 * _KINDS, num_answers)]
        return OfVotes(np.vstack(rows, dtype=np.float32, casting="same_kind"), counts, self._counts[rules[starts]])

    def with_degrees(
        self, votes: OfVotes, vertices: VertexIds, labels: LabelIds, queries: Indices, values: VertexIds
    ) -> Array:
        """All features, as (answers, features). An answer has a query, as a place in ``vertices``, and a value."""
        facts = self._facts
        labels_back = facts.inverse[labels]
        arrivals = facts.degrees(values, labels_back[queries])
        own_degrees = facts.degrees(vertices, labels)
        of_query = np.stack(
            [own_degrees, facts.all_degrees[vertices], self._fan_outs[labels], self._fan_outs[labels_back]]
        )
        counts = np.vstack([arrivals, facts.all_degrees[values], votes.counts, votes.best_counts, of_query[:, queries]])
        weights = _squashed(votes.weights * np.float32(100))
        starts = run_starts(queries)
        sizes = np.diff(starts, append=len(queries))
        strongest = np.repeat(np.maximum.reduceat(weights[[0, _BEST_RULES + 1]], starts, axis=1), sizes, axis=1)
        fit = self._likeness.of(Edges(vertices[queries], labels[queries], values))
        is_linked = contains(self._linked, pack(vertices[queries], values))
        return np.ascontiguousarray(np.vstack([weights, _squashed(counts), strongest, arrivals == 0, is_linked, fit]).T)
