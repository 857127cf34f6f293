"""The table of frequent patterns."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from gparm.base.arrays import chunks
from gparm.base.table import Table
from gparm.graph.names import text_array
from gparm.language.pattern import KINDS
from gparm.mining.rules.mined import Mined


class Patterns(Table[SimpleNamespace]):
    """Every frequent pattern, by length, simple before reachability, number of attributes, and text."""

    _noun = "patterns"
    _row = SimpleNamespace

    def __init__(self, mined: Mined) -> None:
        self._mined, self._approximation = mined, mined.approximation

    def __len__(self) -> int:
        return len(self._mined.catalogue)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        catalogue, scale = self._mined.catalogue, self._mined.scale
        for part in list(chunks(len(self), min(size, 1 << 18))) or [slice(0, 0)]:
            rows, counts = np.arange(part.start, part.stop), catalogue.count[part]
            columns = {
                "pattern": pa.DictionaryArray.from_arrays(np.arange(len(rows), dtype=np.int32), catalogue.texts(rows)),
                "kind": pa.DictionaryArray.from_arrays(catalogue.kinds(part), text_array(KINDS)),
                "length": catalogue.lengths(part).astype(np.int64),
                "count": scale.estimate(counts),
                "support": scale.estimate(counts) / max(1, scale.vertices),
                "class_id": pa.array(catalogue.class_id[part].astype(np.int64), mask=catalogue.class_id[part] < 0),
            }
            if scale.sampled is not None:
                columns["count_low"], columns["count_high"] = scale.interval(counts)
            yield pa.record_batch(columns)
