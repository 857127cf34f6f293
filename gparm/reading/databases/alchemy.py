"""Any database that SQLAlchemy can reach."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import pyarrow as pa

from gparm.base.addresses import Address
from gparm.base.errors import GparmError, InputError, OptionError, first_line, option, require
from gparm.reading.databases.catalog import ROWS_A_PIECE, Catalog, ForeignKey, Kind, TableSchema
from gparm.reading.databases.values import arrays_of

# Each makes the server refuse a write, and show all tables as they were at one moment. Nothing is ever committed.
_READ_ONLY = {
    "postgresql": "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY",
    "mysql": "START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT",
    "mariadb": "START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT",
    "oracle": "SET TRANSACTION READ ONLY",
}
# By the names of a type's classes, since each dialect has its own.
_KINDS = {
    Kind.BINARY: {"_Binary", "JSON", "HSTORE", "TSVECTOR", "NullType"},
    Kind.LIST: {"ARRAY"},
    Kind.BOOLEAN: {"Boolean"},
    Kind.DECIMAL: {"Numeric"},
    Kind.DATE: {"Date", "DateTime"},
}
_POSTGRES_TABLES = """
    SELECT nspname, relname, relispartition, reltuples
    FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND has_schema_privilege(pg_namespace.oid, 'USAGE')
"""


def _kind(declared: object) -> Kind:
    classes = {cls.__name__ for cls in type(declared).__mro__}
    return next((kind for kind, names in _KINDS.items() if classes & names), Kind.PLAIN)


class Alchemy:
    def __init__(self, name: str, sqlalchemy: Any, connection: Any) -> None:
        self.name = name
        self.engine = str(connection.dialect.name)
        self._sqlalchemy = sqlalchemy
        self._connection = connection
        self._inspector = sqlalchemy.inspect(connection)
        self._default_schema = self._inspector.default_schema_name
        is_postgres = self.engine == "postgresql"
        listed = connection.exec_driver_sql(_POSTGRES_TABLES).fetchall() if is_postgres else []
        # The rows of a partition are also those of its parent.
        self._estimates = {(schema, name): rows for schema, name, is_partition, rows in listed if not is_partition}

    def _name(self, schema: str | None, table: str) -> str:
        return table if schema in (None, self._default_schema) else f"{schema}.{table}"

    def _schemas(self) -> list[str | None]:
        """In PostgreSQL all of them. In most other engines, another schema is another database."""
        if self.engine != "postgresql":
            return [None]
        usable = {schema for schema, _ in self._estimates} - {"information_schema"}
        return [schema for schema in self._inspector.get_schema_names() if schema in usable]

    def _tables_in(self, schema: str | None) -> Iterator[TableSchema]:
        inspector = self._inspector
        keys = inspector.get_multi_pk_constraint(schema=schema)
        foreign_keys = inspector.get_multi_foreign_keys(schema=schema, postgresql_ignore_search_path=True)
        for address, columns in sorted(inspector.get_multi_columns(schema=schema).items()):
            if self.engine == "postgresql" and address not in self._estimates:
                continue
            table = TableSchema(self._name(*address), address, {c["name"]: _kind(c["type"]) for c in columns})
            table.key = tuple(keys[address]["constrained_columns"] or ())
            for key in foreign_keys[address]:
                parent = key["referred_schema"], key["referred_table"]
                if self.engine != "postgresql" or parent in self._estimates:
                    own, theirs = (tuple(key[f"{side}_columns"]) for side in ("constrained", "referred"))
                    table.foreign_keys.append(ForeignKey(own, self._name(*parent), theirs))
            yield table

    def catalog(self) -> Catalog:
        inspector = self._inspector
        schemas = self._schemas()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self._sqlalchemy.exc.SAWarning)  # about types that it does not know
            tables = [table for schema in schemas for table in self._tables_in(schema)]
        views = [(schema, view) for schema in schemas for view in inspector.get_view_names(schema)]
        if self.engine == "postgresql":
            views += [(schema, view) for schema in schemas for view in inspector.get_materialized_view_names(schema)]
        return Catalog(tables, [self._name(*address) for address in views])

    def count(self, table: TableSchema) -> int:
        return max(0, int(self._estimates.get(table.address, 0)))

    def pieces(self, table: TableSchema, columns: list[str]) -> Iterator[list[pa.Array]]:
        """The columns have no types here, so that the values come as the driver gives them."""
        sql = self._sqlalchemy
        schema, name = table.address
        source = sql.table(name, *map(sql.column, columns), schema=schema)
        result = self._connection.execute(sql.select(source).execution_options(yield_per=ROWS_A_PIECE))
        kinds = [table.columns[column] for column in columns]
        for rows in result.partitions(ROWS_A_PIECE):
            yield arrays_of(rows, kinds)


def _engine(sqlalchemy: Any, address: Address) -> Any:
    if "@" in address.password:  # SQLAlchemy would take the rest of the password for the host
        raise OptionError(f"The URL of {address} has several @. Write any but the one before the host as %40.")
    try:
        url = sqlalchemy.make_url(address.url)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise OptionError(f"{address} is not a URL such as postgresql://user@host:5432/shop. Check it.") from None
    if url.drivername in ("postgres", "postgresql"):
        has_only_the_older = find_spec("psycopg") is None and find_spec("psycopg2") is not None
        url = url.set(drivername="postgresql+psycopg2" if has_only_the_older else "postgresql+psycopg")
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.pool.NullPool)
    except sqlalchemy.exc.NoSuchModuleError:
        raise OptionError(
            f"SQLAlchemy knows no database of the kind {url.drivername!r}. Check the URL, or install its dialect."
        ) from None
    except ImportError as error:
        raise GparmError(f"Reading {address} needs its driver ({first_line(error)}). Install that with pip.") from None


@contextmanager
def open_url(address: Address) -> Iterator[Alchemy]:
    """No error keeps its cause, whose text may have the password."""
    sqlalchemy = require("sqlalchemy", "sql", "Reading a database by its URL")
    try:
        with _engine(sqlalchemy, address).connect() as connection:
            if statement := _READ_ONLY.get(connection.dialect.name):
                connection.exec_driver_sql(statement)
            yield Alchemy(str(address), sqlalchemy, connection)
    except GparmError:
        raise
    except (sqlalchemy.exc.SQLAlchemyError, TypeError, ValueError, OSError) as error:
        why = address.hidden_in(first_line(getattr(error, "orig", None) or error)).rstrip(".")
        raise InputError(
            f"Cannot read {address}: {why}. Check the URL, the password and the user's rights; {option('tables')} "
            "reads only some tables."
        ) from None
