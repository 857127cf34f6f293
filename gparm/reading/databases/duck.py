"""DuckDB files."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import pyarrow as pa

from gparm.base.errors import InputError, first_line, require
from gparm.reading.databases.catalog import Catalog, ForeignKey, Kind, TableSchema, quoted
from gparm.reading.text.streams import Stream

# A file's views and generated columns may call functions, so those get no other file, extension or network.
_CLOSED = dict.fromkeys(("enable_external_access", "autoinstall_known_extensions", "autoload_known_extensions"), False)
_OWN = "database_name = current_database()"
_KINDS = {
    Kind.BINARY: r"(BLOB|BIT|STRUCT|MAP|UNION|JSON|GEOMETRY|VARIANT)\b.*|.*\]\[\d*\]",
    Kind.LIST: r".*\[\d*\]",
    Kind.DECIMAL: r"DECIMAL.*",
    Kind.DATE: r"DATE|TIMESTAMP.*",
}
_AS_THEY_ARE = re.compile(r"(TINY|SMALL|BIG)INT|INTEGER|FLOAT|DOUBLE|BOOLEAN|VARCHAR")


def _kind(declared: str) -> Kind:
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, declared, re.DOTALL)), Kind.PLAIN)


def _name(schema: str, table: str) -> str:
    return table if schema == "main" else f"{schema}.{table}"


class Duck:
    engine = "DuckDB"

    def __init__(self, name: str, connection: Any) -> None:
        self.name = name
        self._connection = connection
        self._types: dict[tuple[str, str], str] = {}  # by table and column

    def _rows(self, columns: str, function: str, condition: str) -> list[Any]:
        query = f"SELECT schema_name, {columns} FROM system.main.{function}() WHERE {_OWN} AND {condition}"
        return list(self._connection.execute(query).fetchall())

    def catalog(self) -> Catalog:
        addresses = self._rows("table_name", "duckdb_tables", "NOT internal ORDER BY table_oid")
        tables = {(schema, name): TableSchema(_name(schema, name), (schema, name), {}) for schema, name in addresses}
        columns = self._rows("table_name, column_name, data_type", "duckdb_columns", "true ORDER BY column_index")
        for schema, name, column, declared in columns:
            if table := tables.get((schema, name)):
                table.columns[column] = _kind(declared)
                self._types[table.name, column] = declared

        keys = "table_name, constraint_column_names, referenced_table, referenced_column_names"
        is_key = "constraint_type IN ('PRIMARY KEY', 'FOREIGN KEY')"
        by_folded_name = {table.name.lower(): table for table in tables.values()}
        for schema, name, own, parent_name, references in self._rows(keys, "duckdb_constraints", is_key):
            if parent_name is None:
                tables[schema, name].key = tuple(own)
            elif parent := by_folded_name.get(_name(schema, parent_name).lower()):  # its names ignore case
                spelling = {column.lower(): column for column in parent.columns}
                theirs = tuple(spelling.get(column.lower(), column) for column in references)
                tables[schema, name].foreign_keys.append(ForeignKey(tuple(own), parent.name, theirs))
        views = [_name(*address) for address in self._rows("view_name", "duckdb_views", "NOT internal")]
        return Catalog(list(tables.values()), views)

    def _source(self, table: TableSchema) -> str:
        [(database,)] = self._connection.execute("SELECT current_database()").fetchall()
        return quoted(database, *table.address)

    def count(self, table: TableSchema) -> int:
        return int(self._connection.execute(f"SELECT count(*) FROM {self._source(table)}").fetchall()[0][0])

    def _selected(self, table: TableSchema, column: str) -> str:
        declared = self._types[table.name, column]
        if declared == "BLOB":
            return f"lower(hex({quoted(column)}))"
        as_text = "VARCHAR[]" if table.columns[column] is Kind.LIST else "VARCHAR"
        return quoted(column) if _AS_THEY_ARE.fullmatch(declared) else f"CAST({quoted(column)} AS {as_text})"

    def pieces(self, table: TableSchema, columns: list[str]) -> Iterator[list[pa.Array]]:
        selected = ", ".join(f"{self._selected(table, column)} AS c{at}" for at, column in enumerate(columns))
        relation = self._connection.sql(f"SELECT {selected} FROM {self._source(table)}")
        for batch in pa.RecordBatchReader.from_stream(relation):
            yield batch.columns


@contextmanager
def open_duckdb(stream: Stream) -> Iterator[Duck]:
    duckdb = require("duckdb", "sql", "Reading a DuckDB file")
    if not stream.is_plain_file:
        raise InputError(f"{stream.name} is a DuckDB database, which is read only from a plain file. Unpack it.")
    try:
        with closing(duckdb.connect(str(stream.path.absolute()), read_only=True, config=_CLOSED)) as connection:
            yield Duck(stream.name, connection)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot read the DuckDB database {stream.name}: {first_line(error)}. Close any connection that has it "
            "open, and check that it is whole."
        ) from error
