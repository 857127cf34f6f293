"""Any mix of files to one graph."""

import re
from collections.abc import Mapping
from pathlib import Path

from gparm.base.errors import InputError, OptionError, option
from gparm.graph.binary import open_graph
from gparm.graph.named import NamedGraph
from gparm.options.declaring import checked
from gparm.options.reading import FILES
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import COLUMN_OPTIONS, TEXT_OPTIONS, Shaping
from gparm.reading.formats.frames import add_parquet
from gparm.reading.formats.graphml import add_graphml
from gparm.reading.formats.rdf import add_rdf
from gparm.reading.formats.text import TextFile
from gparm.reading.formats.workbook import add_workbook
from gparm.reading.schema.folders import files_in, format_of
from gparm.reading.schema.layout import role_from_name
from gparm.reading.text.streams import Stream


def read_files(paths: list[Path], given: Mapping[str, object]) -> NamedGraph:
    """``given`` has the options of ``read_graph``."""
    files, shaping = checked(FILES, given), Shaping.check(given)
    draft = Draft(shaping)
    roles: dict[Path, str | None] = {}
    for role, group in ((None, paths), ("edges", files["edges"]), ("vertices", files["vertices"])):
        for path in group:
            roles |= dict.fromkeys(files_in(path, draft.notes) if path.is_dir() else [path], role)
    if not roles:
        raise OptionError("No file was given. Name the files of a graph, or a folder that holds them.")
    streams = [Stream(path, shaping.encoding) for path in roles]
    forms = {stream: files["format"] or format_of(stream) for stream in streams}
    kinds = set(forms.values())
    if "saved" in kinds:
        return _open_saved(streams, shaping)
    _check_options(shaping, kinds)
    texts = [
        TextFile(s, shaping, roles[s.path], forms[s] == "paper") for s in streams if forms[s] in ("table", "paper")
    ]
    _add_texts(draft, texts)
    for stream in streams:
        _add_other(draft, stream, forms[stream], roles[stream.path])
    if rdf := [(stream, form) for stream, form in forms.items() if form in ("ntriples", "turtle")]:
        add_rdf(draft, rdf)
    return draft.finish()


def _open_saved(streams: list[Stream], shaping: Shaping) -> NamedGraph:
    if len(streams) > 1 or not streams[0].is_plain_file:
        raise InputError("A saved graph is read alone, from a plain file. Give just that file.")
    shaping.refuse(Shaping.__dataclass_fields__, "a saved graph, which is shaped already")
    return open_graph(streams[0].path)


def _check_options(shaping: Shaping, kinds: set[str]) -> None:
    what = f"{' and '.join(sorted(kinds))} files"
    if not kinds & {"table", "paper"}:
        rdf, sheets = kinds & {"ntriples", "turtle"}, "xlsx" in kinds
        shaping.refuse((n for n in TEXT_OPTIONS if not ((n == "encoding" and rdf) or (n == "header" and sheets))), what)
    if not kinds & {"table", "paper", "parquet", "xlsx"}:
        shaping.refuse((n for n in COLUMN_OPTIONS if not (n == "label_column" and "graphml" in kinds)), what)


def _add_texts(draft: Draft, texts: list[TextFile]) -> None:
    # Neo4j lets a header stand in a file of its own, named like the files that it is for.
    headers = {
        re.sub(r"[-_.]?headers?", "", text.stream.stem, flags=re.IGNORECASE): text
        for text in texts
        if "header" in text.stream.stem.lower() and text.has_names and len(text.rows) == 1
    }
    bare_widths = {}
    for number, text in enumerate(texts):
        stem = text.stream.stem
        owner = max((prefix for prefix in headers if stem.startswith(prefix)), key=len, default=None)
        if owner is not None and not text.has_names:
            text.dialect = headers[owner].dialect
            text.add_to(draft, headers[owner].rows[0][1])
            continue
        if number and text.role is None and not text.has_names and role_from_name(stem) is None and text.is_ragged():
            text.role = "vertices"
        layout = text.add_to(draft)
        if layout and layout.header is None and layout.role == "edges" and text.role is None:
            bare_widths[len(layout.names)] = text.stream.name
    if len(bare_widths) > 1:
        raise InputError(
            f"{' and '.join(bare_widths.values())} have no header and different numbers of columns, so their roles "
            f"are unclear. Pass each as {option('edges')} or {option('vertices')}."
        )


def _add_other(draft: Draft, stream: Stream, form: str, role: str | None) -> None:
    if form == "parquet":
        add_parquet(draft, stream, role)
    elif form == "xlsx":
        add_workbook(draft, stream, role)
    elif form == "graphml":
        add_graphml(draft, stream)
