"""How attributes are spelt. ``age=30`` and ``age>=18`` are both of the column ``age``, and a bare attribute of none."""

import math
import re
from typing import NamedTuple

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
VARIABLE = "?x"
# The column that stands for the vertex itself, and its spelling on a graph whose column ``id`` is something else.
ID, OWN_ID = "id", "@id"

_CODE_COLUMN = re.compile(r"(?i:(^|[\W_])(id|index|code|key|zip|postcode))$|[a-z](Id|ID)$")
_RANGES = (
    re.compile(rf"(?P<low>{NUMBER})<=(?P<column>[^=]+)<(?P<high>{NUMBER})"),
    re.compile(rf"(?P<column>[^=]+)<(?P<high>{NUMBER})"),
    re.compile(rf"(?P<column>[^=]+)>=(?P<low>{NUMBER})"),
)


class Range(NamedTuple):
    """The numbers of a column from ``low`` up to, but without, ``high``."""

    column: str
    low: float
    high: float


def range_of(attribute: str) -> Range | None:
    """The range that an attribute spells, as in ``age<18``, ``18<=age<65`` and ``age>=65``."""
    if "<" not in attribute and ">=" not in attribute:
        return None
    for spelling in _RANGES:
        if found := spelling.fullmatch(attribute):
            parts = found.groupdict()
            low = float(parts.get("low", -math.inf))
            high = float(parts.get("high", math.inf))
            return Range(parts["column"], low, high)
    return None


def column_of(attribute: str) -> str:
    """An attribute's column, or "" if it is bare."""
    if ranged := range_of(attribute):
        return ranged.column
    column, equals, _ = attribute.partition("=")
    return column if equals else ""


def value_of(attribute: str) -> str:
    """What an attribute says apart from its column. Equal ranges of two columns have the same value."""
    if ranged := range_of(attribute):
        return f"[{ranged.low}, {ranged.high})"
    _, equals, value = attribute.partition("=")
    return value if equals else attribute


def variable_column(attribute: str) -> str | None:
    """The column of ``column=?x``, and None for any other attribute."""
    column, _, value = attribute.partition("=")
    return column if column and value == VARIABLE else None


def vertex_id(attribute: str) -> str | None:
    """The X of ``id=X`` or ``@id=X``, and None for any other attribute."""
    column, equals, value = attribute.partition("=")
    return value if equals and column in (ID, OWN_ID) else None


def is_code(column: str) -> bool:
    """Whether a column's name says that its numbers are names."""
    return bool(_CODE_COLUMN.search(column))
