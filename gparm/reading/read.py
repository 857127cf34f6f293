"""``read_graph``: any mix of files to one graph."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gparm import checks
from gparm.errors import InputError, OptionError, option
from gparm.files import PathLike, as_path
from gparm.graph.graph import Graph
from gparm.reading.discovery import files_in, format_of
from gparm.reading.draft import Draft
from gparm.reading.layout import role_from_name
from gparm.reading.shaping import COLUMN_OPTIONS, TEXT_OPTIONS, Shaping
from gparm.reading.streams import Stream
from gparm.reading.text import TextFile
from gparm.vocabulary import FORMATS

Paths = PathLike | Iterable[PathLike]


def read_graph(
    *paths: Paths,
    edges: Paths = (),
    vertices: Paths = (),
    format: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    source_column: str | int | None = None,
    label_column: str | int | None = None,
    target_column: str | int | None = None,
    id_column: str | int | None = None,
    attribute_columns: Iterable[str] | None = None,
    bins: Mapping[str, int | Sequence[float]] | None = None,
    list_separator: str = ";",
    type_label: str | None = None,
    id_attributes: bool = False,
    undirected: bool = False,
    inverse: bool = False,
) -> Graph:
    """Read files, or folders of them, as one graph. docs/reading.md shows each format and option.

    A file's format, encoding, separator, header and role are worked out from the file; the options up to
    ``id_column`` overrule that, and files given as ``edges`` or ``vertices`` have that role. The rest shape
    the graph. Hints come as ``GparmWarning``.
    """
    given = locals()
    draft = Draft(Shaping.check({name: given[name] for name in Shaping.__dataclass_fields__}))
    shaping = draft.shaping
    form = None if format is None else checks.choice("format", format, FORMATS)
    roles: dict[Path, str | None] = {}
    for role, group in ((None, paths), ("edges", edges), ("vertices", vertices)):
        for path in _flatten(group):
            roles |= dict.fromkeys(files_in(path, draft.notes) if path.is_dir() else [path], role)
    if not roles:
        raise OptionError("No file was given. Name the files of a graph, or a folder that holds them.")
    streams = [Stream(path, shaping.encoding) for path in roles]
    forms = {stream: form or format_of(stream) for stream in streams}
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
        from gparm.reading.rdf import add_rdf

        add_rdf(draft, rdf)
    return draft.finish()


def _flatten(paths: Any) -> list[Path]:
    if isinstance(paths, str | os.PathLike):
        return [Path(os.path.expanduser(as_path(paths)))]
    if (
        not isinstance(paths, Iterable)
        or isinstance(paths, bytes)
        or hasattr(paths, "read")
        or hasattr(paths, "columns")
    ):
        raise OptionError(f"read_graph takes paths, not {type(paths).__name__}. For tables, use Graph.from_frames.")
    return [path for item in paths for path in _flatten(item)]


def _open_saved(streams: list[Stream], shaping: Shaping) -> Graph:
    from gparm.graph.binary import open_graph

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
        from gparm.reading.frames import add_parquet

        add_parquet(draft, stream, role)
    elif form == "xlsx":
        from gparm.reading.workbook import add_workbook

        add_workbook(draft, stream, role)
    elif form == "graphml":
        from gparm.reading.graphml import add_graphml

        add_graphml(draft, stream)
