"""Telling from a table's first rows where its header is and what the table holds."""

import re
from collections import Counter
from itertools import dropwhile, pairwise
from typing import NamedTuple

from gparm.base.errors import InputError, UnclearOrder, option
from gparm.reading.building.shaping import Shaping
from gparm.reading.schema.headers import Header, is_usual, plain, uncapitalised
from gparm.reading.text.delimited import is_comment

Row = tuple[int, list[str]]  # line and cells

_SEARCHED = 60  # rows in which a header may stand
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_CAPTION_LINES = 3
_DIGIT = re.compile(r"\d")
_SPLIT_WORDS = r"train|valid|test"
# The first that a name has decides, so train_labels lists vertices.
_ROLE_WORDS = (
    ("edges", r"edges?|edgelist|links?|rels?|relationships?|relations?|triples?|cites"),
    ("vertices", r"vertex|vertices|nodes?|nodelist|labels|attributes?|attrs|types|content"),
    ("edges", _SPLIT_WORDS),
    ("vertices", r"entities"),
)


class Layout(NamedTuple):
    role: str  # "edges" or "vertices"
    header: Row | None
    names: list[str]  # numbers from 1 where there is no header
    first_line: int  # of the data


def words_in(stem: str) -> list[str]:
    """The words of a file's or a column's name, in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).lower())


def role_from_name(stem: str) -> str | None:
    words = words_in(stem)
    return next((role for role, known in _ROLE_WORDS if any(re.fullmatch(known, word) for word in words)), None)


def is_named_as_edges(stem: str) -> bool:
    """By a word for edges. A table of anything may be called train or test."""
    return role_from_name(re.sub(_SPLIT_WORDS, "", stem, flags=re.IGNORECASE)) == "edges"


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def without_titles(rows: list[Row]) -> list[Row]:
    """From the first row that fills about as many cells as the table is wide, if there is one."""
    widest = max((_filled(cells) for _, cells in rows[:_SEARCHED]), default=0)
    needed = max(2, (widest + 1) // 2)
    return rows[next((at for at, (_, cells) in enumerate(rows[:_SEARCHED]) if _filled(cells) >= needed), 0) :]


def below_caption(rows: list[Row]) -> list[Row]:
    """Without a caption whose commas make it as wide as the table. An empty line sets it off from the header."""
    for at, ((line, cells), (next_line, following)) in enumerate(pairwise(rows[: _CAPTION_LINES + 1]), 1):
        if any(map(is_usual, cells)):
            break
        is_prose = any(len(cell.split()) > 2 for cell in cells) and not is_comment(cells)
        is_header = any(map(is_usual, following)) or differs_from_the_rest(rows[at:])
        if is_prose and next_line > line + 1 and is_header:
            return rows[at:]
    return rows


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


def from_header(rows: list[Row], shaping: Shaping) -> list[list[str]]:
    """The cells of some rows, beginning with the one that is or could be the header."""
    found = None if shaping.header is False else find_header(rows, shaping)
    rows = rows[found[0] :] if found else without_titles(rows)
    return [cells for _, cells in rows if not is_comment(cells) and not cells[0].startswith("%")]


def _letters(cells: list[str]) -> bool:
    return "".join(cells) in ("spo", "hrt", "htr")


def _named_layout(rows: list[Row], role: str | None, hint: str | None, shaping: Shaping) -> Layout | None:
    """That of a table whose header has a usual name or a given one. ``hint`` is what the file's name says."""
    found = None if shaping.header is False else find_header(rows, shaping)
    if found is None:
        return None
    at, own_role = found
    line, cells = rows[at]
    header = Header(cells, shaping)
    if own_role == "edges" and hint == "vertices" and header.names_column("id"):
        own_role = "vertices"
    elif own_role == "vertices" and not header.form and shaping.id_column is None:
        # A usual name for an id is common in other tables too, and may even be data.
        if hint != "vertices" and "id" not in map(plain, cells) and _recurs(rows[at:]):
            return None
        own_role = hint or own_role
    return Layout(role or own_role, rows[at], uncapitalised(cells), line + 1)


def _table_rows(rows: list[Row], shaping: Shaping) -> tuple[list[Row], int]:
    """Without the comments and counts that stand above a table, and the table's width."""
    data = [row for row in rows if not is_comment(row[1])]
    data = list(dropwhile(lambda row: row[1][0].partition(" ")[0] == "%", data)) or rows
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    while width > 2 and not any(cell for _, cells in data for cell in cells[width - 1 :]):
        width -= 1  # every line ends in a separator
        data = [(line, cells[:width]) for line, cells in data]
    if len(data) > 1 and width > 1 and len(data[0][1]) == 1 and data[0][1][0].isdecimal():
        data = data[1:]  # the number of rows
    if _is_numbering(data, width) and shaping.header is None:
        data = data[1:]
    numeric = all(_NUMBER.fullmatch(cells[0]) for _, cells in data[-20:])
    while len(data) > 1 and data[0][1][0].startswith(("#", "%")):
        is_as_wide = len(data[0][1]) == width
        is_given_header = shaping.header and is_as_wide and data[0][1][0].startswith("#")
        if is_given_header or (is_as_wide and not numeric):
            break
        data = data[1:]
    return data, width


