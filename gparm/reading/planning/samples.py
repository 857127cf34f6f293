"""A table while its entry in the schema is being settled."""

import re
from dataclasses import dataclass, replace
from typing import Any

from gparm.base.files import name_as_text
from gparm.language.attributes import NUMBER
from gparm.reading.building.shaping import Shaping
from gparm.reading.planning.files import TABLES, Files
from gparm.reading.schema.headers import Header, without_part
from gparm.reading.schema.layout import role_from_name
from gparm.reading.schema.schema import Entry
from gparm.reading.tabular.partitions import is_part, table_folder

NO_ENDS = dict.fromkeys(("source_column", "label_column", "target_column"))


@dataclass(eq=False)
class Sample:
    """An entry so far, and the first rows of its table. What is no table, or has fixed columns, has no rows."""

    entry: Entry
    origin: str = ""
    stem: str = ""  # its name, or its folder's if it is a part
    rows: tuple[list[str], ...] = ()  # the first may be a header
    opening: str = ""  # of a text file, with its comments

    def change(self, role: str | None = None, **options: Any) -> None:
        self.entry = self.entry.changed(role, **options)

    @property
    def shaping(self) -> Shaping:
        return self.entry.shaping

    @property
    def names(self) -> list[str]:
        return self.rows[0]

    @property
    def header(self) -> Header:
        return Header(self.names, self.shaping)

    def values(self, column: int | None) -> list[str]:
        return [] if column is None else [row[column] for row in self.rows[1:] if column < len(row)]

    @property
    def may_have_header(self) -> bool:
        """Whether the first row has only words, none of which comes again below it."""
        if self.shaping.header is not None or self.entry.format == "parquet":
            return self.shaping.header is not False
        has_number = any(re.fullmatch(NUMBER, name) for name in self.names)
        recurs = any(name and name in self.values(at) for at, name in enumerate(self.names))
        return not has_number and (not recurs or self.names in self.rows[1:])

    @property
    def ends(self) -> list[int | None]:
        return [self.header.column(role) for role in ("source", "target")]

    @property
    def is_edges(self) -> bool:
        """Whether its header names both ends."""
        return self.entry.role != "vertices" and self.shaping.header is not False and self.header.is_edges()

    @property
    def id_column(self) -> int | None:
        if self.is_edges or self.entry.role == "edges" or self.shaping.header is False:
            return None
        return self.header.column("id") if self.header.names_column("id") else None


def sample_of(entry: Entry, files: Files) -> Sample:
    if entry.format not in TABLES:
        return Sample(entry)
    rows = tuple(files.table(entry).first_rows())
    entry = replace(entry, first_row=tuple(rows[0]) if rows else ())
    if entry.format == "xlsx":
        sheet = files.sheet(entry)
        return Sample(entry, sheet.origin, sheet.stem, rows)
    stream = files.stream(entry)
    folder = name_as_text(table_folder(stream.path).name)
    stem = folder.removesuffix(".parquet").removesuffix(".csv") if is_part(stream.path) else without_part(stream.stem)
    sample = Sample(entry, stream.name, stem, rows, "" if entry.format == "parquet" else stream.opening)
    is_in_role_folder = is_part(stream.path) or folder.lower() in ("nodes", "vertices", "edges")
    if entry.role is None and is_in_role_folder and entry.format == "table":
        sample.change(role_from_name(stream.stem) or role_from_name(folder))
    if sample.entry.role is None and stream.suffix in (".cites", ".content"):
        sample.change(role_from_name(stream.suffix))
    return sample
