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
        self._mined = mined
        self._approximation = mined.approximation

    def __len__(self) -> int:
        return len(self._mined.catalogue)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        for part in list(chunks(len(self), min(size, 1 << 18))) or [slice(0, 0)]:
            yield pa.record_batch(self._descriptions(part) | self._measures(part))

    def _descriptions(self, part: slice) -> dict[str, pa.Array]:
        catalogue = self._mined.catalogue
        texts = catalogue.texts(np.arange(part.start, part.stop))
        return {
            "pattern": pa.DictionaryArray.from_arrays(np.arange(len(texts), dtype=np.int32), texts),
            "kind": pa.DictionaryArray.from_arrays(catalogue.kinds(part), text_array(KINDS)),
            "length": catalogue.lengths(part).astype(np.int64),
        }

    def _measures(self, part: slice) -> dict[str, pa.Array]:
        scale = self._mined.scale
        counts = self._mined.catalogue.count[part]
        estimates = scale.estimate(counts)
        classes = self._mined.catalogue.class_id[part].astype(np.int64)
        columns = {
            "count": estimates,
            "support": estimates / max(1, scale.vertices),
            "class_id": pa.array(classes, mask=classes < 0),
        }
        if scale.sampled is not None:
            columns["count_low"], columns["count_high"] = scale.interval(counts)
        return columns
