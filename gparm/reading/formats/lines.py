"""Formats that are read a line at a time: baskets, SIF, Pajek and OpenKE."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from gparm.base.errors import InputError
from gparm.language.attributes import NUMBER
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import Records
from gparm.reading.formats.objects import add_whole_graph
from gparm.reading.schema.sniffing import DECLARED, SPACED
from gparm.reading.tables.adding import numbered
from gparm.reading.text.delimited import Dialect, is_comment
from gparm.reading.text.delimited import records as split_records
from gparm.reading.text.streams import Stream

MAX_UNLISTED = 10_000_000  # vertices that a few bytes may declare


def _lines(stream: Stream, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Every line's number and the cells that it fills, but for comments."""
    for line, block in stream.blocks():
        for number, cells, _ in split_records(block.decode(), dialect, line):
            if cells is None:
                raise InputError(f"{stream.name}, line {number:,}: a quoted field is not closed. Close it.")
            if any(cells) and not is_comment(cells):
                yield number, list(filter(None, cells))


def _describe(draft: Draft, stream: Stream, role: str, form: str) -> None:
    draft.files.append({"file": stream.name, "role": role, "form": form, "compression": stream.compression})


def add_baskets(draft: Draft, stream: Stream) -> None:
    """Items are split at the commonest of tab, comma, semicolon and bar, or if the file has none, at spaces."""
    start = next(stream.blocks(1 << 16), (1, b""))[1].decode()
    declared, commonest = DECLARED.match(start.lstrip("\ufeff")), max("\t,;|", key=start.count)
    separator = draft.shaping.separator or (declared[1] if declared else commonest if commonest in start else " ")
    baskets = [cells for _, cells in _lines(stream, SPACED if separator == " " else Dialect(separator))]
    baskets = baskets[bool(declared) + bool(draft.shaping.header) :]
    items = Column.of(item for basket in baskets for item in basket)
    rows = np.repeat(np.arange(len(baskets)), np.array(list(map(len, baskets)), np.int64))
    draft.add_attributes(
        draft.add_vertices(numbered(len(baskets)), draft.shaping.space or ""), None, items._replace(rows=rows)
    )
    _describe(draft, stream, "vertices", "baskets")


def add_sif(draft: Draft, stream: Stream) -> None:
    """A source, a label and any number of targets, or a vertex alone. Spaces split only a file that has no tab."""
    tabs = any(b"\t" in block for _, block in stream.blocks())
    records = Records(stream.name)
    for line, (source, *rest) in _lines(stream, Dialect("\t", quoted=False) if tabs else SPACED):
        if len(rest) == 1:
            raise InputError(
                f"{stream.name}, line {line:,}: {source!r} has the label {rest[0]!r} but no target. Add one."
            )
        for vertex in (source, *rest[1:]):
            records.add_vertex(vertex)
        for target in rest[1:]:
            records.add_edge(source, rest[0], target)
    records.add_to(draft)
    _describe(draft, stream, "graph", "SIF")


def _pajek_edges(section: str, words: list[str], row: int, first_mode: int) -> list[tuple[str, str, str | None]]:
    """The source, target and weight of the edges on one line. ``row`` counts the section's lines from 1.

    In a two-mode network, a matrix's columns are the vertices after the ``first_mode`` that its rows are.
    """
    if section == "matrix":
        return [(str(row), str(column), word) for column, word in enumerate(words, first_mode + 1) if float(word)]
    if section.endswith("list"):
        return [(words[0], target, None) for target in words[1:]]
    return [(words[0], words[1], words[2] if len(words) > 2 and re.fullmatch(NUMBER, words[2]) else None)]


def add_pajek(draft: Draft, stream: Stream) -> None:
    """A vertex's number is its id, and its name the property `label`. Sections after the first network are not read."""
    records, section, relation, count, first_mode, row = Records(stream.name), "", None, 0, 0, 0
    edges: list[tuple[str, str, bool, Mapping[str, object]]] = []
    for line, cells in _lines(stream, Dialect("\0", quoted=False)):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', cells[0])]
        try:
            if words[0].startswith("*"):
                section, row = words[0][1:].lower(), 0
                if count and section in ("network", "vertices", "partition", "vector", "permutation", "cluster"):
                    draft.notes.append(
                        f"{stream.name}: what follows the first network, from line {line:,}, was not read."
                    )
                    break
                relation = words[-1] if len(words) > 1 and words[1].startswith(":") else None
                if section == "vertices":
                    count, first_mode = int(words[1]), int(words[2]) if words[2:] else 0
            elif words[0].startswith("%") or section in ("", "network"):  # a description may come first
                continue
            elif section == "vertices":
                records.add_vertex(_pajek_vertex(words[0], count), [("label", name) for name in words[1:2]])
            elif section in ("arcs", "edges", "arcslist", "edgeslist", "matrix"):
                row += 1
                for source, target, weight in _pajek_edges(section, words, row, first_mode):
                    data = {key: value for key, value in (("label", relation), ("weight", weight)) if value is not None}
                    edges.append(
                        (
                            _pajek_vertex(source, count),
                            _pajek_vertex(target, count),
                            not section.startswith("edges"),
                            data,
                        )
                    )
            else:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"{stream.name}, line {line:,}: {cells[0][:60]!r} is not a line of a Pajek network "
                f"of {count:,} vertices. Mend it."
            ) from None
    if not section:
        raise InputError(f"{stream.name} has no *Vertices line, so it is not a Pajek network. Check its format.")
    if count > MAX_UNLISTED + 2 * len(edges) + len(records.ids):
        raise InputError(f"{stream.name} declares {count:,} vertices and names few of them. Mend its *Vertices line.")
    draft.add_vertices(numbered(count))
    add_whole_graph(draft, stream, "Pajek", records, edges)


def _pajek_vertex(word: str, count: int) -> str:
    if not 0 < abs(int(word)) <= count:
        raise ValueError
    return str(abs(int(word)))


def add_openke(draft: Draft, stream: Stream) -> None:
    """Lines of head, tail and relation as numbers, whose names are in two files beside it. Each starts with a count."""

    def rows(own: Stream, width: int) -> Iterator[tuple[int, list[str]]]:
        dialect = Dialect("\t", quoted=False) if width == 2 and b"\t" in own.start else SPACED
        found = list(_lines(own, dialect))
        if found and len(found[0][1]) == 1 and found.pop(0)[1] != [str(len(found))]:
            raise InputError(
                f"{own.name} has {len(found):,} rows, and its first line gives another number. Fetch it again."
            )
        for line, cells in found:
            if len(cells) != width:
                raise InputError(
                    f"{own.name}, line {line:,}: expected {width} fields but found {len(cells)}. Mend the line."
                )
        return iter(found)

    files = [Stream(stream.path.with_name(f"{kind}2id.txt"), draft.shaping.encoding) for kind in ("entity", "relation")]
    vertices, labels = ({number: name for _, (name, number) in rows(file, 2)} for file in files)
    records = Records(stream.name)
    for line, (head, tail, relation) in rows(stream, 3):
        try:
            records.add_edge(vertices[head], labels[relation], vertices[tail])
        except KeyError as error:
            raise InputError(
                f"{stream.name}, line {line:,}: the number {error} has no name in the files beside it. Add it."
            ) from None
    draft.add_vertices(Column.of(vertices.values()))
    records.add_to(draft)
    _describe(draft, stream, "edges", "OpenKE")
