"""Parquet files."""

from contextlib import suppress
from itertools import islice

import pyarrow as pa

from gparm.base.errors import option
from gparm.base.text import value_text
from gparm.reading.building.columns import Column, encode_pieces
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header
from gparm.reading.schema.layout import role_from_name
from gparm.reading.tables.source import Source
from gparm.reading.tabular import device
from gparm.reading.tabular.frames import reading_errors
from gparm.reading.tabular.partitions import partition_values, table_folder, with_partitions
from gparm.reading.text.streams import Stream

_ADVICE = (
    f"If it is damaged, make it again; if a column is the cause, choose others with {option('attribute_columns')}."
)


class ParquetFile:
    def __init__(self, stream: Stream, shaping: Shaping, role: str | None) -> None:
        self._stream = stream
        self._shaping = shaping
        self._role = role

    def first_rows(self) -> list[list[str]]:
        """The column names and some rows, or nothing if the file is damaged, which reading it will say."""
        import pyarrow.parquet as pq

        with suppress(OSError, ValueError, pa.ArrowException), self._stream.seekable() as source:
            file = pq.ParquetFile(source)
            names = file.schema_arrow.names
            constants = {
                name: value for name, value in partition_values(self._stream.path).items() if name not in names
            }
            rows = [row for batch in islice(file.iter_batches(100), 1) for row in zip(*batch.to_pydict().values())]
            texts = ([*(str(value_text(cell)) for cell in row), *constants.values()] for row in rows)
            return [[*names, *constants], *texts]
        return []

    def _own_role(self, names: list[str]) -> str:
        header = Header(names, self._shaping)
        has_id = header.names_column("id")
        by_name = role_from_name(self._stream.stem)
        if header.is_edges():
            return "vertices" if by_name == "vertices" and has_id else "edges"
        return by_name or ("vertices" if has_id else role_from_name(table_folder(self._stream.path).name) or "edges")

    def source(self, notes: list[str]) -> Source:
        import pyarrow.parquet as pq

        stream = self._stream
        seekable = stream.seekable()
        with reading_errors(stream.name, "It is truncated or is not Parquet: fetch or make it again."):
            file = pq.ParquetFile(seekable, pre_buffer=False, page_checksum_verification=True)
        # pandas writes an index last, though it is the table's first column.
        names = sorted(file.schema_arrow.names, key=lambda name: not name.startswith("__index_level_"))

        def read(wanted: list[int]) -> list[Column]:
            chosen = [names[i] for i in wanted]
            found = device.read_parquet(stream.path, file, chosen) if stream.is_plain_file else None
            with reading_errors(stream.name, _ADVICE):
                batches = file.iter_batches(1 << 18, columns=chosen)
                return found or encode_pieces(([batch[name] for name in chosen] for batch in batches), len(chosen))

        source = Source(stream.name, stream.stem, "", names, read, lambda row: f"row {row + 1:,}", {"form": "Parquet"})
        source = with_partitions(source, stream.path)
        source.role = self._role or self._own_role(source.names)
        return source
