"""What a database says about its tables, whatever its engine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Protocol

import pyarrow as pa

ROWS_A_PIECE = 20_000


class Kind(Enum):
    """Of a column, as far as that changes how it is read."""

    PLAIN = auto()
    BOOLEAN = auto()
    DECIMAL = auto()
    DATE = auto()  # with or without a time
    LIST = auto()
    BINARY = auto()  # or nested, as JSON is. It is read only as part of a key.


class ForeignKey(NamedTuple):
    columns: tuple[str, ...]
    table: str
    references: tuple[str, ...]  # the columns of that table; none stands for its primary key


@dataclass
class TableSchema:
    name: str  # with its schema before a dot, unless that is the default one
    address: tuple[str | None, str]  # its schema and its own name, for queries
    columns: dict[str, Kind]
    key: tuple[str, ...] = ()
    foreign_keys: list[ForeignKey] = field(default_factory=list)


class Catalog(NamedTuple):
    tables: list[TableSchema]
    views: list[str]


class Database(Protocol):
    """An open, read-only connection."""

    name: str  # with no password
    engine: str

    def catalog(self) -> Catalog: ...

    def count(self, table: TableSchema) -> int:
        """About how many rows a table has, or 0 if that would take long to tell."""

    def pieces(self, table: TableSchema, columns: list[str]) -> Iterator[list[pa.Array]]:
        """All rows, some thousands at a time, as an array for each of some columns."""


def quoted(*names: str | None) -> str:
    """A name, or one within another, as standard SQL writes it so that it stays a name."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names if name is not None)
