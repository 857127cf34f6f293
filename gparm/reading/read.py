"""Any mix of files to one graph: first a schema is guessed or loaded, and then the files are read by it."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TypeAlias

from gparm.base.aliases import Values
from gparm.base.errors import InputError, OptionError, option
from gparm.base.files import name_as_text
from gparm.graph.binary import open_graph
from gparm.graph.named import NamedGraph
from gparm.options.declaring import checked
from gparm.options.reading import FILES
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import COLUMN_OPTIONS, Shaping
from gparm.reading.formats import documents, frames, gexf, graphml, lines, rdf, workbook
from gparm.reading.formats.apoc import is_apoc
from gparm.reading.formats.text import TextFile
from gparm.reading.schema.folders import files_in, format_of
from gparm.reading.schema.guessing import Sample, guess
from gparm.reading.schema.headers import without_part
from gparm.reading.schema.layout import role_from_name
from gparm.reading.schema.schema import Entry, Schema, load_schema, schema_of
from gparm.reading.tables.adding import add_table
from gparm.reading.text.streams import Stream

_TABLES = {"table", "paper", "parquet", "xlsx"}
_WHOLE_GRAPHS = {
    "graphml": graphml.add_graphml,
    "gexf": gexf.add_gexf,
    "gml": documents.add_gml,
    "json": documents.add_json,
    "pajek": lines.add_pajek,
}
_OTHERS = _WHOLE_GRAPHS | {"sif": lines.add_sif, "openke": lines.add_openke, "baskets": lines.add_baskets}
_Open: TypeAlias = Callable[[object, str | None], Stream]


def read_files(paths: list[Path], given: Mapping[str, object]) -> NamedGraph:
    """``given`` has the options of ``read_graph``."""
    files, shaping, notes = checked(FILES, given), Shaping.check(given), list[str]()
    opened: _Open = cache(lambda path, encoding: Stream(path, encoding))  # a pipe can be read only once
    if given["schema"] is not None or any(path.suffix.lower() == ".toml" for path in paths):
        if len(paths) + (given["schema"] is not None) + any(files.values()) > 1:
            raise OptionError("A schema names all files of its graph. Give it alone.")
        shaping.refuse(Shaping.__dataclass_fields__, "a schema, which has its own options")
        return _follow(load_schema(paths[0]) if paths else schema_of(given["schema"], Path()), opened, notes)
    roles: dict[Path, str | None] = {}
    for role, group in ((None, paths), ("edges", files["edges"]), ("vertices", files["vertices"])):
        for path in group:
            roles |= dict.fromkeys(files_in(path, notes) if path.is_dir() else [path], role)
    if not roles:
        raise OptionError("No file was given. Name the files of a graph, or a folder that holds them.")
    entries = [
        Entry(path, role, files["format"] or format_of(opened(path, shaping.encoding)), shaping)
        for path, role in roles.items()
    ]
    if "saved" in (kinds := {str(entry.format) for entry in entries}):
        return _open_saved([opened(path, shaping.encoding) for path in roles], shaping)
    _check_options(shaping, kinds)
    return _follow(Schema(_guessed(entries, opened, notes), shaping), opened, notes)


def _guessed(entries: list[Entry], opened: _Open, notes: list[str]) -> list[Entry]:
    samples = {}
    for at, entry in enumerate(entries):
        stream, rows = opened(entry.file, entry.shaping.encoding), []
        if entry.format == "table":
            rows = TextFile(stream, entry.shaping, entry.role).from_header()
        elif entry.format == "parquet":
            rows = frames.first_rows(stream)
        folder = name_as_text(stream.path.parent.name)
        is_part = stream.stem.startswith("part-")
        if (
            entry.role is None
            and (is_part or folder.lower() in ("nodes", "vertices", "edges"))
            and entry.format == "table"
        ):
            entries[at] = entry = replace(entry, role=role_from_name(stream.stem) or role_from_name(folder))
        if entry.role is None and stream.suffix in (".cites", ".content"):
            entries[at] = entry = replace(entry, role=role_from_name(stream.suffix))
        if rows:
            samples[at] = Sample(entry, Path(folder).stem if is_part else without_part(stream.stem), rows)
    for sample in samples.values():
        header = sample.header
        if sample.entry.shaping.label_from_file and sample.is_edges and header.column("label") is None:
            sample.change(label=sample.stem)
    added = guess(list(samples.values()), notes)
    return [samples[at].entry if at in samples else entry for at, entry in enumerate(entries)] + added


def _open_saved(streams: list[Stream], shaping: Shaping) -> NamedGraph:
    if len(streams) > 1 or not streams[0].is_plain_file:
        raise InputError("A saved graph is read alone, from a plain file. Give just that file.")
    shaping.refuse(Shaping.__dataclass_fields__, "a saved graph, which is shaped already")
    return open_graph(streams[0].path)


def _check_options(shaping: Shaping, kinds: set[str]) -> None:
    """Refuse an option that none of the files' formats could follow."""
    texts = {"table", "paper", "baskets"}
    followers = {
        "separator": texts,
        "encoding": texts | {"ntriples", "turtle", "gml", "json", "pajek", "sif", "openke"},
        "header": texts | {"xlsx"},
        **dict.fromkeys((*COLUMN_OPTIONS, "label_from_file", "number_rows"), _TABLES),
        **dict.fromkeys(("label_column", "edge_columns"), _TABLES | set(_WHOLE_GRAPHS)),
        "id_spaces": {"table", "parquet"},
    }
    shaping.refuse(
        (name for name, able in followers.items() if not able & kinds), f"{' and '.join(sorted(kinds))} files"
    )


