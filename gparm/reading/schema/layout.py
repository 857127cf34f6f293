"""Telling from a table's first rows where its header is and what the table holds."""

import re
from collections import Counter
from typing import NamedTuple

from gparm.base.errors import InputError, option
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header, is_usual, plain, uncapitalised
from gparm.reading.text.delimited import is_comment

Row = tuple[int, list[str]]  # line and cells

_SEARCHED = 60  # rows in which a header may stand
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ROLE_WORDS = {
    "edges": r"edges?|links?|rels?|relationships?|relations?|triples?|train|valid|test|cites",
    "vertices": r"vertex|vertices|nodes?|labels|attributes?|attrs|types|entities|content",
}


class Layout(NamedTuple):
    role: str  # "edges" or "vertices"
    header: Row | None
    names: list[str]  # numbers from 1 where there is no header
    first_line: int  # of the data


def role_from_name(stem: str) -> str | None:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).lower())
    roles = (role for role, known in _ROLE_WORDS.items() if any(re.fullmatch(known, word) for word in words))
    return next(roles, None)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def without_titles(rows: list[Row]) -> list[Row]:
    """From the first row that fills several cells, if there is one."""
    return rows[next((at for at, (_, cells) in enumerate(rows[:_SEARCHED]) if _filled(cells) > 1), 0) :]


def find_header(rows: list[Row], shaping: Shaping) -> tuple[int, str] | None:
    """The first row that names the columns of edges or of vertices, and which of the two."""
    widest = max((_filled(cells) for _, cells in rows[:_SEARCHED]), default=0)
    for at, (_, cells) in enumerate(rows[:_SEARCHED]):
        header = Header(cells, shaping)
        if _filled(cells) == 1 and widest > 1 and not header.form:
            continue  # a title
        evident = (
            any(map(is_usual, cells))
            or header.form
            or shaping.source_column
            or ({"s", "h", "u"} & set(cells[:1]) and _letters(cells))
        )
        if header.is_edges() and evident:
            return at, "edges"
        identifier = header.column("id")
        if identifier is not None and header.names_column("id") and not is_comment(cells):
            return at, "vertices"
        following = len(rows[at + 1][1]) if at + 1 < len(rows) else 0
        if not cells[0].startswith(("#", "%")) and len(cells) == following and _filled(cells) >= max(2, widest - 1):
            break  # the table has begun; a later row that looks like a header is data
    return None


def _letters(cells: list[str]) -> bool:
    return "".join(cells) in ("spo", "hrt", "htr")


def find_layout(
    rows: list[Row], origin: str, stem: str, role: str | None, shaping: Shaping, separator: str = ","
) -> Layout:
    """``rows`` are the first that are not empty, at least one. ``role`` is the user's word, if given."""
    hint = role or role_from_name(stem)
    found = None if shaping.header is False else find_header(rows, shaping)
    if found is not None:
        line, cells = rows[found[0]]
        if found[1] == "edges" and hint == "vertices" and Header(cells, shaping).names_column("id"):
            role = role or "vertices"
        # A weak name for an id is common in other tables too, and may even be data.
        weak = found[1] == "vertices" and not Header(cells, shaping).form and shaping.id_column is None
        if not (weak and hint != "vertices" and "id" not in map(plain, cells) and _recurs(rows[found[0] :])):
            role = role or ("edges" if weak and hint == "edges" else found[1])
            return Layout(role, rows[found[0]], uncapitalised(cells), line + 1)

    data = [row for row in rows if not is_comment(row[1])] or rows
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    while width > 2 and not any(cell for _, cells in data for cell in cells[width - 1 :]):
        width -= 1  # every line ends in a separator
        data = [(line, cells[:width]) for line, cells in data]
    if len(data) > 1 and width > 1 and len(data[0][1]) == 1 and data[0][1][0].isdecimal():
        data = data[1:]  # the number of rows
    if _is_numbering(data, width) and shaping.header is None:
        data = data[1:]
    numeric = all(_NUMBER.fullmatch(cells[0]) for _, cells in data[-20:])
    while len(data) > 1 and data[0][1][0].startswith(("#", "%")) and (numeric or len(data[0][1]) != width):
        data = data[1:]
    # A title fills only its first cell; a header may lack just that one, over an index.
    titled = next(
        (
            at
            for at, (_, cells) in enumerate(data[:_SEARCHED])
            if _filled(cells[1:]) >= max(min(1, width - 1), width - 2)
        ),
        0,
    )
    has_header = shaping.header
    if has_header is None:
        has_header = _starts_with_names(data[titled:], origin, hint, separator)
    if has_header:
        line, cells = data[titled]
        return Layout(hint or "edges", data[titled], uncapitalised(cells), line + 1)
    if hint != "vertices" and width == 3 and not (shaping.label_column or shaping.target_column):
        _check_triples([cells for _, cells in data if len(cells) == 3], origin)
    return Layout(hint or "edges", None, [str(number + 1) for number in range(width)], data[0][0])


