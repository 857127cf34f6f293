"""The columns that Hive, Spark and Arrow keep only in the names of folders, as in ``label=pays/part-0.parquet``."""

import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from gparm.base.files import name_as_text
from gparm.reading.building.columns import Column
from gparm.reading.tables.source import Source

_PARTITION = re.compile(r"([^=]+)=(.*)")
_PART = re.compile(r"(part|data)[-_.\d]|[\d_]+(\.|$)|[0-9a-f-]{16}")
_NULL = "__HIVE_DEFAULT_PARTITION__"


def is_partition(folder: Path) -> bool:
    return bool(_PARTITION.fullmatch(folder.name))


def is_part(path: Path) -> bool:
    """Whether a file is one piece of a table that its folder names."""
    return path.name.startswith("part-") or (is_partition(path.parent) and bool(_PART.match(path.name)))


def _partitions(path: Path) -> list[Path]:
    return list(takewhile(is_partition, path.parents)) if is_part(path) else []


def table_folder(path: Path) -> Path:
    """The folder above a file's partitions."""
    return path.parents[len(_partitions(path))]


def partition_values(path: Path) -> dict[str, str]:
    pairs = (name_as_text(folder.name).split("=", 1) for folder in reversed(_partitions(path)))
    return {unquote(name): "" if value == _NULL else unquote(value) for name, value in pairs}


def with_partitions(source: Source, path: Path) -> Source:
    """The table with a further column for each of its folders, unless the file has that column itself."""
    values = {name: value for name, value in partition_values(path).items() if name not in source.names}
    if not values:
        return source
    width = len(source.names)
    constants = list(values.values())

    def read(wanted: list[int]) -> list[Column]:
        own = [at for at in wanted if at < width] or [0]
        columns = dict(zip(own, source.read(own)))
        num_rows = max(int(column.row_numbers().max(initial=-1)) for column in columns.values()) + 1
        return [columns[at] if at < width else Column.constant(constants[at - width], num_rows) for at in wanted]

    return replace(source, names=[*source.names, *values], read=read, stem=name_as_text(table_folder(path).name))
