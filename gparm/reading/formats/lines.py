"""Formats that are read a line at a time: baskets, SIF, and the edge lists of NetworkX."""

import ast
import re
from collections.abc import Iterator

import numpy as np

from gparm.base.errors import InputError, option
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import DescribedEdge, Records
from gparm.reading.formats.whole import add_whole_graph, describe
from gparm.reading.schema.sniffing import DECLARED, SPACED
from gparm.reading.text.delimited import Dialect, is_comment
from gparm.reading.text.delimited import records as split_records
from gparm.reading.text.streams import Stream

_SPMF_METADATA = re.compile(r"@(CONVERTED_FROM|ITEM=|FILETYPE=)")
_EDGE_WITH_PROPERTIES = re.compile(r"(\S+)\s+(\S+)\s+(\{.*\})")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def filled_lines(stream: Stream, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Every line's number and the cells that it fills, but for comments."""
    for line, block in stream.blocks():
        for number, cells, _ in split_records(block.decode(), dialect, line):
            if cells is None:
                raise InputError(f"{stream.name}, line {number:,}: a quoted field is not closed. Close it.")
            if any(cells) and not is_comment(cells):
                yield number, list(filter(None, cells))


def add_baskets(draft: Draft, stream: Stream) -> None:
    """Items are split at the commonest of tab, comma, semicolon and bar, or if the file has none, at spaces."""
    start = next(stream.blocks(1 << 16), (1, b""))[1].decode()
    is_spmf = bool(_SPMF_METADATA.match(start))  # its items are numbers, whatever the names in its metadata hold
    declared = DECLARED.match(start.lstrip("\ufeff"))
    commonest = max("\t,;|", key=start.count)
    found = declared[1] if declared else commonest if commonest in start and not is_spmf else " "
    separator = draft.shaping.separator or found
    lines = filled_lines(stream, SPACED if separator == " " else Dialect(separator))
    baskets = [cells for _, cells in lines if not (is_spmf and cells[0].startswith(("@", "%", "#")))]
    baskets = baskets[bool(declared) + bool(draft.shaping.header) :]
    items = Column.of(item for basket in baskets for item in basket)
    rows = np.repeat(np.arange(len(baskets)), np.array(list(map(len, baskets)), np.int64))
    draft.add_attributes(
        draft.add_vertices(Column.numbered(len(baskets)), draft.shaping.space or ""), None, items._replace(rows=rows)
    )
    describe(draft, stream, "vertices", "baskets")


def add_sif(draft: Draft, stream: Stream) -> None:
    """A source, a label and any number of targets, or a vertex alone. Spaces split only a file that has no tab."""
    tabs = any(b"\t" in block for _, block in stream.blocks())
    records = Records(stream.name)
    for line, (source, *rest) in filled_lines(stream, Dialect("\t", quoted=False) if tabs else SPACED):
        if len(rest) == 1:
            raise InputError(
                f"{stream.name}, line {line:,}: {source!r} has the label {rest[0]!r} but no target. Add one."
            )
        for vertex in (source, *rest[1:]):
            records.add_vertex(vertex)
        for target in rest[1:]:
            records.add_edge(source, rest[0], target)
    records.add_to(draft)
    describe(draft, stream, "graph", "SIF")


def add_edge_list(draft: Draft, stream: Stream) -> None:
    """As NetworkX writes one: a source, a target, and a Python dict of the edge's properties."""
    edges: list[DescribedEdge] = []
    for line, [text, *_] in filled_lines(stream, Dialect("\0", quoted=False)):
        found = _EDGE_WITH_PROPERTIES.fullmatch(_NUMPY_SCALAR.sub(r"\1", text))
        try:
            properties = dict(ast.literal_eval(found[3])) if found else None
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            properties = None
        if found is None or properties is None:
            raise InputError(
                f"{stream.name}, line {line:,}: {text[:60]!r} is not two names and a dict of plain values. Mend it."
            )
        edges.append((found[1], found[2], True, {str(name): value for name, value in properties.items()}))
    how = f"with directed edges, since the format does not say. {option('undirected')} lets them go both ways."
    draft.remarks.assume(stream.name, how)
    add_whole_graph(draft, stream, "NetworkX edge list", Records(stream.name), edges)
