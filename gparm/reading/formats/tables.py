"""From a table of any format to edges or vertices."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from gparm.base.aliases import Json
from gparm.base.errors import InputError, near, option
from gparm.reading.building.binning import are_numbers
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.schema.headers import Header, is_index, plain


@dataclass
class Source:
    """A table whose columns are read only when they are wanted."""

    origin: str  # for messages
    stem: str
    role: str
    names: list[str]
    read: Callable[[list[int]], list[Column]]
    locate: Callable[[int], str]  # a row's place, such as "line 7"
    details: Json = field(default_factory=dict)
    has_header: bool = True

    def where(self, row: int) -> str:
        return f"{self.origin}, {self.locate(row)}"


def add_table(draft: Draft, source: Source) -> None:
    header = Header(source.names, draft.shaping)
    named = [field.name for field in header.fields if field.name and field.role is None]
    if repeated := [name for name in named if named.count(name) > 1]:
        raise InputError(f"{source.origin} has two columns named {repeated[0]!r}. Rename or remove one.")
    add = _add_edges if source.role == "edges" else _add_vertices
    columns = add(draft, source, header)
    form = {"form": header.form} if header.form else {}
    draft.files.append({"file": source.origin, "role": source.role, **source.details, **form, "columns": columns})


def _required(source: Source, header: Header, role: str, given: str | None) -> InputError:
    if given is not None:
        return InputError(
            f"{source.origin} has no column {given!r} for {option(f'{role}_column')}. {near(given, header.names)}"
        )
    return InputError(
        f"{source.origin}: cannot tell which of the columns {', '.join(map(repr, header.names[:12]))} is the {role}. "
        f"Name it with {option(f'{role}_column')}"
        + (f", or pass the file as {option('vertices')} if it lists vertices." if role == "source" else ".")
    )


def _check_filled(source: Source, column: Column, role: str, name: str) -> None:
    if column.rows is not None:
        raise InputError(f"{source.origin}: the {role} column {name!r} holds lists. Give it one value a row.")
    if (row := column.first_blank()) is not None:
        raise InputError(f"{source.where(row)}: the {role} (column {name!r}) is empty. Fill it in or remove the row.")


def _add_edges(draft: Draft, source: Source, header: Header) -> Json:
    shaping, width = draft.shaping, len(header.names)
    at = {role: header.column(role) for role in ("source", "label", "target")}
    if not source.has_header and width in (2, 3):
        free = (column for column in range(width) if column not in at.values())
        for role in at:
            unlabelled = role == "label" and (width == 2 or at["target"] == 1)
            if getattr(shaping, f"{role}_column") is None and not unlabelled:
                at[role] = next(free, None)
    for role, column in at.items():
        given = getattr(shaping, f"{role}_column")
        if column is None and (role != "label" or given is not None):
            raise _required(source, header, role, given)
    used = {role: column for role, column in at.items() if column is not None}
    if len(set(used.values())) < len(used):
        raise InputError(f"{source.origin}: the source, label and target must be different columns. Check the options.")
    columns = dict(zip(used, source.read(list(used.values()))))
    for role, column_number in used.items():
        _check_filled(source, columns[role], role, header.names[column_number])
    if "label" not in columns and header.form == "Neo4j CSV":
        kind = re.sub(r"[-_.]?(part[-_]?\d*|header)$", "", source.stem) or source.stem
        columns["label"] = Column.constant(kind, len(columns["source"].codes))
    spaces = header.fields[used["source"]].space, header.fields[used["target"]].space
    draft.add_edges(columns["source"], columns.get("label"), columns["target"], spaces)
    others = (f for i, f in enumerate(header.fields) if i not in used.values() and f.role is None)
    draft.note_unused(source.origin, [f.name for f in others if not is_index(f.name) and plain(f.name) != "id"])
    return {role: header.names[column] for role, column in used.items()}


def _id_column(draft: Draft, source: Source, header: Header) -> int:
    if sum(field.role == "id" for field in header.fields) > 1 and draft.shaping.id_column is None:
        raise InputError(
            f"{source.origin} has several id columns. Join them into one, or choose the {option('id_column')}."
        )
    at = header.column("id")
    if at is None and draft.shaping.id_column is not None:
        raise _required(source, header, "id", draft.shaping.id_column)
    first = int(len(header.names) > 1 and is_index(header.names[0]))
    if first and at is None:  # an index: either the ids, or row numbers that a filter may have left gaps in
        index, following = source.read([0, 1])
        first = int(are_numbers(index.values).all())
        if first and len(following.values) < len(following.codes):
            raise _required(source, header, "id", None)
    # `name` or `key` is a property where a column such as `person_id` comes first.
    weak = at is not None and draft.shaping.id_column is None and plain(header.names[at]) in ("name", "key")
    return first if at is None or (weak and plain(header.names[first]).endswith("id")) else at


def _add_vertices(draft: Draft, source: Source, header: Header) -> Json:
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
    _check_filled(source, columns[at], "id", header.names[at])
    if source.has_header and header.column("id") is None and len(columns[at].values) < len(columns[at].codes):
        draft.notes.append(
            f"{source.origin}: the column {header.names[at]!r} was taken for the ids, though its values repeat. "
            f"If that is wrong, name the {option('id_column')}."
        )
    ids = draft.add_vertices(columns[at], fields[at].space)
    for i in (*bare, *properties):
        if not fields[i].name and i not in bare:
            cells = columns[i].filled()
            if len(cells.codes) and draft.shaping.attribute_columns is None:
                raise InputError(
                    f"{source.where(int(cells.row_numbers()[0]))}: column {i + 1} has a value but no name. Name it."
                )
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
