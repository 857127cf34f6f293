"""From a driver's values to text that is the same whichever engine held them."""

from collections.abc import Sequence
from decimal import Decimal
from operator import itemgetter

import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.text import value_text
from gparm.graph.names import TEXT, text_array
from gparm.reading.building.columns import Column
from gparm.reading.databases.catalog import Kind

_BYTES = (bytes, bytearray, memoryview)
_NATIVE = (int, float, str, bool)
_RESPELLINGS = {
    Kind.BOOLEAN: ((r"^(?i:1|t|true)$", "true"), (r"^(?i:0|f|false)$", "false")),
    Kind.DECIMAL: ((r"^(-?\d+\.\d*?)0+$", r"\1"), (r"^(-?\d+)\.$", r"\1")),
    Kind.DATE: ((r"^(\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?$", r"\1"),),
}


def _text(value: object) -> str | None:
    if isinstance(value, _BYTES):
        return bytes(value).hex()
    return format(value, "f") if isinstance(value, Decimal) else value_text(value)


def _array(values: list[object], kind: Kind) -> pa.Array:
    if kind is Kind.LIST:
        lists = (value if isinstance(value, list | tuple) else [value] for value in values)
        return pa.array([list(map(_text, items)) for items in lists], pa.large_list(TEXT))
    if isinstance(next((value for value in values if value is not None), 0), _NATIVE):
        try:
            array = pa.array(values)
        except (pa.ArrowException, OverflowError):  # a column of SQLite may hold values of any type
            pass
        else:
            if not pa.types.is_binary(array.type):
                return array
    return text_array(map(_text, values))


def arrays_of(rows: Sequence[Sequence[object]], kinds: list[Kind]) -> list[pa.Array]:
    """Some rows as an array for each column."""
    return [_array(list(map(itemgetter(at), rows)), kind) for at, kind in enumerate(kinds)]


def respelt(column: Column, kind: Kind) -> Column:
    """With true for a boolean's 1, 2.5 for 2.50, and a date for its midnight."""
    values = column.values
    for spelling, replacement in _RESPELLINGS.get(kind, ()):
        values = pc.replace_substring_regex(values, spelling, replacement)
    return column._replace(values=values)
