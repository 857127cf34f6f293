"""A table of any format as edges."""

import re
from itertools import chain
from typing import TypeAlias

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array, Mask
from gparm.base.errors import InputError, option
from gparm.reading.building.binning import are_numbers
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header, is_index, plain, without_part
from gparm.reading.tables.keys import as_references
from gparm.reading.tables.source import Source, check_filled, missing_column

Spaces: TypeAlias = tuple[str, str]  # of the source and the target


def _roles(shaping: Shaping, source: Source, header: Header) -> dict[str, int]:
    """The column of the source and the target, and of the label if there is one."""
    width = len(header.names)
    at = {role: header.column(role) for role in ("source", "label", "target")}
    if shaping.label is not None and shaping.label_column is None:
        at["label"] = None
    if not source.has_header and width in (2, 3):
        free = (column for column in range(width) if column not in at.values())
        for role in at:
            unlabelled = role == "label" and (width == 2 or at["target"] == 1 or shaping.label is not None)
            if getattr(shaping, f"{role}_column") is None and not unlabelled:
                at[role] = next(free, None)
    for role, column in at.items():
        given = getattr(shaping, f"{role}_column")
        if column is None and (role != "label" or given is not None):
            raise missing_column(source, header, role, given)
    used = {role: column for role, column in at.items() if column is not None}
    if len(set(used.values())) < len(used):
        raise InputError(f"{source.origin}: the source, label and target must be different columns. Check the options.")
    return used


def _directions(source: Source, header: Header) -> Array | None:
    """If the column `type` is Gephi's direction: a mask of the rows that go both ways. It then has no other role."""
    at = next((i for i, name in enumerate(header.names) if name.casefold() == "type" and not header.form), None)
    if at is None:
        return None
    [column] = source.read([at])
    words = [str(value).casefold() for value in column.values.to_pylist()]
    odd = ~np.isin(words, ["directed", "undirected", "mutual"])[column.codes]
    if 2 * odd.sum() >= len(odd):
        return None
    if odd.any():
        raise InputError(
            f"{source.where(row := int(odd.argmax()))}: the column 'type' says Directed or Undirected, but here it is "
            f"{column.values[column.codes[row]].as_py()!r}. Mend it, or make it the {option('label_column')}."
        )
    header.without_role.add(at)
    return np.asarray((np.array(words) != "directed")[column.codes])


def _end_attributes(header: Header, used: dict[str, int]) -> dict[str, tuple[int, int]]:
    """The properties that stand beside both ends, as in source_type and target_type, with their two columns."""
    prefixes = [
        re.sub(r"[_. ](id|index)$", "", header.names[used[role]], flags=re.IGNORECASE) for role in ("source", "target")
    ]
    found = [
        {
            name[len(prefix) + 1 :]: i
            for i, name in enumerate(header.names)
            if re.match(f"{re.escape(prefix)}[_. ].", name) and i not in used.values()
        }
        for prefix in prefixes
    ]
    return {name: (at, found[1][name]) for name, at in found[0].items() if found[1].get(name, at) != at}


def _note_other_order(draft: Draft, source: Source, columns: dict[str, Column]) -> None:
    """Three bare columns are source, label, target. Say so where the third looks like labels or weights."""
    labels = columns["label"].values
    targets = columns["target"].values
    if are_numbers(targets).all() and not are_numbers(columns["source"].values).all():
        other = f"is a number on each edge, set {option('target_column')} to 2"
    elif len(labels) > 2 * len(targets):
        other = f"holds the labels, set {option('label_column')} to 3"
    else:
        return
    draft.notes.append(f"{source.origin} was read as source, label, target. If the third column {other}.")


def _read_roles(shaping: Shaping, source: Source, header: Header) -> tuple[dict[str, int], dict[str, Column]]:
    """The number and the cells of each role's column. An empty column is no label, whatever its name."""
    used = _roles(shaping, source, header)
    columns = dict(zip(used, source.read(list(used.values()))))
    is_by_name = "label" in used and shaping.label_column is None and source.has_header and not header.form
    if is_by_name and len(columns["label"].codes) and columns["label"].blank().all():
        header.without_role.add(used["label"])
        return _read_roles(shaping, source, header)
    return used, columns


def _add_edges(
    draft: Draft, source: Source, columns: dict[str, Column], twins: dict[str, Column], spaces: Spaces
) -> None:
    edges = columns["source"], columns.get("label"), columns["target"]
    draft.add_edges(*edges, spaces)
    for name, column in twins.items():
        draft.add_twins(edges, name, column, source.where, spaces)


