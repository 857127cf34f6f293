"""A table of any format as edges."""

import re

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array
from gparm.base.errors import InputError, option
from gparm.reading.building.binning import are_numbers
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header, is_index, plain, without_part
from gparm.reading.tables.source import Source, check_filled, missing_column


def _roles(shaping: Shaping, source: Source, header: Header) -> dict[str, int]:
    """The column of the source and the target, and of the label if there is one."""
    width, at = len(header.names), {role: header.column(role) for role in ("source", "label", "target")}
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
    labels, targets = columns["label"].values, columns["target"].values
    if are_numbers(targets).all() and not are_numbers(columns["source"].values).all():
        other = f"is a number on each edge, set {option('target_column')} to 2"
    elif len(labels) > 2 * len(targets):
        other = f"holds the labels, set {option('label_column')} to 3"
    else:
        return
    draft.notes.append(f"{source.origin} was read as source, label, target. If the third column {other}.")


def add_edge_table(draft: Draft, source: Source, header: Header) -> Json:
    shaping, guessed = draft.shaping, draft.shaping.label_column is None
    both_ways = _directions(source, header) if guessed else None
    used = _roles(shaping, source, header)
    columns = dict(zip(used, source.read(list(used.values()))))
    while (
        guessed
        and "label" in used
        and source.has_header
        and not header.form
        and len(columns["label"].codes)
        and columns["label"].blank().all()
    ):
        header.without_role.add(used["label"])
        used = _roles(shaping, source, header)
        columns = dict(zip(used, source.read(list(used.values()))))
    rows = None
    if (
        shaping.label is not None
        and len(used) == 2
        and columns["target"].first_blank() is not None
        and not shaping.edge_columns
    ):
        rows = ~columns["target"].blank()[columns["target"].codes]  # a foreign key may be empty
        columns, both_ways = (
            {role: column.take(rows) for role, column in columns.items()},
            None if both_ways is None else both_ways[rows],
        )
    for role, column_number in used.items():
        check_filled(source, columns[role], role, header.names[column_number])
    if "label" not in columns and shaping.label is None and (header.form == "Neo4j CSV" or shaping.label_from_file):
        columns["label"] = Column.constant(without_part(source.stem), len(columns["source"].codes))
    if (
        not source.has_header
        and len(used) == 3
        and guessed
        and shaping.target_column is None
        and len(columns["label"].codes) > 3
    ):
        _note_other_order(draft, source, columns)
    spaces = (
        shaping.source_space or header.fields[used["source"]].space,
        shaping.target_space or header.fields[used["target"]].space,
    )
    twins = {
        header.fields[at].name: at for name in shaping.edge_columns or () if (at := header.named(name)) is not None
    }
    values = dict(zip(twins, source.read(list(twins.values())))) if twins else {}
    ways = [((columns["source"], columns.get("label"), columns["target"]), values, spaces)]
    if both_ways is not None and both_ways.any():
        back = {name: column.take(both_ways) for name, column in columns.items()}
        ways.append(
            (
                (back["target"], back.get("label"), back["source"]),
                {n: c.take(both_ways) for n, c in values.items()},
                spaces[::-1],
            )
        )
    for edges, own, own_spaces in ways:
        draft.add_edges(*edges, own_spaces)
        for name, column in own.items():
            draft.add_twins(edges, name, column, source.where, own_spaces)
    beside = {} if header.form or not source.has_header or rows is not None else _end_attributes(header, used)
    for end, role in enumerate(("source", "target")):
        if wanted := {name: at[end] for name, at in beside.items() if draft.wants(name)}:
            ids = draft.add_vertices(columns[role], spaces[end])
            for name, column in zip(wanted, source.read(list(wanted.values()))):
                draft.add_attributes(ids, name, column.split(shaping.list_separator).filled(), source.where)
    spent = {*used.values(), *twins.values(), *header.without_role, *(at for pair in beside.values() for at in pair)}
    others = (
        f.name for i, f in enumerate(header.fields) if i not in spent and f.role is None and shaping.label is None
    )
    draft.note_unused(source.origin, [name for name in others if not is_index(name) and plain(name) != "id"])
    return {role: header.names[column] for role, column in used.items()}
