"""The row of totals that a spreadsheet or a report puts below a table."""

import math
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.reading.building.binning import are_numbers
from gparm.reading.building.columns import Column
from gparm.reading.tables.source import Source

_TOTAL = re.compile(r"((grand|overall|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale)( \(.*\))? ?:?", re.IGNORECASE)
_AMOUNT = re.compile(r"[^\w]*\d[\d.,' ]*[^\w]*")


def _sums_up(column: Column) -> bool:
    """Whether the last cell is the sum or the count of the others."""
    is_number = are_numbers(column.values)
    numbers = np.zeros(len(column.values))
    numbers[is_number] = pc.ascii_trim_whitespace(column.values.filter(is_number)).cast(pa.float64())
    *cells, last = numbers[column.codes].tolist()
    return last != 0 and (math.isclose(last, math.fsum(cells), rel_tol=1e-3) or last == len(cells))


def _ends_in_totals(source: Source, first: Column) -> bool:
    """A firm may be called Total. Its row has words in it, or numbers like those of the other rows."""
    if len(first.codes) < 3 or not _TOTAL.fullmatch(first.cell(-1) or "") or first.codes[-1] in first.codes[:-1]:
        return False
    others = source.read(list(range(len(source.names))))[1:]
    cells = [column.cell(-1) for column in others]
    if not others or not all(_AMOUNT.fullmatch(cell) for cell in cells if cell):
        return False
    ids_are_numbers = are_numbers(first.values)[first.codes[:-1]].all()
    return bool(ids_are_numbers) or not all(cells) or any(map(_sums_up, others))


def without_totals(source: Source, notes: list[str]) -> Source:
    """The same table, which leaves out a last row of totals when it is read."""

    def read(wanted: list[int]) -> list[Column]:
        with_first = wanted if 0 in wanted else [*wanted, 0]
        columns = source.read(with_first)
        first = columns[with_first.index(0)]
        if not _ends_in_totals(source, first):
            return columns[: len(wanted)]
        last = len(first.codes) - 1
        notes.append(f"{source.where(last)}: the row {first.cell(last)!r} was left out as the table's totals.")
        return [column.take(np.arange(last)) for column in columns[: len(wanted)]]

    return replace(source, read=read)
