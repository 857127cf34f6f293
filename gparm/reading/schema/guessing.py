"""From the first rows of all tables to a schema: what one table's own header cannot tell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from gparm.base.errors import option
from gparm.language.attributes import NUMBER
from gparm.reading.building.shaping import TEXT_OPTIONS, Shaping
from gparm.reading.schema.headers import Header, is_usual, plain
from gparm.reading.schema.schema import Entry

_ID = re.compile(r"(.+?)(?:[_. -](?i:id|key)|(?<=[a-z])I[dD])")
_LDBC = re.compile(r"(\w+)\.id", re.IGNORECASE)
_NO_ENDS = dict.fromkeys(("source_column", "label_column", "target_column"))


@dataclass
class Sample:
    """A table's entry so far, and its first rows."""

    entry: Entry
    stem: str  # its name, or its folder's if it is a part
    rows: list[list[str]]  # the first may be a header

    def change(self, role: str | None = None, **options: Any) -> None:
        self.entry = replace(self.entry, role=role or self.entry.role, shaping=replace(self.entry.shaping, **options))

    @property
    def header(self) -> Header:
        return Header(self.rows[0], self.entry.shaping)

    def values(self, column: int | None) -> list[str]:
        return [] if column is None else [row[column] for row in self.rows[1:] if column < len(row)]

    @property
    def ends(self) -> list[int | None]:
        return [self.header.column(role) for role in ("source", "target")]

    @property
    def is_edges(self) -> bool:
        return self.entry.role != "vertices" and self.header.is_edges()

    @property
    def id_column(self) -> int | None:
        if self.is_edges or self.entry.role == "edges":
            return None
        return self.header.column("id") if self.header.names_column("id") else None


def _word(name: str) -> str:
    """What the name of a column or a table is about: `film` for filmId, films and Film.id."""
    word = plain(found[1] if (found := _ID.fullmatch(name)) else name)
    return re.sub("ies$", "y", word).removesuffix("s")


def _ldbc(tables: list[Sample]) -> None:
    """Its edge tables name both ends' tables, as in Person.id|Tag.id, and their file names the label."""
    spaces: dict[str, str] = {}
    for table in tables:
        ends = {at: found[1] for at, name in enumerate(table.rows[0]) if (found := _LDBC.fullmatch(name))}
        words = table.stem.split("_")
        if len(words) != 3 or not ends or table.entry.shaping.source_column is not None:
            continue
        (a, source), *rest = ((at, spaces.setdefault(name.casefold(), name)) for at, name in ends.items())
        if not rest:  # the several values of one property
            table.change("vertices", header=True, id_column=str(a + 1), space=source)
        for b, target in rest[:1]:
            columns = {"source_column": str(a + 1), "target_column": str(b + 1)}
            table.change("edges", header=True, label=words[1], source_space=source, target_space=target, **columns)
    for table in tables:
        if spaces and table.id_column is not None and table.entry.shaping.space is None:
            table.change("vertices", space=spaces.get(table.stem.casefold(), table.stem))


def _own_ids(table: Sample) -> None:
    """A first column such as filmId is a vertex table's id, if it is unique and is the table's only or its own."""
    names, shaping = table.rows[0], table.entry.shaping
    if table.entry.role == "edges" or table.header.form or table.is_edges or shaping.header is False:
        return
    ids, values = [name for name in names if _ID.fullmatch(name)], table.values(0)
    own = _word(names[0]) == _word(table.stem)
    if (
        shaping.id_column is None
        and ids[:1] == names[:1]
        and len(set(values)) == len(values)
        and (len(ids) == 1 or own)
    ):
        if "id" not in map(plain, names) and (own or not table.header.names_column("id")):
            table.change("vertices", header=True, id_column=names[0], **_NO_ENDS)
    elif shaping.number_rows and table.id_column is None:
        table.change("vertices", header=True, **_NO_ENDS)


def _spans(table: Sample, tables: list[Sample]) -> None:
    """`start` and `end` beside an id may be a gene's or an event's. They are if edges lead to the ids only."""
    header = table.header
    if (
        table.entry.role
        or not table.is_edges
        or header.form
        or header.column("id") is None
        or table.entry.shaping.source_column
    ):
        return
    ids, (starts, stops) = set(table.values(header.column("id"))), map(table.values, table.ends)
    others = [other for other in tables if other is not table]
    ends = {value for other in others if other.is_edges for at in other.ends for value in other.values(at)}
    listed = {value for other in others for value in other.values(other.id_column)}
    if len(ids & ends) > len(ids) / 2 and not (ends | listed) & {*starts, *stops}:
        table.change("vertices")


