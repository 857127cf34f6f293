"""The table of frequent patterns."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from gparm.base.arrays import Indices, chunks
from gparm.base.table import Table, numbers_in
from gparm.graph.names import text_array
from gparm.language.pattern import KINDS
from gparm.mining.rules.mined import Mined


class Patterns(Table[SimpleNamespace]):
    """The frequent patterns of a run.

    The columns are ``pattern``, ``kind``, ``length``, ``count``, ``support`` and ``class_id``. Shorter patterns come
    first, then simple ones before reachability, then those with fewer attributes.

    Examples
    --------
    >>> patterns = gparm.mine(gparm.datasets.nobel(), min_support=200).patterns
    >>> patterns[0].pattern, patterns[0].count
    ('{era=1901-1945}', 221)
    """

    _noun = "patterns"
    _row = SimpleNamespace

    def __init__(self, mined: Mined, rows: range | None = None) -> None:
        """``rows`` are of the run's catalogue."""
        self._rows = range(len(mined.catalogue)) if rows is None else rows
        self._mined = mined
        self._approximation = mined.approximation

    def __len__(self) -> int:
        return len(self._rows)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        for part in list(chunks(len(self), min(size, 1 << 18))) or [slice(0, 0)]:
            rows = numbers_in(self._rows[part])
            yield pa.record_batch(self._descriptions(rows) | self._measures(rows))

    def _take(self, rows: range) -> "Patterns":
        step = self._rows.step
        first = self._rows.start
        return Patterns(self._mined, range(first + step * rows.start, first + step * rows.stop, step * rows.step))

    def _descriptions(self, rows: Indices) -> dict[str, pa.Array]:
        catalogue = self._mined.catalogue
        texts = catalogue.texts(rows)
        return {
            "pattern": pa.DictionaryArray.from_arrays(np.arange(len(texts), dtype=np.int32), texts),
            "kind": pa.DictionaryArray.from_arrays(catalogue.kinds(rows), text_array(KINDS)),
            "length": catalogue.lengths(rows).astype(np.int64),
        }

    def _measures(self, rows: Indices) -> dict[str, pa.Array]:
        scale = self._mined.scale
        counts = self._mined.catalogue.count[rows]
        estimates = scale.estimate(counts)
        classes = self._mined.catalogue.class_id[rows].astype(np.int64)
        columns = {
            "count": estimates,
            "support": estimates / max(1, scale.vertices),
            "class_id": pa.array(classes, mask=classes < 0),
        }
        if scale.sampled is not None:
            columns["count_low"], columns["count_high"] = scale.interval(counts)
        return columns
