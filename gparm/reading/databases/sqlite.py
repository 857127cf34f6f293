"""SQLite files, through Python's own driver."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from operator import itemgetter
from urllib.parse import quote

import pyarrow as pa

from gparm.base.errors import InputError
from gparm.reading.databases.catalog import Catalog, ForeignKey, Kind, TableSchema, quoted
from gparm.reading.databases.values import arrays_of
from gparm.reading.text.streams import Stream

_ROWS_A_FETCH = 5000  # few enough to stay in the processor's cache
_KINDS = {Kind.BINARY: r"BLOB|BINARY|BYTEA|IMAGE|JSON|GEOMETRY", Kind.BOOLEAN: r"BOOL", Kind.DATE: r"DATE|TIMESTAMP"}


def _kind(declared: str) -> Kind:
    return next((kind for kind, names in _KINDS.items() if re.search(names, declared, re.IGNORECASE)), Kind.PLAIN)


def _spelt_as(name: str, names: list[str]) -> str:
    """SQLite's names ignore case, so a foreign key may spell one otherwise."""
    return next((own for own in names if own.lower() == name.lower()), name)


class Sqlite:
    engine = "SQLite"

    def __init__(self, name: str, connection: sqlite3.Connection) -> None:
        self.name = name
        self._connection = connection

    def _table(self, name: str) -> TableSchema:
        query = "SELECT name, type, pk FROM pragma_table_xinfo(?) WHERE hidden != 1"
        columns = self._connection.execute(query, [name]).fetchall()
        key = tuple(column for column, _, place in sorted(columns, key=itemgetter(2)) if place)
        return TableSchema(name, (None, name), {column: _kind(declared) for column, declared, _ in columns}, key)

    def _foreign_keys(self, table: TableSchema, tables: dict[str, TableSchema]) -> Iterator[ForeignKey]:
        query = 'SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id, seq'
        for (_, parent), rows in groupby(self._connection.execute(query, [table.name]).fetchall(), itemgetter(0, 1)):
            _, _, columns, references = zip(*rows)
            parent = _spelt_as(parent, list(tables))
            theirs = list(tables[parent].columns) if parent in tables else []
            own = tuple(_spelt_as(column, list(table.columns)) for column in columns)
            yield ForeignKey(own, parent, tuple(_spelt_as(name, theirs) for name in references if name is not None))

    def catalog(self) -> Catalog:
        """A virtual table counts as a view. The tables that hold its index are named after it."""
        query = "SELECT name, type = 'view', rootpage = 0 FROM sqlite_master WHERE type IN ('table', 'view')"
        listed = self._connection.execute(query).fetchall()
        views = [name for name, _, has_no_rows in listed if has_no_rows]
        virtual = "|".join(re.escape(name) for name, is_view, has_no_rows in listed if has_no_rows and not is_view)
        internal = rf"sqlite_.*|({virtual})_(data|idx|content|docsize|config|segments|segdir|stat|node|parent|rowid)"
        names = [name for name, _, has_no_rows in listed if not has_no_rows and not re.fullmatch(internal, name)]
        tables = {name: self._table(name) for name in names}
        for table in tables.values():
            table.foreign_keys = list(self._foreign_keys(table, tables))
        return Catalog(list(tables.values()), views)

    def count(self, table: TableSchema) -> int:
        return int(self._connection.execute(f"SELECT count(*) FROM {quoted(table.name)}").fetchone()[0])

    def pieces(self, table: TableSchema, columns: list[str]) -> Iterator[list[pa.Array]]:
        names = ", ".join(quoted(table.name, column) for column in columns)
        cursor = self._connection.execute(f"SELECT {names} FROM {quoted(table.name)} NOT INDEXED")
        kinds = [table.columns[column] for column in columns]
        while rows := cursor.fetchmany(_ROWS_A_FETCH):
            yield arrays_of(rows, kinds)


def _connection(stream: Stream) -> sqlite3.Connection:
    """Rows are fetched by another thread than the one that opens it."""
    if stream.is_plain_file:
        path = quote(os.fsencode(stream.path.absolute()))
        return sqlite3.connect(f"file:{path}?mode=ro", uri=True, check_same_thread=False)
    connection = sqlite3.connect(":memory:", check_same_thread=False)
    with stream.open() as raw:
        image = bytearray(raw.read())
    image[18:20] = b"\1\1"  # a copy in memory cannot have a write-ahead log
    connection.deserialize(image)
    return connection


@contextmanager
def open_sqlite(stream: Stream) -> Iterator[Sqlite]:
    try:
        with closing(_connection(stream)) as connection:
            connection.execute("PRAGMA query_only = ON")
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("BEGIN")  # so that all tables are read as they were at one moment
            yield Sqlite(stream.name, connection)
    except sqlite3.Error as error:
        if "UTF-8" in str(error):
            cure = "Mend that value, or leave its column out of attribute_columns (--attribute-columns)."
        elif "locked" in str(error):
            cure = "Wait for the program that is writing to it."
        else:
            cure = "If it is truncated, damaged or encrypted, make a plain copy of it again."
        raise InputError(f"Cannot read the SQLite database {stream.name}: {error}. {cure}") from error
