"""Excel workbooks: every sheet is a table."""

import warnings
from typing import Any

from gparm.base.errors import InputError, require
from gparm.base.text import value_text
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.schema.layout import Row, find_header, find_layout, role_from_name
from gparm.reading.tables.adding import add_table
from gparm.reading.tables.source import Source
from gparm.reading.text.streams import Stream


def _rows(values: Any, formulas: Any, origin: str) -> list[Row]:
    rows = []
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers record a size that is too small
    for line, (cells, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows()), 1):
        for cell, formula in zip(cells, written):
            if formula.data_type == "f" and cell.value is None and cell.data_type not in ("s", "str"):
                raise InputError(
                    f"{origin}, row {line:,}: a formula has no stored value. Open the workbook and save it."
                )
        texts = [(value_text(cell.value) or "").strip(" \t") for cell in cells]
        if any(texts):
            rows.append((line, texts))
    width = max((max(i for i, cell in enumerate(cells) if cell) + 1 for _, cells in rows), default=0)
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(line, (cells + [""] * width)[margin:width]) for line, cells in rows]


def _sheets(stream: Stream) -> dict[str, list[Row]]:
    openpyxl = require("openpyxl", "xlsx", "Reading .xlsx files")
    with stream.open() as raw, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        source = raw if stream.is_plain_file else stream.seekable()
        try:
            books = [openpyxl.load_workbook(source, True, data_only=d) for d in (True, False)]
            pairs = zip(books[0].worksheets, books[1].worksheets)
            return {sheet.title: _rows(sheet, twin, f"{stream.name}, sheet {sheet.title}") for sheet, twin in pairs}
        except InputError:
            raise
        except Exception as error:  # openpyxl raises whatever its ZIP and XML libraries do
            raise InputError(
                f"{stream.name} is damaged or is not an .xlsx workbook ({error}). Export it again."
            ) from error


def add_workbook(draft: Draft, stream: Stream, role: str | None) -> None:
    sheets = {title: rows for title, rows in _sheets(stream).items() if rows}
    known = [title for title, rows in sheets.items() if find_header(rows, draft.shaping) or role_from_name(title)]
    for title, rows in sheets.items():
        origin = f"{stream.name}, sheet {title}"
        if known and title not in known:
            draft.notes.append(f"{origin} was not read: it has no header of edges or vertices.")
        else:
            _add_sheet(draft, origin, title if len(sheets) > 1 or role_from_name(title) else stream.stem, rows, role)


def _add_sheet(draft: Draft, origin: str, stem: str, rows: list[Row], role: str | None) -> None:
    layout = find_layout(rows[:3000], origin, stem, role, draft.shaping)
    data = [row for row in rows if row[0] >= layout.first_line and (not layout.header or row[1] != layout.header[1])]

    def read(wanted: list[int]) -> list[Column]:
        return [Column.of(cells[i] for _, cells in data) for i in wanted]

    source = Source(
        origin, stem, layout.role, layout.names, read, lambda row: f"row {data[row][0]:,}", {"form": "xlsx"}
    )
    source.has_header = layout.header is not None
    add_table(draft, source)
