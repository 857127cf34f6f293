"""What a predictor is made of, and asking it a batch of queries at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from gparm.base.arrays import Array, chunks
from gparm.base.progress import Meter, Report
from gparm.base.threads import Threads
from gparm.prediction.facts import Facts
from gparm.prediction.ranking import Ranking
from gparm.prediction.rulebook import Rulebook
from gparm.prediction.votes import Answers, Voter

T = TypeVar("T")


class Ranked(NamedTuple):
    """Answers with their scores. See ``Answers``."""

    queries: Array
    vertices: Array
    labels: Array
    values: Array
    rules: Array
    backward: Array
    scores: Array

    def take(self, rows: Array) -> "Ranked":
        """Some of them."""
        return Ranked(*(column[rows] for column in self))

    @staticmethod
    def join(parts: "list[Ranked]") -> "Ranked":
        return Ranked(*map(np.concatenate, zip(*parts)))


@dataclass(frozen=True, eq=False)
class Model:
    facts: Facts
    book: Rulebook
    ranking: Ranking

    @cached_property
    def _voter(self) -> Voter:
        return Voter(self.facts, self.book)

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (replace(self.facts), replace(self.book), self.ranking)  # without what they have cached

    def vote(
        self, vertices: Array, labels: Array, use: Callable[[slice, Answers], T], threads: Threads, report: Report
    ) -> list[T]:
        """``use`` on the answers to each batch of some queries. There is at least one batch."""
        voter, meter = self._voter, Meter(report, "Answering queries", len(vertices))

        def work(part: slice) -> T:
            result = use(part, voter.answers(vertices[part], labels[part]))
            meter.advance(part.stop - part.start)
            return result

        return threads.map(work, list(chunks(len(vertices), voter.at_once)) or [slice(0, 0)])

    def rank(self, part: slice, answers: Answers, vertices: Array, labels: Array) -> Ranked:
        """Score the answers to a ``part`` of some queries, which are these vertices and labels."""
        scores = self.ranking.scores(answers.evidence, answers.queries, labels[part])
        query = answers.queries + part.start
        return Ranked(query, vertices[query], labels[query], answers.values, answers.rules, answers.backward, scores)
