"""Attributes as columns: ``age=30`` and ``age>=18`` are both of the column ``age``, and a bare attribute of none."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, expand_rows, offsets_of, pack, unpack
from gparm.graph.index import Index
from gparm.graph.names import Names, text_array

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RANGES = (
    re.compile(rf"(?P<low>{NUMBER})<=(?P<column>[^=]+)<(?P<high>{NUMBER})"),
    re.compile(rf"(?P<column>[^=]+)<(?P<high>{NUMBER})"),
    re.compile(rf"(?P<column>[^=]+)>=(?P<low>{NUMBER})"),
)
_KIND_COLUMNS = ("kind", "type", "class", "label", "labels", "node_type", "nodetype")
NAME_COLUMNS = ("name", "title", "label", "desc", "description")
_NAMESAKES = 3  # a value that more vertices have is no name
_CODES = re.compile(r"(?i:(^|[\W_])(id|index|code|key|zip|postcode))$|[a-z](Id|ID)$")
_MOST_KINDS = 100


def range_of(name: str) -> tuple[str, float, float] | None:
    """The column and the ends of a range that is spelt as ``bins`` spells it. The lower end belongs to it."""
    for spelling in _RANGES:
        if found := spelling.fullmatch(name):
            parts = found.groupdict()
            return parts["column"], float(parts.get("low", "-inf")), float(parts.get("high", "inf"))
    return None


def is_code(column: str) -> bool:
    """Whether a column's name says that its numbers are names."""
    return bool(_CODES.search(column))


def column_of(name: str) -> str:
    """An attribute's column, or "" if it is bare."""
    return ranged[0] if (ranged := range_of(name)) else name.partition("=")[0] if "=" in name else ""


class Columns:
    def __init__(self, index: Index, attributes: Names) -> None:
        self._index, texts = index, attributes.array
        columns = pc.if_else(pc.match_substring(texts, "="), pc.replace_substring_regex(texts, "(?s)=.*", ""), "")
        maybe = pc.match_substring_regex(texts, "<|>=")
        ranges = text_array(map(column_of, texts.filter(maybe).to_pylist()))
        encoded = pc.replace_with_mask(columns, maybe, ranges).dictionary_encode()
        self.names: list[str] = encoded.dictionary.to_pylist()
        self.of: Array = encoded.indices.to_numpy()  # per attribute
        self.values = pc.replace_substring_regex(texts, "^[^=]*=", "")  # per attribute; a bare one is its own value
        numeric = pc.and_(pc.match_substring_regex(texts, rf"^[^=<>]+=\s*{NUMBER}\s*$"), pc.invert(maybe))
        self.numbers: Array = np.full(len(texts), np.nan)  # per attribute
        self.numbers[np.asarray(numeric)] = pc.ascii_trim_whitespace(self.values.filter(numeric)).cast(pa.float64())

    def members(self, column: str) -> Array:
        """A mask of the attributes of a column."""
        return np.asarray(self.of == (self.names.index(column) if column in self.names else -1))

    def holding(self, attributes: Array) -> Array:
        """A mask of the vertices that have any of a mask of attributes."""
        return np.diff(offsets_of(attributes[self._index.attributes])[self._index.attribute_offsets]) > 0

    @cached_property
    def _naming(self) -> Array:
        """Per attribute, how good a name it is; 0 for none."""
        ranks = [NAME_COLUMNS[::-1].index(n) + 1 if n in NAME_COLUMNS else 0 for n in map(str.casefold, self.names)]
        return np.asarray(np.array(ranks, np.int64)[self.of] * (self._index.attribute_counts <= _NAMESAKES))

    def names_of(self, vertices: Array) -> Array:
        """For each vertex, its attribute in a column such as ``name``, or -1."""
        owner, at = expand_rows(self._index.attribute_offsets, vertices)
        held, best = self._index.attributes[at], np.zeros(len(vertices), np.int64)
        np.maximum.at(best, owner, pack(self._naming[held], held))
        return np.where(best >> 32 > 0, unpack(best)[1], -1)

    @cached_property
    def kind_column(self) -> str:
        """The column that says what sort of thing a vertex is: one with such a name, or else the bare attributes."""
        named = (name for wanted in _KIND_COLUMNS for name in self.names if name.casefold() == wanted)
        return next((name for name in named if self.members(name).sum() <= _MOST_KINDS), "")

    @cached_property
    def kinds(self) -> Array:
        """Per vertex, a number for the commonest attribute that it has in that column, or 0 for none."""
        index, own = self._index, np.flatnonzero(self.members(self.kind_column))
        rank = np.zeros(index.num_attributes, np.int32)
        rank[own[np.argsort(index.attribute_counts[own], kind="stable")]] = np.arange(1, len(own) + 1)
        kinds = np.zeros(index.num_vertices, np.int32)
        np.maximum.at(kinds, index.attribute_vertices(), rank[index.attributes])
        return kinds
