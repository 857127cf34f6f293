"""The keys that a database does not declare: found from its data, or given in a schema."""

from collections.abc import Mapping

from gparm.base.errors import OptionError, near
from gparm.base.wording import listed
from gparm.reading.building.columns import Column
from gparm.reading.databases.catalog import ForeignKey, TableSchema
from gparm.reading.tables.keys import Table, find_foreign_keys, find_own_keys, is_id_name, topic

_EDIT = "To change that, edit foreign_keys in the schema that `gparm info --write-schema` writes."


def _with_own_keys(tables: list[TableSchema], cells: Mapping[str, dict[str, Column]]) -> list[Table]:
    """The tables as the search for keys takes them. One with no primary key gets the key that is found."""
    searched = [Table(table.name, list(cells[table.name]), list(cells[table.name].values())) for table in tables]
    find_own_keys(searched)
    for table, found in zip(tables, searched):
        if table.key:
            found.key = found.names.index(table.key[0]) if len(table.key) == 1 else None
        elif found.key is not None:
            table.key = (found.names[found.key],)
    return searched


def add_found_keys(
    tables: list[TableSchema], cells: Mapping[str, dict[str, Column]], notes: list[str]
) -> dict[str, str]:
    """Returns them as a schema writes them. ``cells`` has the columns of each table."""
    searched = _with_own_keys(tables, cells)
    notes += find_foreign_keys(searched).notes(_EDIT)
    written = {}
    for table, found in zip(tables, searched):
        for at, parent in found.links.items():
            table.foreign_keys.append(ForeignKey((found.names[at],), parent.name, ()))
            written[f"{table.name}.{found.names[at]}"] = parent.name
    return written


def add_given_keys(tables: list[TableSchema], cells: Mapping[str, dict[str, Column]], given: Mapping[str, str]) -> None:
    """``given`` maps Table.column to the table whose key it holds."""
    _with_own_keys(tables, cells)
    owners = {f"{table.name}.{column}": (table, column) for table in tables for column in cells[table.name]}
    keyed = [table.name for table in tables if len(table.key) == 1]
    for name, parent in given.items():
        if name not in owners:
            raise OptionError(f"foreign_keys: no table that is read has the column {name!r}. {near(name, owners)}")
        if parent not in keyed:
            raise OptionError(f"foreign_keys: {parent!r} is no table with a key of one column. {near(parent, keyed)}")
        table, column = owners[name]
        table.foreign_keys.append(ForeignKey((column,), parent, ()))


def undeclared_note(tables: list[TableSchema]) -> list[str]:
    """A note on the columns that are called after another table, but are not declared to lead there."""
    names = []
    for table in tables:
        others = {topic(other.name) for other in tables if other is not table}
        declared = {column for key in table.foreign_keys for column in key.columns}
        suspects = (column for column in table.columns if is_id_name(column) and column not in declared)
        names += [f"{table.name}.{column}" for column in suspects if topic(column) in others]
    return [f"No foreign key is declared for {listed(names)}, so no edges come from there. {_EDIT}"] if names else []
