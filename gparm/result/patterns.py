"""The table of frequent patterns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from gparm.arrays import chunks
from gparm.graph.names import text_array
from gparm.pattern import KINDS
from gparm.result.mined import Mined
from gparm.result.table import Table


class Patterns(Table):
    """Every frequent pattern, by length, simple before reachability, number of attributes, and text."""

    _noun = "patterns"

    def __init__(self, mined: Mined) -> None:
        self._mined, self._approximation = mined, mined.approximation

    def __len__(self) -> int:
        return len(self._mined.catalogue)

    def _batches(self, size: int) -> Iterator[Any]:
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
