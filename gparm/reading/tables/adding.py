"""From a table of any format to edges or vertices."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.aliases import Json
from gparm.base.errors import InputError, option
from gparm.graph.names import TEXT
from gparm.reading.building.binning import are_numbers
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.schema.headers import Header, is_index, plain
from gparm.reading.tables.edges import add_edge_table
from gparm.reading.tables.source import Source, check_filled, missing_column


def add_table(draft: Draft, source: Source) -> None:
    header = Header(source.names, draft.shaping)
    ends = [header.column(role) for role in ("source", "target") if source.role == "edges"]
    named = [field.name for i, field in enumerate(header.fields) if field.name and field.role is None and i not in ends]
    if repeated := [name for name, count in Counter(named).items() if count > 1]:
        raise InputError(f"{source.origin} has two columns named {repeated[0]!r}. Rename or remove one.")
    add = add_edge_table if source.role == "edges" else _add_vertices
    columns = add(draft, source, header)
    form = {"form": header.form} if header.form else {}
    draft.files.append({"file": source.origin, "role": source.role, **source.details, **form, "columns": columns})


def _id_column(draft: Draft, source: Source, header: Header) -> int:
    if sum(field.role == "id" for field in header.fields) > 1 and draft.shaping.id_column is None:
        raise InputError(
            f"{source.origin} has several id columns. Join them into one, or choose the {option('id_column')}."
        )
    at = header.column("id")
    if at is None and draft.shaping.id_column is not None:
        raise missing_column(source, header, "id", draft.shaping.id_column)
    first = int(len(header.names) > 1 and is_index(header.names[0]))
    if first and at is None:  # an index: either the ids, or row numbers that a filter may have left gaps in
        index, following = source.read([0, 1])
        first = int(are_numbers(index.values).all())
        if first and len(following.values) < len(following.codes):
            raise missing_column(source, header, "id", None)
    # `name` or `key` is a property where a column such as `person_id` comes first.
    weak = at is not None and draft.shaping.id_column is None and plain(header.names[at]) in ("name", "key")
    return first if at is None or (weak and plain(header.names[first]).endswith("id")) else at


def _add_numbered(draft: Draft, source: Source, header: Header) -> Json:
    """Each row is a vertex, numbered from 1."""
    wanted = [i for i, f in enumerate(header.fields) if not is_index(f.name) and draft.wants(f.name)]
    columns = source.read(wanted or [0])
    rows = max(int(column.row_numbers().max(initial=-1)) for column in columns) + 1
    ids = draft.add_vertices(numbered(rows), draft.shaping.space or "")
    for at, column in zip(wanted, columns):
        values = column if column.rows is not None else column.split(draft.shaping.list_separator)
        draft.add_attributes(ids, header.fields[at].name, values.filled(), source.where)
    return {"attributes": [header.fields[at].name for at in wanted]}


def numbered(rows: int) -> Column:
    return Column(np.arange(rows, dtype=np.int32), pa.array(np.arange(1, rows + 1)).cast(TEXT))


def _add_vertices(draft: Draft, source: Source, header: Header) -> Json:
    if draft.shaping.number_rows and header.column("id") is None:
        return _add_numbered(draft, source, header)
    at, fields = _id_column(draft, source, header), header.fields
    others = [i for i, f in enumerate(fields) if i != at and f.role != "ignore" and not (i == 0 and is_index(f.name))]
    others = [i for i in others if not fields[i].name.startswith("__index_level_")]
    long_form = len(others) == 1 and plain(fields[others[0]].name) in ("attribute", "attributes")
    bare = [i for i in others if fields[i].role in ("label", "labels") or long_form or not source.has_header]
    properties = [i for i in others if i not in bare and (not fields[i].name or draft.wants(fields[i].name))]
    if draft.wants(fields[at].name, by_default=False):
        properties.append(at)
    wanted = list(dict.fromkeys([at, *bare, *properties]))
    columns = dict(zip(wanted, source.read(wanted)))
    check_filled(source, columns[at], "id", header.names[at])
    if source.has_header and header.column("id") is None and len(columns[at].values) < len(columns[at].codes):
        draft.notes.append(
            f"{source.origin}: the column {header.names[at]!r} was taken for the ids, though its values repeat. "
            f"If that is wrong, name the {option('id_column')}, or set {option('number_rows')}."
        )
    ids = draft.add_vertices(columns[at], draft.shaping.space or fields[at].space)
    for i in (*bare, *properties):
        if not fields[i].name and i not in bare:
            cells = columns[i].filled()
            if len(cells.codes) and draft.shaping.attribute_columns is None:
                raise InputError(
                    f"{source.where(int(cells.row_numbers()[0]))}: column {i + 1} has a value but no name. Name it."
                )
            continue
        if not source.has_header and len(fields) > 3 and set(columns[i].values.to_pylist()) <= {"0", "1"}:
            ones = columns[i]._replace(values=pc.if_else(pc.equal(columns[i].values, "1"), columns[i].values, ""))
            draft.add_attributes(ids, fields[i].name, ones.filled(), source.where)  # a bare 0 or 1 would say nothing
            continue
        # An attribute that has a row to itself, or is an item of a real list, is whole already.
        whole = (
            columns[i].rows is not None or (plain(fields[i].name) == "attribute" and long_form) or not fields[i].is_list
        )
        values = columns[i] if whole else columns[i].split(draft.shaping.list_separator, header.form == "Neptune CSV")
        draft.add_attributes(ids, None if i in bare else fields[i].name, values.filled(), source.where)
    return {
        "id": header.names[at],
        "attributes": [fields[i].name or header.names[i] for i in (*bare, *properties) if header.names[i]],
    }
