"""Excel workbooks: every sheet is a table."""

import warnings
from dataclasses import dataclass
from typing import Any

from gparm.base.errors import InputError, require
from gparm.base.text import value_text
from gparm.reading.building.columns import Column
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.layout import Row, find_header, find_layout, from_header, role_from_name
from gparm.reading.tables.source import Source
from gparm.reading.tables.totals import without_totals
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


def sheets_of(stream: Stream) -> dict[str, list[Row]]:
    """The rows of each sheet, by its title."""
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


@dataclass(frozen=True)
class Sheet:
    origin: str
    stem: str  # its title, or the workbook's name if it is the only one
    rows: list[Row]  # at least one
    shaping: Shaping
    role: str | None

    @property
    def is_recognised(self) -> bool:
        """Whether anything says that it holds edges or vertices."""
        return bool(find_header(self.rows, self.shaping) or role_from_name(self.stem) or self.shaping.space)

    def first_rows(self) -> list[list[str]]:
        return from_header(self.rows[:100], self.shaping)

    def source(self, notes: list[str]) -> Source:
        layout = find_layout(self.rows[:3000], self.origin, self.stem, self.role, self.shaping)
        header = layout.header[1] if layout.header else None
        data = [(line, cells) for line, cells in self.rows if line >= layout.first_line and cells != header]

        def read(wanted: list[int]) -> list[Column]:
            return [Column.of(cells[i] for _, cells in data) for i in wanted]

        def locate(row: int) -> str:
            return f"row {data[row][0]:,}"

        details = {"form": "xlsx"}
        source = Source(self.origin, self.stem, layout.role, layout.names, read, locate, details, header is not None)
        return without_totals(source, notes)