def _is_numbering(rows: list[Row], width: int) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas gives columns without names, above cells that are no numbers."""
    first, rest = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == width]
    return first == list(map(str, range(width))) and any(
        rest and not any(_NUMBER.fullmatch(cells[i]) for cells in rest) for i in range(width)
    )


def _recurs(rows: list[Row]) -> bool:
    """Whether a cell of the first row comes again, as ids and labels do and column names do not."""
    return not set(filter(None, rows[0][1])).isdisjoint(cell for _, cells in rows[1:] for cell in cells)


def _starts_with_names(rows: list[Row], origin: str, role: str | None, separator: str) -> bool:
    (line, first), rest = rows[0], [cells for _, cells in rows[1:200] if len(cells) == len(rows[0][1])]
    numbers = [bool(rest) and all(_NUMBER.fullmatch(cells[i]) for cells in rest) for i in range(len(first))]
    if any(number and not _NUMBER.fullmatch(cell) for number, cell in zip(numbers, first)) and len(rest) > 1:
        return True
    if any(_NUMBER.fullmatch(cell) for cell in first) and first[0]:
        return False
    if _recurs(rows) and not (role == "vertices" and len(first) > 2 and separator not in " \t"):
        return False
    if not first[0] or any(map(is_usual, first)) or (role == "vertices" and separator != " \t"):
        return True
    # Where labels repeat and the first row's does not, or the file is a spreadsheet's, it may well be a header.
    odd_label = len(first) == 3 and len(rest) > 20 and len({cells[1] for cells in rest}) * 10 < len(rest)
    if role != "vertices" and rest and (odd_label or separator not in " \t"):
        raise InputError(
            f"{origin}, line {line:,}: cannot tell whether {', '.join(first)!r} is a header or an edge. If it is a "
            f"header, name the {option('source_column')} and {option('target_column')}; if not, pass header=False "
            f"(--no-header). If each row is a record with no id, set {option('number_rows')}."
        )
    return False


def _check_triples(rows: list[list[str]], origin: str) -> None:
    """Three bare columns are source, label, target, unless the second looks like vertices."""
    first, second, third = (set(column) for column in zip(*rows))
    if all(_NUMBER.fullmatch(cell) for cell in second):
        doubtful = len(second) > max(1, min(len(first), len(third)) / 2) or any("." in cell for cell in third)
    else:
        doubtful = len(second & first) > len(third & first) and len(second) > len(third)
        doubtful |= (
            len(second & first) > 0 and all(_NUMBER.fullmatch(cell) for cell in third - first) and not third & first
        )
    if doubtful:
        raise InputError(
            f"{origin} has three columns and no header, and the second does not look like labels "
            f"({' '.join(rows[0])!r}). "
            f"If they are source, label, target, set {option('label_column')} to 2; if the second is the target, set "
            f"{option('target_column')} to 2, and label_column to 3 if the third is a label."
        )
