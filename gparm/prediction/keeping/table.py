"""A predictor's rules as a table."""

from collections.abc import Iterator
from functools import cache
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from gparm.base import checks
from gparm.base.arrays import chunks, pack
from gparm.base.files import PathLike
from gparm.base.table import Table
from gparm.graph.names import joined, text_array
from gparm.prediction.answering.model import Model
from gparm.prediction.keeping.anyburl import write_anyburl
from gparm.prediction.reasons import Reasons


class LearntRule(SimpleNamespace):
    """One row. ``str(row)`` is the rule's text."""

    rule: str
    count: int
    antecedent_count: int
    confidence: float
    pca_confidence: float

    def __str__(self) -> str:
        return self.rule


class LearntRules(Table[LearntRule]):
    """The rules that a predictor has learnt, the best first. The counts are of the graph that it learnt from."""

    _noun = "rules"
    _row = LearntRule

    def __init__(self, model: Model) -> None:
        self._model = model

    def __len__(self) -> int:
        return len(self._model.book)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        book = self._model.book
        reasons = Reasons(self._model)
        antecedent = cache(lambda side: str(reasons.antecedent(side)))
        consequent = cache(lambda label, value: str(reasons.consequent(label, value)))
        for part in list(chunks(len(book), size)) or [slice(0, 0)]:
            rules = book.rules.take(np.arange(part.start, part.stop))
            sides, side = np.unique(rules.antecedents, return_inverse=True)
            _, firsts, end = np.unique(pack(rules.labels, rules.values + 2), return_index=True, return_inverse=True)
            left = text_array(map(antecedent, sides.tolist()))
            right = text_array(map(consequent, rules.labels[firsts].tolist(), rules.values[firsts].tolist()))
            sizes = book.sides.sizes[rules.antecedents]
            columns = {
                "rule": joined(left.take(side), " => ", right.take(end)),
                "count": rules.counts.astype(np.int64),
                "antecedent_count": sizes,
                "confidence": rules.counts / sizes,
                "pca_confidence": rules.counts / rules.known,
            }
            yield pa.record_batch(columns)

    def write(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a .parquet or .csv file, or with ``format="anyburl"`` the text that AnyBURL and PyClause apply."""
        if format is None:
            super().write(path)
        else:
            checks.choice("format", format, choices=("anyburl",))
            write_anyburl(self._model, path)
