"""Text tables together, since one may have the header of others."""

import re
from typing import NamedTuple

from gparm.base.aliases import Values
from gparm.base.errors import InputError, option
from gparm.reading.building.draft import Draft
from gparm.reading.schema.headers import Header, plain
from gparm.reading.schema.layout import Layout, differs_from_the_rest, role_from_name
from gparm.reading.tabular.apoc import is_apoc
from gparm.reading.tabular.text import TextFile


class Outcome(NamedTuple):
    """How a table turned out to be read, for its entry in the schema."""

    role: str | None = None
    options: Values = {}


def _is_header_file(text: TextFile) -> bool:
    return "header" in text.stream.stem.lower() and text.has_names and len(text.rows) == 1


def _series(text: TextFile) -> tuple[object, str] | None:
    """What the numbered files of one table have in common."""
    found = re.fullmatch(r"(.*?)[-_.]?(part[-_]?)?\d+", text.stream.stem)
    return (text.stream.path.parent, found[1]) if found else None


def _lender(text: TextFile, texts: list[TextFile]) -> TextFile | None:
    """The file with this one's header. Neo4j lets it stand in a file of its own, or in the first of a series."""
    if _is_header_file(text):
        return None
    prefixes = {re.sub(r"(?i)[-_.]?headers?", "", other.stream.stem): other for other in filter(_is_header_file, texts)}
    owner = max((prefix for prefix in prefixes if text.stream.stem.startswith(prefix)), key=len, default=None)
    if owner is not None:
        return prefixes[owner]
    if text.has_names or not text.rows or text.shaping.header is not None or _series(text) is None:
        return None
    first = next(other for other in texts if _series(other) == _series(text))
    is_as_wide = first.has_names and len(first.rows[-1][1]) == len(text.rows[0][1])
    return first if is_as_wide and not differs_from_the_rest(text.rows) else None


def _first_line_of_data(text: TextFile, lender: TextFile) -> int | None:
    """Past the plain header that a part may have of its own. None if that header is another table's."""
    if not text.rows:
        return 1
    line, cells = text.rows[0]
    fields = Header(lender.first_rows()[0], lender.shaping).fields
    is_alike = len(cells) == len(fields) and all(plain(f.name) in ("", plain(cell)) for f, cell in zip(fields, cells))
    is_header = text.has_names or any(field.name for field in fields) or differs_from_the_rest(text.rows)
    if is_alike and is_header and not Header(cells, text.shaping).form:
        return line + 1
    return None if text.has_names else 1


def _outcome(draft: Draft, layout: Layout | None) -> Outcome:
    read = draft.files[-1]
    if layout is None:
        return Outcome(read["role"])
    if is_apoc(layout.names):
        return Outcome()
    has_plain_names = layout.header and read["form"] == "table" and len(set(layout.names)) == len(layout.names)
    roles = [role for role in ("source", "target", "id") if has_plain_names and role in read["columns"]]
    return Outcome(read["role"], {f"{role}_column": read["columns"][role] for role in roles})


def add_texts(draft: Draft, texts: list[TextFile]) -> list[Outcome]:
    outcomes = []
    bare_widths = {}  # of the tables that are edges only for want of a header
    for number, text in enumerate(texts):
        draft.begin(text.shaping)
        lender = _lender(text, texts)
        if lender is not None and (first_line := _first_line_of_data(text, lender)):
            text.add_below(draft, lender, first_line)
            if not _is_header_file(lender):
                draft.remarks.assume(text.stream.name, f"under the header of {lender.stream.name}.")
            outcomes.append(Outcome())
            continue
        is_open = text.role is None and not text.has_names and role_from_name(text.stream.stem) is None
        if number and is_open and text.is_ragged():
            text.role = "vertices"
            how = "as lines of an id and its attributes, since the lines differ in length."
            draft.remarks.assume(text.stream.name, f"{how} For edges, pass it as {option('edges')}.")
        layout = text.add_to(draft)
        if layout and layout.header is None and layout.role == "edges" and text.role is None:
            bare_widths[len(layout.names)] = text.stream.name
        outcomes.append(_outcome(draft, layout))
    if len(bare_widths) > 1:
        raise InputError(
            f"{' and '.join(bare_widths.values())} have no header and different numbers of columns, so their roles "
            f"are unclear. Pass each as {option('edges')} or {option('vertices')}."
        )
    return outcomes
