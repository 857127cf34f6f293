"""Tables that each number their own rows and point to one another, as the export of a database does."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations

from gparm.base.errors import option
from gparm.base.wording import listed
from gparm.graph.names import text_array
from gparm.reading.building.columns import Column
from gparm.reading.building.remarks import Remarks
from gparm.reading.building.shaping import PARSING_OPTIONS, Shaping
from gparm.reading.planning.declared import SIDES
from gparm.reading.planning.files import Files
from gparm.reading.planning.samples import NO_ENDS, Sample
from gparm.reading.schema.headers import is_usual, plain
from gparm.reading.schema.layout import role_from_name
from gparm.reading.schema.schema import Entry
from gparm.reading.tables.keys import Table, find_foreign_keys, find_own_keys, is_id_name, shares_among, topic

_EDIT = "To change that, edit the schema that `gparm info --write-schema` writes."


def _holds_rows(sample: Sample) -> bool:
    """Whether a table may be one of a database, as against a list of edges or a format with keys of its own."""
    if sample.is_edges or sample.entry.role == "edges" or sample.shaping.space or sample.header.form:
        return False
    is_bare_edges = role_from_name(sample.stem) == "edges" and not any(map(is_id_name, sample.names))
    is_a_caption = len(sample.names) < 2 and sample.id_column is None and not is_id_name(sample.names[0])
    return sample.may_have_header and not is_a_caption and (sample.id_column is not None or not is_bare_edges)


def _names_another(sample: Sample, other: Sample) -> bool:
    """Whether a column is called as the other table's key would be."""
    own = topic(other.stem)
    keys = [name for at, name in enumerate(other.names) if is_id_name(name) or (at == 0 and not is_usual(name))]
    wanted = {own, f"{own}id", *map(plain, keys)} - {""}
    return sample.stem != other.stem and any({topic(name), plain(name)} & wanted for name in sample.names)


def may_be_a_database(samples: list[Sample]) -> bool:
    """Whether no table is one of edges, nothing else was asked for, and a column's name points to another table."""
    for sample in samples:
        asks_otherwise = sample.shaping.names_ends or sample.shaping.id_column or sample.shaping.number_rows
        is_a_cover_sheet = sample.entry.format == "xlsx" and len(sample.names) < 2
        if asks_otherwise or not (_holds_rows(sample) or is_a_cover_sheet):
            return False
    return any(_names_another(sample, other) for sample, other in permutations(samples, 2))


def _table_of(parts: list[Sample], files: Files) -> Table:
    """All the cells of a table that may be in several files."""
    first = parts[0]
    sources = [files.table(part.entry.changed("vertices", header=True, **NO_ENDS)).source([]) for part in parts]
    width = len(sources[0].names)
    pieces = [source.read(list(range(width))) for source in sources if len(source.names) == width]
    columns = [Column.concat(list(column)) for column in zip(*pieces)]
    # The names as they are written, since the labels are made of them.
    written = {name.strip().casefold(): name.strip() for name in first.names}
    table = Table(first.stem, [written.get(name.strip().casefold(), name) for name in sources[0].names], columns)
    at = first.header.column("id")
    named = None if at is None or first.header.has_weak_id() else table.names.index(first.names[at].strip())
    if first.shaping.id_column is None:
        table.usual_key = named
    else:
        table.key = named
    return table


def _link_entry(sample: Sample, **options: object) -> Entry:
    parsing = {name: getattr(sample.shaping, name) for name in PARSING_OPTIONS}
    shaping = Shaping.check(parsing | {"header": True, "foreign_key": True} | options)
    return replace(sample.entry, role="edges", shaping=shaping)


def _settle(sample: Sample, table: Table) -> Iterator[Entry]:
    """Give a table its role, and yield the entries that read its foreign keys."""
    if table.is_junction:
        (a, source), (b, target) = sorted(table.links.items())
        columns = {"source_column": table.names[a], "target_column": table.names[b]}
        sample.entry = _link_entry(
            sample, label=table.name, source_space=source.name, target_space=target.name, **columns
        )
        return
    key = None if table.key is None else table.names[table.key]
    sample.change("vertices", header=True, space=table.name, id_column=key, number_rows=key is None, **NO_ENDS)
    if table.key is not None and not table.keys.equals(table.columns[table.key].values):
        sample.change(foreign_key=True)
    for at, parent in sorted(table.links.items()):
        own_end = {"source_column": key, "number_rows": key is None, "source_space": table.name}
        name = table.names[at]
        yield _link_entry(sample, label=name, target_column=name, target_space=parent.name, **own_end)