def _rows_of(columns: dict[str, Column], rows: Mask) -> dict[str, Column]:
    return {name: column.take(rows) for name, column in columns.items()}


def _add_end_attributes(
    draft: Draft, source: Source, ends: list[Column], spaces: Spaces, beside: dict[str, tuple[int, int]]
) -> None:
    for end, (ids, space) in enumerate(zip(ends, spaces)):
        if wanted := {name: at[end] for name, at in beside.items() if draft.wants(name)}:
            owners = draft.add_vertices(ids, space)
            for name, column in zip(wanted, source.read(list(wanted.values()))):
                draft.add_attributes(owners, name, column.split(draft.shaping.list_separator).filled(), source.where)


def add_foreign_key(draft: Draft, source: Source, header: Header) -> Json:
    """An edge for each row in which both ends are filled. With ``number_rows``, the source is the row itself."""
    shaping = draft.shaping
    roles = ("target",) if shaping.number_rows and shaping.source_column is None else ("source", "target")
    used = {}
    for role in roles:
        if (at := header.column(role)) is None:
            raise missing_column(source, header, role, getattr(shaping, f"{role}_column"))
        used[role] = at
    columns = {role: as_references(source.read([at])[0]) for role, at in used.items()}
    columns.setdefault("source", Column.numbered(len(columns["target"].codes)))
    rows = columns["source"].is_filled() & columns["target"].is_filled()
    twins = _twins(shaping, header)
    values = {name: source.read([at])[0] for name, at in twins.items()}
    spaces = shaping.source_space or "", shaping.target_space or ""
    _add_edges(draft, source, _rows_of(columns, rows), _rows_of(values, rows), spaces)
    return {role: header.names[at] for role, at in used.items()}


def _twins(shaping: Shaping, header: Header) -> dict[str, int]:
    """The ``edge_columns`` that this table has."""
    places = (header.named(name) for name in shaping.edge_columns or ())
    return {header.fields[at].name: at for at in places if at is not None}


def add_edge_table(draft: Draft, source: Source, header: Header) -> Json:
    shaping = draft.shaping
    both_ways = _directions(source, header) if shaping.label_column is None else None
    used, columns = _read_roles(shaping, source, header)
    # In a schema, a vertex table may be listed as edges to follow one of its columns, which may be empty.
    follows_a_column = shaping.label is not None and len(used) == 2 and not shaping.edge_columns
    has_gaps = follows_a_column and columns["target"].first_blank() is not None
    if has_gaps:
        rows = columns["target"].is_filled()
        columns = _rows_of(columns, rows)
        both_ways = None if both_ways is None else both_ways[rows]
    for role, at in used.items():
        check_filled(source, columns[role], role, header.names[at])
    num_rows = len(columns["source"].codes)
    if "label" not in columns and shaping.label is None and (header.form == "Neo4j CSV" or shaping.label_from_file):
        columns["label"] = Column.constant(without_part(source.stem), num_rows)
    is_order_given = shaping.label_column is not None or shaping.target_column is not None
    if not source.has_header and len(used) == 3 and not is_order_given and num_rows > 3:
        _note_other_order(draft, source, columns)

    spaces = (
        shaping.source_space or header.fields[used["source"]].space,
        shaping.target_space or header.fields[used["target"]].space,
    )
    twins = _twins(shaping, header)
    values = dict(zip(twins, source.read(list(twins.values())))) if twins else {}
    _add_edges(draft, source, columns, values, spaces)
    if both_ways is not None and both_ways.any():
        back = _rows_of(columns | {"source": columns["target"], "target": columns["source"]}, both_ways)
        _add_edges(draft, source, back, _rows_of(values, both_ways), spaces[::-1])

    beside = {} if header.form or not source.has_header or has_gaps else _end_attributes(header, used)
    _add_end_attributes(draft, source, [columns["source"], columns["target"]], spaces, beside)
    if shaping.label is None:
        spent = {*used.values(), *twins.values(), *header.without_role, *chain(*beside.values())}
        others = (field.name for at, field in enumerate(header.fields) if at not in spent and field.role is None)
        draft.note_unused(source.origin, [name for name in others if not is_index(name) and plain(name) != "id"])
    return {role: header.names[at] for role, at in used.items()}
