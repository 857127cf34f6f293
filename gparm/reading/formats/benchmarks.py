"""The layouts of benchmarks, in which a file of numbered edges is explained by the files beside it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Integers, offsets_of
from gparm.base.errors import InputError, option
from gparm.reading.building.columns import Column, encode_pieces
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import Records
from gparm.reading.formats.lines import filled_lines
from gparm.reading.formats.whole import MAX_UNLISTED, describe
from gparm.reading.schema.sniffing import SPACED
from gparm.reading.text import archives
from gparm.reading.text.delimited import Delimited, Dialect
from gparm.reading.text.streams import Stream

# For each format, the name of its edges, in which the group is what the names of the other files share.
_EDGE_FILES = {"openke": r"(?:train|valid|test)2id\.txt()", "tu": r"(.+)_A\.txt", "ogb": r"edge(\.csv(?:\.gz)?)"}
_COMPANIONS = {
    "openke": {"vertices": "entity2id.txt", "labels": "relation2id.txt"},
    "tu": {
        "classes": "{}_node_labels.txt",
        "labels": "{}_edge_labels.txt",
        "graphs": "{}_graph_indicator.txt",
        "graph classes": "{}_graph_labels.txt",
    },
    "ogb": {
        "classes": "node-label{}",
        "labels": "edge_reltype{}",
        "sizes": "num-node-list{}",
        "edge counts": "num-edge-list{}",
        "graph classes": "graph-label{}",
    },
}
_TELLING = {"openke": {"vertices"}, "tu": {"classes", "graphs"}, "ogb": {"sizes", "classes"}}


def _recognised(path: Path) -> tuple[str | None, dict[str, Path]]:
    for form, name in _EDGE_FILES.items():
        if found := re.fullmatch(name, path.name):
            beside = {what: path.with_name(other.format(found[1])) for what, other in _COMPANIONS[form].items()}
            existing = {what: other for what, other in beside.items() if archives.is_file(other)}
            if _TELLING[form] & set(existing):
                return form, existing
    return None, {}


def benchmark_format(path: Path) -> str | None:
    return _recognised(path)[0]


def companions(path: Path) -> dict[str, Path]:
    """The files that are read with a benchmark's edges, by what they hold."""
    return _recognised(path)[1]


def _counted_rows(stream: Stream, width: int) -> Iterator[tuple[int, list[str]]]:
    """The rows of one of OpenKE's files, which starts with their number."""
    dialect = Dialect("\t", quoted=False) if width == 2 and b"\t" in stream.start else SPACED
    rows = list(filled_lines(stream, dialect))
    if rows and len(rows[0][1]) == 1 and rows.pop(0)[1] != [str(len(rows))]:
        raise InputError(
            f"{stream.name} has {len(rows):,} rows, and its first line gives another number. Fetch it again."
        )
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{stream.name}, line {line:,}: expected {width} fields but found {len(cells)}. Mend the line."
            )
    return iter(rows)


def add_openke(draft: Draft, stream: Stream) -> None:
    """Lines of head, tail and relation as numbers, whose names are in two files beside it."""
    files = [Stream(stream.path.with_name(name), draft.shaping.encoding) for name in _COMPANIONS["openke"].values()]
    vertices, labels = ({number: name for _, (name, number) in _counted_rows(file, 2)} for file in files)
    records = Records(stream.name)
    for line, (head, tail, relation) in _counted_rows(stream, 3):
        try:
            records.add_edge(vertices[head], labels[relation], vertices[tail])
        except KeyError as error:
            raise InputError(
                f"{stream.name}, line {line:,}: the number {error} has no name in the files beside it. Add it."
            ) from None
    draft.add_vertices(Column.of(vertices.values()))
    records.add_to(draft)
    describe(draft, stream, "edges", "OpenKE")


def _columns(stream: Stream) -> list[Column]:
    """Those of a table with commas and no header."""
    width = stream.opening.partition("\n")[0].count(",") + 1
    table = Delimited(stream, Dialect(","), width, first_line=1, header=None, comments=False)
    return encode_pieces(table.pieces(), width)


def _numbers(column: Column, origin: object) -> Integers:
    is_whole = pc.match_substring_regex(column.values, r"^\d{1,9}$")
    if not pc.all(is_whole, min_count=0).as_py():
        stray = column.values.filter(pc.invert(is_whole))[0].as_py()
        raise InputError(f"{origin} has {stray!r} where a whole number belongs. Fetch it again.")
    return np.asarray(column.values.cast(pa.int64()).to_numpy()[column.codes])


def _check_rows(column: Column, count: int, origin: object) -> Column:
    if len(column.codes) != count:
        raise InputError(f"{origin} has {len(column.codes):,} rows where {count:,} belong. Fetch the data set again.")
    return column


def add_numbered_graphs(draft: Draft, stream: Stream) -> None:
    """TUDataset counts vertices from 1, and OGB from 0 in each graph. Row i of any other file is about number i."""
    form, paths = _recognised(stream.path)
    ends = _columns(stream)
    if form not in ("tu", "ogb") or len(ends) != 2:
        raise InputError(
            f"{stream.name} is not the edges of a TUDataset or OGB data set. Check its {option('format')}."
        )
    tables = {what: _columns(Stream(path)) for what, path in paths.items()}
    for what in [what for what, columns in tables.items() if len(columns) > 1]:
        draft.notes.append(f"{paths[what]} was not read, since it has several columns.")
        del tables[what]
    beside = {what: columns[0] for what, columns in tables.items()}
    first = int(form == "tu")
    sources, targets = (_numbers(column, stream.name) - first for column in ends)

    graphs = _numbers(beside["graphs"], paths["graphs"]) - 1 if "graphs" in beside else None
    if "sizes" in beside and "edge counts" in beside:
        sizes, edge_counts = (_numbers(beside[what], paths[what]) for what in ("sizes", "edge counts"))
        _check_rows(beside["edge counts"], len(sizes), paths["edge counts"])
        _check_rows(ends[0], int(edge_counts.sum()), stream.name)
        graphs = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        shifts = np.repeat(offsets_of(sizes)[:-1], edge_counts)
        sources = sources + shifts
        targets = targets + shifts
    named = int(max(sources.max(initial=-1), targets.max(initial=-1))) + 1
    count = len(graphs) if graphs is not None else len(beside["classes"].codes) if "classes" in beside else named
    if named > min(count, MAX_UNLISTED + 2 * len(sources)) or min(sources.min(initial=0), targets.min(initial=0)) < 0:
        raise InputError(
            f"{stream.name} names a vertex that the files beside it do not have. Fetch the data set again."
        )

    ids = Column.numbered(count, first)
    owners = draft.add_vertices(ids)
    labels = _check_rows(beside["labels"], len(sources), paths["labels"]) if "labels" in beside else None
    draft.add_edges(Column(sources, ids.values), labels, Column(targets, ids.values))
    if "classes" in beside:
        draft.add_attributes(owners, None, _check_rows(beside["classes"], count, paths["classes"]).filled())
    if graphs is not None and "graph classes" in beside and draft.wants("graph_label"):
        classes = _check_rows(beside["graph classes"], int(graphs.max(initial=-1)) + 1, paths["graph classes"])
        draft.add_attributes(owners, "graph_label", classes.take(graphs).filled())
    describe(draft, stream, "graph", "TUDataset" if form == "tu" else "OGB")
