"""Text files as tables, and the paper's ragged `vertex` form."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import offsets_of
from gparm.base.errors import InputError
from gparm.graph.names import text_array
from gparm.reading.building.columns import Column, encode_pieces
from gparm.reading.building.draft import Draft
from gparm.reading.building.shaping import Shaping
from gparm.reading.formats import device
from gparm.reading.formats.apoc import add_apoc_table, is_apoc
from gparm.reading.schema.layout import Layout, find_header, find_layout, role_from_name, without_titles
from gparm.reading.schema.sniffing import SPACED, sample_rows, sniff, usual_width
from gparm.reading.tables.adding import add_table
from gparm.reading.tables.source import Source
from gparm.reading.text.delimited import WHITESPACE, Delimited, Dialect, QuoteError, is_comment, records, split_lines
from gparm.reading.text.streams import Stream

_SAMPLE = 1 << 18  # bytes
_STOP = r"(\s+|(>))\.$"
_SEPARATOR_NAMES = {"\t": "tab", " ": "space", WHITESPACE: "spaces and tabs"}


class TextFile:
    def __init__(self, stream: Stream, shaping: Shaping, role: str | None, paper: bool = False) -> None:
        self.stream, self.role, self.shaping = stream, role, shaping
        self._text = next(stream.blocks(_SAMPLE), (1, b""))[1].decode()
        named_as_paper = stream.stem in ("edge", "vertex") and not stream.suffix and shaping.separator is None
        self.dialect = SPACED if paper else sniff(self._text, stream.suffix, named_as_paper, shaping)
        self.rows = sample_rows(self._text, self.dialect, 100)
        self.has_names = bool(self.rows) and find_header(self.rows, shaping) is not None
        self._paper = paper or (named_as_paper and self.dialect.separator == WHITESPACE and not self._names_first())

    def _names_first(self) -> bool:
        first = self.rows[0][1] if self.rows else []
        return bool(self.shaping.header) or [cell.lower() for cell in first] == ["source", "label", "target"]

    def from_header(self) -> list[list[str]]:
        """The first rows, beginning with the one that is or could be the header. None for the paper's format."""
        found = find_header(self.rows, self.shaping)
        table = self.rows[found[0] :] if found else without_titles(self.rows)
        rows = [cells for _, cells in table if not is_comment(cells)]
        return [] if self._paper or self.shaping.header is False or (rows and is_apoc(rows[0])) else rows

    def is_ragged(self) -> bool:
        return usual_width(self.rows)[1] < 0.8

    def add_to(self, draft: Draft, names: list[str] | None = None) -> Layout | None:
        """``names`` is a header that came in a file of its own."""
        stream, shaping = self.stream, self.shaping
        hint = self.role or role_from_name(stream.stem)
        layout = None
        if not self.rows and len(self._text) < _SAMPLE / 2:
            draft.files.append({"file": stream.name, "form": "empty file", "role": hint or "edges"})
            draft.notes.append(f"{stream.name} is empty.")
        elif hint == "vertices" and names is None and self._is_vertex_list():
            self._add_vertex_list(draft)
        else:
            if self._paper:
                layout = Layout("edges", None, ["1", "2", "3"], 1)
            elif names is not None:
                layout = find_layout([(0, names)], stream.name, stream.stem, self.role, shaping)
            else:
                rows = self.rows if self.has_names else sample_rows(self._text, self.dialect, 3000)
                if not rows:
                    raise InputError(f"{stream.name} starts with too many empty lines to be recognised. Remove them.")
                rows = [(line, self._without_stop(cells)) for line, cells in rows]
                try:
                    layout = find_layout(rows, stream.name, stream.stem, self.role, shaping, self.dialect.separator)
                except InputError as error:
                    raise self._with_advice(error) from None
            try:
                (add_apoc_table if is_apoc(layout.names) else add_table)(draft, self._source(layout, draft))
            except InputError as error:
                raise self._with_advice(error) from None
            draft.files[-1]["encoding"] = stream.encoding
        return layout

    def _with_advice(self, error: InputError) -> InputError:
        if self.has_names or self._paper or usual_width(self.rows)[1] > 0.8:
            return error
        return InputError(f"{error} If each line is a basket of items, use --format baskets.")

    @cached_property
    def _stop(self) -> str:
        """How every line ends in a full stop, as in N-Triples: as a "cell" of its own, or at the "end" of the last."""
        lasts = [cells[-1] for _, cells in self.rows if not is_comment(cells) and len(cells) > 2]
        if self.has_names or self._paper or not lasts:
            return ""
        return "cell" if set(lasts) == {"."} else "end" if all(re.search(_STOP, last) for last in lasts) else ""

    def _without_stop(self, cells: list[str]) -> list[str]:
        return cells[:-1] if self._stop == "cell" and not is_comment(cells) else cells

    def _is_vertex_list(self) -> bool:
        if self._paper or self.shaping.header:
            return self._paper
        return (
            self.dialect.separator in (WHITESPACE, "\t")
            and not self.has_names
            and not self.shaping.number_rows
            and (self.is_ragged() or self.dialect.separator != "\t")
        )

    def _details(self, form: str) -> dict[str, object]:
        separator = _SEPARATOR_NAMES.get(self.dialect.separator, self.dialect.separator)
        return {
            "form": form,
            "compression": self.stream.compression,
            "encoding": self.stream.encoding,
            "separator": separator,
        }

    def _source(self, layout: Layout, draft: Draft) -> Source:
        header = layout.header[1] if layout.header else None
        while (
            header
            and not header[-1]
            and len(header) > 1
            and all(len(cells) < len(header) for _, cells in self.rows[-1:])
        ):
            header = header[:-1]  # only the header ends in a separator
        names = layout.names[: len(header)] if header else layout.names
        first_line = layout.first_line + sum(cell.count("\n") for cell in header or ())
        comments = not self._paper and (header is None or is_comment(header) or self.dialect.separator == WHITESPACE)
        comments |= not self._paper and any(is_comment(cells) for line, cells in self.rows if line < first_line)
        if header and header[0] == "#" and self.dialect.separator == WHITESPACE:
            names, header = names[1:], None
        table = Delimited(self.stream, self.dialect, len(names) + (self._stop == "cell"), first_line, header, comments)
        table.pads = layout.role == "vertices" and header is not None

        def read(wanted: list[int]) -> list[Column]:
            columns = parse(wanted)
            if self._stop == "end" and len(names) - 1 in wanted:
                last = columns[at := wanted.index(len(names) - 1)]
                columns[at] = last._replace(values=pc.replace_substring_regex(last.values, _STOP, r"\2"))
            if table.first_padded:
                draft.notes.append(
                    f"{self.stream.name}, from line {table.first_padded:,}: "
                    "rows with too few cells were read as ending in empty ones."
                )
            return columns

        def parse(wanted: list[int]) -> list[Column]:
            try:
                return device.read_delimited(table, wanted) or encode_pieces(
                    ([piece[i] for i in wanted] for piece in table.pieces()), len(wanted)
                )
            except QuoteError:
                if table.dialect != Dialect("\t") or re.search(r'(^|\t)"[^"\t\n]*"(\t|\r?$)', self._text, re.MULTILINE):
                    raise
                table.dialect = Dialect("\t", quoted=False)  # TSV proper has no quoting: these quotes are text
                return parse(wanted)

        form = "the paper's edge list" if self._paper else "table" if layout.header else "table without a header"
        return Source(
            self.stream.name,
            self.stream.stem,
            layout.role,
            names,
            read,
            lambda row: f"line {table.line_of(row):,}",
            self._details(form),
            layout.header is not None,
        )

    def _add_vertex_list(self, draft: Draft) -> None:
        """Lines of an id and any number of attributes."""
        pieces = []
        for _, block in self.stream.blocks():
            if self.dialect.separator == "\t":
                rows = [
                    [cell for cell in cells if cell]
                    for _, cells, _ in records(block.decode(), Dialect("\t", False))
                    if cells and cells[0]
                ]
                words, sizes = (
                    text_array(cell for row in rows for cell in row),
                    np.array([len(row) for row in rows], np.int64),
                )
            else:
                words, sizes = split_lines(block, comments=not self._paper)
            firsts = offsets_of(sizes)[:-1]
            rest = np.ones(len(words), bool)
            rest[firsts] = False
            pieces.append(
                [words.take(firsts), pa.LargeListArray.from_arrays(offsets_of(sizes - 1), words.filter(rest))]
            )
        ids, attributes = encode_pieces(pieces, 2)
        if self._paper and re.search(r"^# ", self._text, re.MULTILINE):
            draft.notes.append(f"{self.stream.name}: this form has no comments, so '#' was read as a vertex.")
        draft.add_attributes(draft.add_vertices(ids), None, attributes)
        draft.files.append({"file": self.stream.name, "role": "vertices", **self._details("the paper's vertex list")})
