"""What the readers have gathered, and how it becomes a graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.aliases import Json
from gparm.base.arrays import Array, pack, unpack
from gparm.base.errors import InputError, LimitError, OptionError, near, note, option
from gparm.graph.index import Index
from gparm.graph.named import NamedGraph
from gparm.graph.names import TEXT, Names, joined
from gparm.language.attributes import is_code
from gparm.reading.building.binning import are_numbers, binned
from gparm.reading.building.columns import Column
from gparm.reading.building.hints import odd_values
from gparm.reading.building.numbering import renumbered, sorted_codes, unify
from gparm.reading.building.shaping import Shaping

MAX_VERTICES = 2**31 - 2
DEFAULT_LABEL = "edge"
_MANY_NUMBERS = 20
_COMPARED = 20_000  # ids that are searched for a lookalike; it is only a hint


class _Ids(NamedTuple):
    column: Column
    space: str  # Neo4j's ID space; ids in different spaces are different vertices


class _Facts(NamedTuple):
    """The cells of ``values`` belong to the ids at their rows."""

    ids: int
    values: Column
    where: Callable[[int], str]


class _Property(NamedTuple):
    name: str | None  # None for bare attributes
    bins: int | tuple[float, ...] | None


class Draft:
    def __init__(self, shaping: Shaping) -> None:
        self._whole = shaping
        self.shaping = shaping  # of the table that is being read
        self._asked: dict[str, None] = {}  # the columns that options name
        self._spaces_given = False
        self.begin(shaping)
        self.files: list[Json] = []
        self.notes: list[str] = []
        self._edges: list[tuple[_Ids, Column, _Ids]] = []
        self._vertices: list[_Ids] = []
        self._facts: dict[_Property, list[_Facts]] = {}
        self._offered: dict[str, None] = {}

    def begin(self, shaping: Shaping) -> None:
        """Read the next table with its own options."""
        self.shaping = shaping
        self._asked |= dict.fromkeys((*(shaping.attribute_columns or ()), *shaping.bins, *(shaping.edge_columns or ())))
        self._spaces_given |= bool(shaping.space or shaping.source_space or shaping.target_space)

    def add_edges(
        self, sources: Column, labels: Column | None, targets: Column, spaces: tuple[str, str] = ("", "")
    ) -> None:
        if len(sources.codes):
            labels = labels or Column.constant(self.shaping.label or DEFAULT_LABEL, len(sources.codes))
            self._edges.append((_Ids(sources, spaces[0]), labels, _Ids(targets, spaces[1])))
            if self.shaping.undirected and not self._whole.undirected:
                self._edges.append((_Ids(targets, spaces[1]), labels, _Ids(sources, spaces[0])))

    def add_twins(
        self,
        edges: tuple[Column, Column | None, Column],
        name: str,
        values: Column,
        where: Callable[[int], str],
        spaces: tuple[str, str] = ("", ""),
    ) -> None:
        """For each edge with a value in a column, one more whose label says which."""
        sources, labels, targets = edges
        values, self._offered[name] = values.filled(), None
        rows, bins = values.row_numbers(), self.shaping.bins_for(name)
        if bins is not None:
            self._check_numbers(name, [_Facts(0, values, where)])
        facts = (
            values._replace(values=joined(f"{name}=", values.values)) if bins is None else binned(name, values, bins)
        )
        labels = labels or Column.constant(self.shaping.label or DEFAULT_LABEL, len(sources.codes))
        keys, codes = np.unique(pack(labels.codes[rows], facts.codes), return_inverse=True)
        texts = joined(labels.values.take(keys >> 32), ":", facts.values.take(unpack(keys)[1]))
        self.add_edges(sources.take(rows), Column(codes.astype(np.int32), texts), targets.take(rows), spaces)

    def add_vertices(self, ids: Column, space: str = "") -> int:
        """Returns a handle for ``add_attributes``."""
        self._vertices.append(_Ids(ids, space))
        return len(self._vertices) - 1

    def add_attributes(self, ids: int, name: str | None, values: Column, where: Callable[[int], str] = str) -> None:
        """Every cell of ``values`` becomes an attribute, bare if ``name`` is None."""
        self._facts.setdefault(_Property(name, None if name is None else self.shaping.bins_for(name)), []).append(
            _Facts(ids, values, where)
        )

    def wants(self, name: str, by_default: bool = True) -> bool:
        """Whether a property is to become attributes. Readers ask about every one, so typos can be told."""
        self._offered[name] = None
        chosen = self.shaping.attribute_columns
        named = {column.strip().casefold() for column in (*(chosen or ()), *self.shaping.bins)}
        return name.casefold() in named or (chosen is None and by_default)

    def note_unused(self, origin: str, columns: list[str]) -> None:
        if columns:
            self.notes.append(
                f"{origin}: edges have only a label, so these columns are not used: {', '.join(columns)}. "
                f"{option('edge_columns')} puts their values into labels."
            )

    def finish(self) -> NamedGraph:
        self.shaping = shaping = self._whole
        offered = {name.casefold() for name in self._offered}
        for name in self._asked:
            if name.strip().casefold() not in offered:
                raise OptionError(f"The tables have no column {name!r}. {near(name, self._offered)}")
        listed = len(self._vertices)
        if shaping.type_label is not None:
            self._types_from_edges(shaping.type_label)
        ids = [*self._vertices, *(end for source, _, target in self._edges for end in (source, target))]
        qualify = len({space for _, space in ids}) > 1 or self._spaces_given
        names, maps = unify([joined(f"{s}:", c.values) if qualify and s else c.values for c, s in ids])
        if len(names) > MAX_VERTICES:
            raise LimitError(f"The graph has {len(names):,} vertices, and the limit is {MAX_VERTICES:,}.")
        only_in_edges = self._check_ids(names, maps[:listed], maps[len(self._vertices) :] if self._edges else [])
        attribute_names, owners, attributes = self._attributes(names, maps)
        label_names, labels = sorted_codes([column for _, column, _ in self._edges])
        first = len(self._vertices)
        ends = [renumbered([column for column, _ in ids[at::2]], maps[at::2]) for at in (first, first + 1)]
        rows, edges = len(labels), [ends[0], labels, ends[1]]
        del ids, ends, labels
        self._edges.clear()
        pa.default_memory_pool().release_unused()
        sizes = (len(names), len(label_names), len(attribute_names))
        index = Index.build(sizes, edges, owners, attributes)
        repeated = rows - len(index.targets)
        if shaping.undirected or shaping.inverse:
            label_names, edges = self._both_ways(index, label_names)
            index = Index.build((sizes[0], len(label_names), sizes[2]), edges, owners, attributes)
        if len(names) and not len(attribute_names):
            self.notes.append(
                f"The graph has no attributes. `gparm discover` needs none, but the patterns of `gparm mine` are made "
                f"of them. {option('type_label')} turns one "
                f"label's edges into attributes; {option('id_attributes')} gives each vertex its id as one, "
                "for use with --wildcards source."
            )
        for text in dict.fromkeys(self.notes):
            note(text)
        origin = {"files": self.files, "repeated_edges": repeated, "ids_only_in_edges": only_in_edges}
        return NamedGraph(
            index, Names("vertex", names), Names("label", label_names), Names("attribute", attribute_names), origin
        )

    def _types_from_edges(self, label: str) -> None:
        known = {name for _, labels, _ in self._edges for name in labels.values.to_pylist()}
        if label not in known:
            raise OptionError(f"{option('type_label')}: no edge has the label {label!r}. {near(label, sorted(known))}")
        edges, self._edges = self._edges, []
        for sources, labels, targets in edges:
            typing = np.asarray(pc.equal(labels.values, label))[labels.codes]
            owners = self.add_vertices(sources.column.take(typing), sources.space)
            self.add_attributes(owners, None, targets.column.take(typing))
            rest = (column.take(~typing) for column in (sources.column, labels, targets.column))
            self.add_edges(next(rest), next(rest), next(rest), (sources.space, targets.space))

    def _check_ids(self, names: pa.Array, listed: list[Array], ends: list[Array]) -> int:
        """The number of ids seen only in edges, with a note if the two kinds of table hardly meet."""
        in_table, in_edges = np.zeros((2, len(names)), bool)
        for mask, maps in ((in_table, listed), (in_edges, ends)):
            for numbers in maps:
                mask[numbers] = True
        stray, unused = np.flatnonzero(in_edges & ~in_table), np.flatnonzero(in_table & ~in_edges)
        if len(unused) and len(stray) > in_edges.sum() / 2:
            self.notes.append(
                f"{len(stray):,} of the {in_edges.sum():,} ids in the edges are not in the vertex table: the edges "
                f"have {names[stray[0]].as_py()!r} and the table has {names[unused[0]].as_py()!r}. "
                f"Check {option('id_column')}."
            )
        elif listed and len(stray):
            self._note_lookalikes(names.take(stray[:_COMPARED]), names.filter(in_table)[: 10 * _COMPARED])
        return len(stray)

    def _note_lookalikes(self, strays: pa.Array, listed: pa.Array) -> None:
        def look(ids: pa.Array) -> pa.Array:
            folded = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(ids, "NFKC")))
            return pc.replace_substring_regex(folded, r"(\d)\.0+$", r"\1")  # pandas writes 7.0 in a column with gaps

        twins = pc.index_in(look(strays), look(listed))
        if len(found := np.flatnonzero(twins.is_valid())):
            stray, twin = strays[found[0]].as_py(), listed[twins[found[0]].as_py()].as_py()
            self.notes.append(
                f"The edges have the id {stray!a} and the vertex table has {twin!a}. They look alike but are "
                "different vertices; if they are meant to be one, spell them the same."
            )

    def _attributes(self, names: pa.Array, maps: list[Array]) -> tuple[pa.Array, Array, Array]:
        """The attributes' names, and a vertex and an attribute per fact. ``maps`` numbers each column of ids."""
        owners, owner_maps, columns, numeric = [], [], [], []
        for (name, bins), facts in self._facts.items():
            for ids, values, _ in facts:
                owners.append(Column(self._vertices[ids].column.codes[values.row_numbers()], names))
                owner_maps.append(maps[ids])
            column = Column.concat([values for _, values, _ in facts])
            if name is not None and bins is not None:
                self._check_numbers(name, facts)
                column = binned(name, column, bins)
            elif name is not None:
                if len(column.values) > _MANY_NUMBERS and are_numbers(column.values).all() and not is_code(name):
                    numeric.append(name)
                self.notes += odd_values(name, column.values)
                column = column._replace(values=joined(f"{name}=", column.values))
            columns.append(column)
        if numeric:
            self.notes.append(
                f"Each of the many numbers in {', '.join(numeric)} is an attribute of its own. "
                f"To group them, use {option('bins')}, as in --bins {numeric[0]}=4."
            )
        if self.shaping.id_attributes:
            owner_maps.append(np.arange(len(names), dtype=np.int32))
            owners.append(Column(owner_maps[-1], names))
            columns.append(Column(owner_maps[-1], joined("id=", names)))
        attribute_names, attributes = sorted_codes(columns)
        return attribute_names, renumbered(owners, owner_maps), attributes

    @staticmethod
    def _check_numbers(name: str, facts: list[_Facts]) -> None:
        for _, values, where in facts:
            if len(bad := np.flatnonzero(~are_numbers(values.values)[values.codes])):
                raise InputError(
                    f"{where(int(values.row_numbers()[bad[0]]))}: {values.values[values.codes[bad[0]]].as_py()!r} in "
                    f"{name!r} is not a number such as 1234.5. Mend or empty it, or take it out of {option('bins')}."
                )

    def _both_ways(self, index: Index, names: pa.Array) -> tuple[pa.Array, list[Array]]:
        """The labels' names and the [source, label, target] arrays, with the reversed edges added."""
        degrees = np.diff(index.edge_offsets)
        sources, labels = np.repeat(index.slot_vertices(), degrees), np.repeat(index.slot_labels, degrees)
        targets = index.targets
        if self.shaping.undirected:
            sources, labels, targets = (np.append(sources, targets), np.tile(labels, 2), np.append(targets, sources))
        if self.shaping.inverse:
            count = len(names)
            names, labels = sorted_codes([Column(labels, names), Column(labels, joined("^", names).cast(TEXT))])
            if len(names) < 2 * count:
                raise OptionError(
                    f"{option('inverse')} adds ^label for every label, but the graph has such labels already. "
                    "Rename them, or leave the option out."
                )
            sources, targets = np.append(sources, targets), np.append(targets, sources)
        return names, [sources, labels, targets]