def _owner(sample: Sample, at: int, tables: list[Table]) -> str:
    """The space of an edge's end: the table that its column is called after, or else the one that has its values."""
    name = sample.names[at]
    keyed = [table for table in tables if table.key is not None]
    named = [table for table in tables if table.is_named_by(name)]
    same_key = [table for table in keyed if is_id_name(name) and topic(table.names[table.key or 0]) == topic(name)]
    values = text_array(set(sample.values(at)))
    holding = [table for table in keyed if shares_among([values], table.keys)[0] == 1]
    found = named or same_key or (holding if len(holding) == 1 and not is_id_name(name) else [])
    return found[0].name if found else name


def _give_ends_spaces(samples: list[Sample], tables: list[Table]) -> None:
    has_vertices = any(sample.entry.role == "vertices" for sample in samples)
    for sample in samples:
        if sample.entry.role == "vertices" or sample.shaping.source_space is not None:
            continue
        if sample.is_edges or (has_vertices and None not in sample.ends):
            source, target = (_owner(sample, at or 0, tables) for at in sample.ends)
            sample.change("edges", source_space=source, target_space=target)
        elif not has_vertices:
            sample.change(**SIDES)


def relate(samples: list[Sample], files: Files, remarks: Remarks, asked: bool) -> list[Entry]:
    """Give each table its own ids, and return the entries that read the foreign keys.

    Unless ``id_spaces`` was ``asked`` for, tables with no foreign key between them are left as they were.
    """
    parts: dict[str, list[Sample]] = {}
    for sample in filter(_holds_rows, samples):
        parts.setdefault(sample.stem, []).append(sample)
    tables = [_table_of(group, files) for group in parts.values()]
    find_own_keys(tables)
    search = find_foreign_keys(tables)
    if not asked and not any(table.links for table in tables):
        remarks.notes += search.notes(_EDIT)
        return []

    links = [entry for table in tables for sample in parts[table.name] for entry in _settle(sample, table)]
    for sample in samples:
        if sample.shaping.space is None and (sample.id_column is not None or sample.entry.role == "vertices"):
            sample.change("vertices", space=sample.stem)
            tables.append(Table(sample.stem, [], []))
    _give_ends_spaces(samples, tables)

    if not asked:
        for name in parts:
            remarks.assume(name, f"as the tables of a database, each with its own ids, as {option('id_spaces')} does.")
    for table in tables:
        if table.name in parts and table.key is None and not table.is_junction:
            cure = f"If a row is an edge, name the {option('source_column')} and {option('target_column')}."
            remarks.assume(table.name, f"with a numbered vertex for each row, for want of a key. {cure}")
    remarks.notes += search.notes(_EDIT)
    if search.dangling:
        remarks.notes.append(
            f"Some values of {listed(search.dangling)} are no row of the table that they lead to. Each of those is a "
            "vertex with no attributes."
        )
    return links


def shared_ids_note(samples: list[Sample]) -> list[str]:
    """A note if tables that were read with one set of ids seem to number their own rows."""
    plain_tables = [s for s in samples if not s.header.form and not (s.shaping.space or s.shaping.source_space)]
    groups = [(s.stem, topic(s.stem), s.values(s.id_column)) for s in plain_tables if s.id_column is not None]
    for sample in (sample for sample in plain_tables if sample.is_edges):
        for at in sample.ends:
            name = sample.names[at or 0]
            if is_id_name(name) and not is_usual(name):
                groups.append((name, re.sub(r"\d+$", "", topic(name)), sample.values(at)))
    for (a, a_topic, a_ids), (b, b_topic, b_ids) in combinations(groups, 2):
        if a_topic != b_topic and (shared := {value for value in set(a_ids) & set(b_ids) if value.isdecimal()}):
            return [
                f"{a} and {b} share ids such as {min(shared)!r}, which were read as the same vertices. "
                f"If each numbers its own, set {option('id_spaces')}."
            ]
    return []
