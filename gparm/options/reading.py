"""The options of ``read_graph`` and ``Graph.from_...``; docs/reading.md describes them."""

import codecs
import math
import os
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Integral
from pathlib import Path

from gparm.base import checks
from gparm.base.errors import OptionError, option
from gparm.base.files import as_path
from gparm.options.declaring import Option, choice, names, switch

FORMATS = (
    "table",
    "paper",
    "parquet",
    "xlsx",
    "graphml",
    "ntriples",
    "turtle",
    "gexf",
    "gml",
    "pajek",
    "sif",
    "json",
    "openke",
    "baskets",
)
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _text(name: str, value: object) -> str:
    if name.endswith("_column") and isinstance(value, Integral):
        return str(value)
    if not isinstance(value, str):
        raise OptionError(f"{option(name)} must be text, not {value!r}.")
    return value


def _separator(name: str, value: object) -> str:
    text = _SEPARATORS.get(_text(name, value), str(value))
    if len(text) != 1 or not text.isascii() or text in '"\r\n\0':
        raise OptionError(f"{option(name)} must be one ASCII character, 'tab' or 'space', not {value!r}.")
    return str(text)


def _encoding(name: str, value: object) -> str:
    try:
        "".encode(_text(name, value))
    except LookupError:
        raise OptionError(f"{option(name)} {value!r} is not known. Try utf-8, utf-16 or cp1252.") from None
    return codecs.lookup(str(value)).name


def _bins(name: str, value: object) -> dict[str, int | tuple[float, ...]]:
    forms = f"{option(name)} gives each column a number of bins (2 or more) or a list of rising edges"
    if not isinstance(value, Mapping):
        raise OptionError(f"{forms}, as in {{'age': 4}}, not {value!r}.")
    bins: dict[str, int | tuple[float, ...]] = {}
    for column, how in value.items():
        edges = (
            tuple(checks.number(name, e) for e in how) if isinstance(how, Iterable) and not isinstance(how, str) else ()
        )
        if any(map(math.isfinite, edges)) and all(a < b for a, b in pairwise(edges)):
            bins[str(column)] = tuple(filter(math.isfinite, edges))
        elif isinstance(how, Integral) and int(how) >= 2:
            bins[str(column)] = int(how)
        else:
            raise OptionError(f"{forms}; {column!r} has {how!r}.")
    return bins


def paths(name: str, value: object) -> list[Path]:
    """One path or any nesting of them, as a flat list."""
    if isinstance(value, str | os.PathLike):
        return [Path(os.path.expanduser(as_path(value)))]
    if (
        not isinstance(value, Iterable)
        or isinstance(value, bytes)
        or hasattr(value, "read")
        or hasattr(value, "columns")
    ):
        raise OptionError(f"read_graph takes paths, not {type(value).__name__}. For tables, use Graph.from_frames.")
    return [path for item in value for path in paths(name, item)]


FILES = (
    Option("edges", Path, (), paths, "A file to read as edges, whatever it looks like.", "FILE"),
    Option("vertices", Path, (), paths, "A file to read as vertices.", "FILE"),
    choice("format", FORMATS, None, f"One of {', '.join(FORMATS)}.", "NAME"),
)
SHAPING = (
    Option("separator", str, None, _separator, "One character, tab or space.", "CHAR"),
    Option("encoding", str, None, _encoding, "Such as utf-8 or cp1251.", "NAME"),
    switch("header", "Whether tables start with column names.", None),
    *(
        Option(f"{role}_column", str, None, _text, f"The {role} column, by name or number.", "NAME")
        for role in ("source", "label", "target", "id")
    ),
    names("attribute_columns", "The vertex columns that become attributes.", "all"),
    Option("bins", dict, None, _bins, "Group numbers: age=4 for quartiles, age=18,65 for edges.", "COLUMN=BINS"),
    Option("list_separator", str, ";", _text, "Splits a cell into several attributes.", "TEXT"),
    Option("type_label", str, None, _text, "Turn the edges of this label into attributes.", "LABEL"),
    names("edge_columns", "Give each edge a twin whose label has its value in these columns."),
    switch("label_from_file", "An edge table with no label column takes its file's name as the label."),
    switch("id_spaces", "Each vertex table has its own ids."),
    switch("number_rows", "In a table with no id column, each row is a vertex."),
    switch("id_attributes", "Give each vertex the attribute id=..."),
    switch("undirected", "Let every edge go both ways."),
    switch("inverse", "Add a reversed ^label edge for every edge."),
)
READING = (*FILES, *SHAPING)
# What only a schema can say, since it is about one table.
OF_A_TABLE = tuple(Option(name, str, None, _text, "") for name in ("label", "space", "source_space", "target_space"))
OF_THE_GRAPH = ("type_label", "id_attributes", "inverse")
