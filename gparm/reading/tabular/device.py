"""Parsing and factorising on the GPU with cuDF. Whatever is not plainly clean is left to the CPU reader."""

import io
import sys
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gparm.backends.cuda.device import has_driver, import_cudf
from gparm.base.arrays import slices
from gparm.base.errors import GparmError, note
from gparm.reading.building.columns import Column, as_text, encode_pieces, is_list
from gparm.reading.text.delimited import Delimited

if TYPE_CHECKING:
    import cudf
    import pyarrow.parquet as pq

MIN_BYTES = 1 << 26  # below this, starting cuDF takes longer than the CPU reader
_PIECE_BYTES = 1 << 28  # keeps a piece far below cuDF's 2^31 rows and characters
_PIECE_ROWS = 1 << 24


def is_device_frame(frame: object) -> bool:
    return "cudf" in sys.modules and isinstance(frame, sys.modules["cudf"].DataFrame)


def factorise(series: "cudf.Series") -> Column:
    """Only the codes and the distinct values leave the device."""
    if is_list(series.head(0).to_arrow().type):
        return encode_pieces([[series.to_arrow()]], 1)[0]
    codes, values = series.factorize(sort=False)
    codes = codes.astype(np.int32).get()
    values = values.to_arrow()
    values = as_text(values.dictionary_decode() if pa.types.is_dictionary(values.type) else values)
    if (codes < 0).any():
        codes[codes < 0] = len(values)
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    return Column(codes, values)


def _on_device(path: Path, pieces: Callable[[ModuleType], Iterable[list[Column] | None]]) -> list[Column] | None:
    if not path.is_file() or path.stat().st_size < MIN_BYTES or not has_driver() or find_spec("cudf") is None:
        return None
    found = []
    try:
        for piece in pieces(import_cudf()):
            if piece is None:
                return None
            found.append(piece)
    except GparmError:
        raise
    except Exception as error:  # out of memory, no device, a broken install: the CPU gives the same graph
        note(f"Reading {path} on the CPU: cuDF failed ({error}).")
        return None
    return [Column.concat(parts) for parts in zip(*found)] or None


def read_delimited(table: Delimited, wanted: list[int]) -> list[Column] | None:
    separator = table.dialect.separator
    names = [str(number) for number in range(table.width)]
    if len(separator) > 1:
        return None

    def pieces(cudf: ModuleType) -> Iterable[list[Column] | None]:
        for _, block in table.blocks(_PIECE_BYTES):
            if not table.is_plain(block):
                yield None
                return
            frame = cudf.read_csv(
                io.BytesIO(block), sep=separator, header=None, names=names, dtype=str, na_filter=False
            )
            columns = [factorise(frame[names[i]]) for i in wanted]
            clean = len(frame) == block.count(10) and not columns[0].blank().any()
            yield columns if clean else None

    return _on_device(table.stream.path, pieces)


def read_parquet(path: Path, file: "pq.ParquetFile", names: list[str]) -> list[Column] | None:
    kinds = [file.schema_arrow.field(name).type for name in names]
    if not all(pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string()) for kind in kinds):
        return None

    def pieces(cudf: ModuleType) -> Iterable[list[Column] | None]:
        """Arrow decodes the pages, since cuDF's reader would not check their checksums."""
        sizes = np.array([file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)])
        for part in slices(sizes, _PIECE_ROWS):
            try:
                table = file.read_row_groups(range(part.start, part.stop), list(dict.fromkeys(names)))
            except (OSError, pa.ArrowException):  # the CPU reader says what is wrong
                yield None
                return
            frame = cudf.DataFrame.from_arrow(table.replace_schema_metadata())
            yield [factorise(frame[name]) for name in names]

    return _on_device(path, pieces)
