"""The options that say how to read a graph and what to make of it."""

import codecs
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Integral
from typing import Any

from gparm import checks
from gparm.errors import OptionError, near, option

COLUMN_OPTIONS = ("source_column", "label_column", "target_column", "id_column")
TEXT_OPTIONS = ("separator", "encoding", "header")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Shaping:
    """docs/reading.md describes each."""

    source_column: str | None = None
    label_column: str | None = None
    target_column: str | None = None
    id_column: str | None = None
    attribute_columns: tuple[str, ...] | None = None
    bins: Mapping[str, int | tuple[float, ...]] = field(default_factory=dict)
    list_separator: str = ";"
    type_label: str | None = None
    id_attributes: bool = False
    undirected: bool = False
    inverse: bool = False
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None

    @staticmethod
    def check(given: Mapping[str, Any]) -> "Shaping":
        values: dict[str, Any] = {}
        for name, value in given.items():
            if name not in Shaping.__dataclass_fields__:
                raise OptionError(f"There is no reading option {name!r}. {near(name, Shaping.__dataclass_fields__)}")
            if value is not None:
                values[name] = _CHECKS.get(name, _text)(name, value)
        return Shaping(**values)

    def refuse(self, names: Iterable[str], what: str) -> None:
        """Raise if any of these options was given, since it could have no effect."""
        for name in names:
            if getattr(self, name) != getattr(Shaping(), name):
                raise OptionError(f"{option(name)} does not apply to {what}. Leave it out.")


def _text(name: str, value: Any) -> str:
    if name in COLUMN_OPTIONS and isinstance(value, Integral):
        return str(value)
    if not isinstance(value, str):
        raise OptionError(f"{option(name)} must be text, not {value!r}.")
    return value


def _separator(name: str, value: Any) -> str:
    text = _SEPARATORS.get(_text(name, value), value)
    if len(text) != 1 or not text.isascii() or text in '"\r\n\0':
        raise OptionError(f"{option(name)} must be one ASCII character, 'tab' or 'space', not {value!r}.")
    return str(text)


def _encoding(name: str, value: Any) -> str:
    try:
        "".encode(_text(name, value))
    except LookupError:
        raise OptionError(f"{option(name)} {value!r} is not known. Try utf-8, utf-16 or cp1252.") from None
    return codecs.lookup(value).name


def _bins(name: str, value: Any) -> dict[str, int | tuple[float, ...]]:
    forms = f"{option(name)} gives each column a number of bins (2 or more) or a list of rising edges"
    if not isinstance(value, Mapping):
        raise OptionError(f"{forms}, as in {{'age': 4}}, not {value!r}.")
    bins: dict[str, int | tuple[float, ...]] = {}
    for column, how in value.items():
        edges = (
            tuple(checks.number(name, e) for e in how) if isinstance(how, Iterable) and not isinstance(how, str) else ()
        )
        if any(map(math.isfinite, edges)) and all(a < b for a, b in pairwise(edges)):
            bins[str(column)] = tuple(filter(math.isfinite, edges))
        elif isinstance(how, Integral) and int(how) >= 2:
            bins[str(column)] = int(how)
        else:
            raise OptionError(f"{forms}; {column!r} has {how!r}.")
    return bins


_CHECKS: dict[str, Any] = {
    "attribute_columns": checks.names,
    "bins": _bins,
    "separator": _separator,
    "encoding": _encoding,
    **dict.fromkeys(("id_attributes", "undirected", "inverse", "header"), checks.flag),
}
