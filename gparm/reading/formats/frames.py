"""Typed tables: data frames and Parquet files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pyarrow as pa

from gparm.base.aliases import Values
from gparm.base.errors import InputError, OptionError, option
from gparm.base.text import value_text
from gparm.graph.named import NamedGraph
from gparm.reading.building.columns import Column, encode_pieces, python_array
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import Shaping
from gparm.reading.formats import device
from gparm.reading.schema.headers import Header
from gparm.reading.schema.layout import role_from_name
from gparm.reading.tables.adding import add_table
from gparm.reading.tables.source import Source
from gparm.reading.text.streams import Stream


@contextmanager
def _reading(what: str, advice: str) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError, UnicodeError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {what}: {str(error).strip()}. {advice}") from error


def _from_pandas(series: Any) -> Column:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of several types
        array = python_array(series)
    return encode_pieces([[array]], 1)[0]


def _columns_of(frame: Any, role: str) -> tuple[list[str], Callable[[int], Column]]:
    is_pandas = "pandas" in sys.modules and isinstance(frame, sys.modules["pandas"].DataFrame)
    if is_pandas or device.is_device_frame(frame):
        # An index may hold the ids. Where it only numbers the rows, it is later passed over.
        if not set(frame.index.names) & set(frame.columns) and (role == "vertices" or any(frame.index.names)):
            frame = frame.reset_index() if "index" not in frame.columns or any(frame.index.names) else frame
        convert = _from_pandas if is_pandas else device.factorise
        return [str(name) for name in frame.columns], lambda i: convert(frame.iloc[:, i])
    try:
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
    except (TypeError, ValueError, AttributeError, pa.ArrowException) as error:
        raise OptionError(
            f"{role} must be a pandas, Polars, Arrow or cuDF table, not {type(frame).__name__}."
        ) from error
    return table.column_names, lambda i: encode_pieces([[table.column(i)]], 1)[0]


def frame_source(frame: Any, role: str) -> Source:
    origin = f"the {role} frame"
    names, column = _columns_of(frame, role)
    if not names:
        raise InputError(
            f"The {role} frame has no columns. Give it {'a source and a target' if role == 'edges' else 'an id'}."
        )

    def read(wanted: list[int]) -> list[Column]:
        columns = []
        for i in wanted:
            with _reading(
                f"column {names[i]!r} of {origin}", f"Convert it, or leave it out of {option('attribute_columns')}."
            ):
                columns.append(column(i))
        return columns

    return Source(origin, role, role, names, read, lambda row: f"row {row:,} (counting from 0)", {"form": "frame"})


def from_frames(edges: object, vertices: object, options: Values) -> NamedGraph:
    draft = Draft(Shaping.check(options))
    for frame, role in ((edges, "edges"), (vertices, "vertices")):
        if frame is not None:
            add_table(draft, frame_source(frame, role))
    return draft.finish()


def add_parquet(draft: Draft, stream: Stream, role: str | None) -> None:
    import pyarrow.parquet as pq

    advice = (
        f"If it is damaged, make it again; if a column is the cause, choose others with {option('attribute_columns')}."
    )
    source = stream.seekable()
    with _reading(stream.name, "It is truncated or is not Parquet: fetch or make it again."):
        file = pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)
    names = file.schema_arrow.names
    # pandas writes an index last, though it is the table's first column.
    names = sorted(names, key=lambda name: not name.startswith("__index_level_"))

    def read(wanted: list[int]) -> list[Column]:
        chosen = [names[i] for i in wanted]
        found = device.read_parquet(stream.path, file, chosen) if stream.is_plain_file else None
        with _reading(stream.name, advice):
            batches = file.iter_batches(1 << 18, columns=chosen)
            return found or encode_pieces(([batch[name] for name in chosen] for batch in batches), len(chosen))

    header, hint = (
        Header(names, draft.shaping),
        role_from_name(stream.stem) or role_from_name(stream.path.parent.name),
    )
    has_id = header.names_column("id")
    if role is None and header.is_edges():
        role = "vertices" if role_from_name(stream.stem) == "vertices" and has_id else "edges"
    role = role or role_from_name(stream.stem) or ("vertices" if has_id else hint or "edges")
    add_table(
        draft, Source(stream.name, stream.stem, role, names, read, lambda row: f"row {row + 1:,}", {"form": "Parquet"})
    )


def first_rows(stream: Stream) -> list[list[str]]:
    """A Parquet file's column names and first rows, or nothing if it is damaged, which reading it will say."""
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError, pa.ArrowException), stream.seekable() as source:
        file = pq.ParquetFile(source)
        rows = [row for batch in islice(file.iter_batches(100), 1) for row in zip(*batch.to_pydict().values())]
        return [file.schema_arrow.names, *([str(value_text(cell)) for cell in row] for row in rows)]
    return []