def find_layout(
    rows: list[Row], origin: str, stem: str, role: str | None, shaping: Shaping, separator: str = ","
) -> Layout:
    """``rows`` are the first that are not empty, at least one. ``role`` is the user's word, if given."""
    hint = role or role_from_name(stem)
    if role is None and not shaping.names_ends and shaping.id_column is None and not shaping.number_rows:
        _refuse_matrix([cells for _, cells in without_titles(rows)], origin)
    if layout := _named_layout(rows, role, hint, shaping):
        return layout

    data, width = _table_rows(rows, shaping)
    # A title fills only its first cell; a header may lack just that one, over an index.
    needed = max(min(1, width - 1), width - 2)
    first = next((at for at, (_, cells) in enumerate(data[:_SEARCHED]) if _filled(cells[1:]) >= needed), 0)
    has_header = shaping.header
    if has_header is None:
        has_header = _starts_with_names(data[first:], origin, hint, separator)
    if has_header:
        line, cells = data[first]
        return Layout(hint or "edges", data[first], uncapitalised(cells), line + 1)
    if hint != "vertices" and width == 3 and not (shaping.label_column or shaping.target_column or shaping.label):
        _check_triples([cells for _, cells in data if len(cells) == 3], origin)
    return Layout(hint or "edges", None, [str(number + 1) for number in range(width)], data[0][0])


def _refuse_matrix(rows: list[list[str]], origin: str) -> None:
    """A square of numbers, alone or with the same names along its top and its side."""
    top, *rest = rows
    side = [cells[0] for cells in rest]
    names = top[1:] if rest and len(top) == len(rest[0]) else top  # R leaves out the corner
    is_named = len(side) > 1 and side == names[: len(side)] and len(names) > 1
    is_bare = 4 < len(top) == len(rows) and all(_NUMBER.fullmatch(cell) for cell in top)
    if (is_named or is_bare) and all(_NUMBER.fullmatch(cell or "0") for cells in rest for cell in cells[1:]):
        raise InputError(
            f"{origin} is an adjacency matrix, which gparm does not read as a table. Write it with one edge a row "
            "(in pandas: frame.stack()), or give it to Graph.from_object as a SciPy sparse matrix."
        )


def _is_numbering(rows: list[Row], width: int) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas gives columns without names, above cells that are no numbers."""
    first = rows[0][1]
    rest = [cells for _, cells in rows[1:] if len(cells) == width]
    return first == list(map(str, range(width))) and any(
        rest and not any(_NUMBER.fullmatch(cells[i]) for cells in rest) for i in range(width)
    )


def _recurs(rows: list[Row]) -> bool:
    """Whether a cell of the first row comes again, as ids and labels do and column names do not."""
    return not set(filter(None, rows[0][1])).isdisjoint(cell for _, cells in rows[1:] for cell in cells)


def differs_from_the_rest(rows: list[Row]) -> bool:
    """Whether the first row has words where all others have numbers, or no digit where all others have codes."""
    first = rows[0][1]
    columns = list(zip(*(cells for _, cells in rows[1:200] if len(cells) == len(first))))
    if not columns or len(columns[0]) < 2:
        return False
    if any(all(map(_NUMBER.fullmatch, column)) and not _NUMBER.fullmatch(top) for top, column in zip(first, columns)):
        return True
    coded = sum(all(map(_DIGIT.search, column)) and not _DIGIT.search(top) for top, column in zip(first, columns))
    return coded >= 2 and len(columns[0]) >= 5 and not _recurs(rows)


def _starts_with_names(rows: list[Row], origin: str, role: str | None, separator: str) -> bool:
    line, first = rows[0]
    rest = [cells for _, cells in rows[1:200] if len(cells) == len(first)]
    if differs_from_the_rest(rows):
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


def is_order_unclear(rows: list[list[str]]) -> bool:
    """Three bare columns are source, label, target, unless the second looks like vertices."""
    first, second, third = (set(column) for column in zip(*rows))
    if all(map(_NUMBER.fullmatch, second)):
        return len(second) > max(1, min(len(first), len(third)) / 2) or any("." in cell for cell in third)
    third_has_labels = len(second & first) > len(third & first) and len(second) > len(third)
    third_has_weights = bool(second & first) and not third & first and all(map(_NUMBER.fullmatch, third))
    return third_has_labels or third_has_weights


def _check_triples(rows: list[list[str]], origin: str) -> None:
    if is_order_unclear(rows):
        raise UnclearOrder(
            f"{origin} has three columns and no header, and the second does not look like labels "
            f"({' '.join(rows[0])!r}). If they are source, label, target, set {option('label_column')} to 2; if the "
            f"second is the target, set {option('target_column')} to 2, and label_column to 3 if the third is a label."
        )