def _middle_label(table: Sample) -> None:
    """Of three columns, the one between source and target is the label if its values repeat and are no numbers."""
    values, shaping = table.values(1), table.entry.shaping
    if (
        len(table.rows[0]) != 3
        or not table.is_edges
        or table.ends != [0, 2]
        or table.header.column("label") is not None
        or shaping.label_column is not None
    ):
        return
    repeats = 0 < len(set(values)) <= len(values) / 2 and all(
        value and not re.fullmatch(NUMBER, value) for value in values
    )
    if repeats and shaping.label is None and not (shaping.label_from_file or shaping.edge_columns or table.header.form):
        table.change(label_column=table.rows[0][1])


def _spaces(tables: list[Sample]) -> list[Entry]:
    """Give each vertex table its ids, and each end the table that its column names. Returns the foreign keys."""
    owners: dict[str, str] = {}
    listed = [table for table in tables if table.id_column is not None or table.entry.role == "vertices"]
    for table in listed:
        table.change("vertices", space=table.entry.shaping.space or table.stem)
        owners[_word(table.stem)] = str(table.entry.shaping.space)
    for table in listed:
        if table.id_column is not None and _ID.fullmatch(name := table.rows[0][table.id_column]):
            owners.setdefault(_word(name), str(table.entry.shaping.space))
    for table in tables:
        if table.is_edges and table.entry.shaping.source_space is None:
            source, target = (table.rows[0][at or 0] for at in table.ends)
            table.change(
                "edges", source_space=owners.get(_word(source), source), target_space=owners.get(_word(target), target)
            )
    keys = []
    for table in listed:
        for at, name in enumerate(table.rows[0]):
            if table.id_column not in (None, at) and _ID.fullmatch(name) and _word(name) in owners:
                columns = {"source_column": table.rows[0][table.id_column or 0], "target_column": name, "label": name}
                spaces = {"source_space": table.entry.shaping.space, "target_space": owners[_word(name)]}
                text = {key: getattr(table.entry.shaping, key) for key in TEXT_OPTIONS}
                keys.append(replace(table.entry, role="edges", shaping=Shaping.check(columns | spaces | text)))
    return keys


def _notes(tables: list[Sample]) -> Iterator[str]:
    """Where the documented reading is kept, but another is likely."""
    unlabelled = {
        t.stem
        for t in tables
        if t.is_edges and not t.header.form and t.header.column("label") is None and not t.entry.shaping.label
    }
    if len(unlabelled) > 1 and not tables[0].entry.shaping.label_from_file:
        names = ", ".join(sorted(unlabelled)[:4])
        yield f"The edges of {names} all have the label 'edge'. {option('label_from_file')} names them by their files."
    plain_tables = [
        table
        for table in tables
        if not table.header.form and not {"space", "source_space"} & set(table.entry.shaping.given())
    ]
    groups = [(t.stem, _word(t.stem), t.values(t.id_column)) for t in plain_tables if t.id_column is not None]
    for table in (table for table in plain_tables if table.is_edges):
        names_of_ends = {
            at: table.rows[0][at] for at in table.ends if at is not None and not is_usual(table.rows[0][at])
        }
        groups += [
            (name, re.sub(r"\d+$", "", _word(name)), table.values(at))
            for at, name in names_of_ends.items()
            if _ID.fullmatch(name)
        ]
    for (a, a_word, a_ids), (b, b_word, b_ids) in combinations(groups, 2):
        if a_word != b_word and (shared := {value for value in set(a_ids) & set(b_ids) if value.isdecimal()}):
            yield (
                f"{a} and {b} share ids such as {min(shared)!r}, which were read as the same vertices. "
                f"If each numbers its own, set {option('id_spaces')}."
            )
            return


def guess(tables: list[Sample], notes: list[str]) -> list[Entry]:
    """Settle the entries of the tables in place. Returns those to add, which read a vertex table as edges."""
    _ldbc(tables)
    for table in tables:
        _own_ids(table)
        _spans(table, tables)
        _middle_label(table)
    keys = _spaces(tables) if any(table.entry.shaping.id_spaces for table in tables) else []
    notes += _notes(tables)
    return keys