def _follow(schema: Schema, opened: _Open, notes: list[str]) -> NamedGraph:
    draft, texts, triples = Draft(schema.whole), [], []
    draft.notes += notes
    entries = [
        replace(entry, format=entry.format or format_of(opened(entry.file, entry.shaping.encoding)))
        if isinstance(entry.file, Path)
        else entry
        for entry in schema.entries
    ]
    for at, entry in enumerate(entries):
        if entry.format in ("table", "paper"):
            texts.append(
                (
                    at,
                    TextFile(
                        opened(entry.file, entry.shaping.encoding), entry.shaping, entry.role, entry.format == "paper"
                    ),
                )
            )
    for at, role, options in _add_texts(draft, texts):
        entries[at] = replace(entries[at], role=role, shaping=replace(entries[at].shaping, **options))
    for entry in entries:
        draft.begin(entry.shaping)
        if not isinstance(entry.file, Path):
            if entry.role is None:
                raise OptionError("A data frame in a schema belongs under vertices or edges.")
            add_table(draft, frames.frame_source(entry.file, entry.role))
            continue
        stream = opened(entry.file, entry.shaping.encoding)
        if entry.format in ("parquet", "xlsx"):
            (frames.add_parquet if entry.format == "parquet" else workbook.add_workbook)(draft, stream, entry.role)
        elif entry.format in ("ntriples", "turtle"):
            triples.append((stream, entry.format, entry.shaping))
        elif entry.format in _OTHERS:
            _OTHERS[entry.format](draft, stream)
            draft.notes += [] if stream.start.strip() else [f"{stream.name} is empty."]
        elif entry.format == "saved":
            raise InputError(f"{stream.name} is a saved graph, which is read alone and not by a schema.")
    if triples:
        draft.begin(triples[0][2])
        rdf.add_rdf(draft, [(stream, form) for stream, form, _ in triples])
    streams = (opened(entry.file, entry.shaping.encoding) for entry in entries if isinstance(entry.file, Path))
    draft.notes += [
        f"{stream.name} is not UTF-8 and was read as Windows-1252. If names look wrong, give its {option('encoding')}."
        for stream in streams
        if stream.guessed
    ]
    graph = draft.finish()
    return replace(
        graph, schema=Schema(entries, schema.whole) if all(isinstance(e.file, Path) for e in entries) else None
    )


def _add_texts(draft: Draft, texts: list[tuple[int, TextFile]]) -> Iterator[tuple[int, str | None, Values]]:
    """Read the text tables. Yields each one's number, and the role and the options that it turned out to have."""
    # Neo4j lets a header stand in a file of its own, named like the files that it is for.
    headers = {
        re.sub(r"[-_.]?headers?", "", text.stream.stem, flags=re.IGNORECASE): text
        for _, text in texts
        if "header" in text.stream.stem.lower() and text.has_names and len(text.rows) == 1
    }
    bare_widths = {}
    for number, (at, text) in enumerate(texts):
        stem = text.stream.stem
        draft.begin(text.shaping)
        owner = max((prefix for prefix in headers if stem.startswith(prefix)), key=len, default=None)
        if owner is not None and not text.has_names:
            text.dialect = headers[owner].dialect
            text.add_to(draft, headers[owner].rows[0][1])
            continue
        if number and text.role is None and not text.has_names and role_from_name(stem) is None and text.is_ragged():
            text.role = "vertices"
        layout, read = text.add_to(draft), draft.files[-1]
        if layout and layout.header is None and layout.role == "edges" and text.role is None:
            bare_widths[len(layout.names)] = text.stream.name
        plain = (
            layout is not None
            and layout.header is not None
            and read["form"] == "table"
            and len(set(layout.names)) == len(layout.names)
        )
        columns = (
            {f"{role}_column": name for role, name in read["columns"].items() if role in ("source", "target", "id")}
            if plain
            else {}
        )
        yield at, read["role"] if layout is None or not is_apoc(layout.names) else None, columns
    if len(bare_widths) > 1:
        raise InputError(
            f"{' and '.join(bare_widths.values())} have no header and different numbers of columns, so their roles "
            f"are unclear. Pass each as {option('edges')} or {option('vertices')}."
        )
