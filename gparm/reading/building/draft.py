"""What the readers have gathered, and how it becomes a graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.aliases import Json
from gparm.base.arrays import Array, pack, unpack
from gparm.base.errors import InputError, LimitError, OptionError, near, option
from gparm.graph.index import Edges, Index
from gparm.graph.named import NamedGraph
from gparm.graph.names import TEXT, Names, joined
from gparm.options.reading import Bins
from gparm.reading.building.binning import are_dates, are_numbers, binned
from gparm.reading.building.columns import Column
from gparm.reading.building.hints import has_many_numbers, odd_values
from gparm.reading.building.matching import check_ids
from gparm.reading.building.numbering import renumbered, sorted_codes, unify
from gparm.reading.building.remarks import Remarks
from gparm.reading.building.shaping import Shaping

MAX_VERTICES = 2**31 - 2
DEFAULT_LABEL = "edge"
_NO_ATTRIBUTES = (
    "The graph has no attributes. `gparm discover` needs none, but the patterns of `gparm mine` are made of them. "
    f"{option('type_label')} turns one label's edges into attributes; {option('id_attributes')} gives each vertex "
    "its id as one, for use with --wildcards source."
)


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
    bins: Bins | None


def _as_attributes(name: str, column: Column, bins: Bins | None) -> Column:
    return column._replace(values=joined(f"{name}=", column.values)) if bins is None else binned(name, column, bins)


def _check_binnable(name: str, bins: Bins, facts: list[_Facts]) -> None:
    """A column must be all numbers or all dates, as its edges are if they are given."""
    if isinstance(bins, int):
        of_dates = any(are_dates(values.values).any() for _, values, _ in facts)
    else:
        of_dates = isinstance(bins[0], str)
    fits, wanted = (are_dates, "a date such as 2024-12-31") if of_dates else (are_numbers, "a number such as 1234.5")
    for _, values, where in facts:
        if len(bad := np.flatnonzero(~fits(values.values)[values.codes])):
            row = int(values.row_numbers()[bad[0]])
            raise InputError(
                f"{where(row)}: {values.cell(bad[0])!r} in {name!r} is not {wanted}. Mend or empty it, or take it "
                f"out of {option('bins')}."
            )


def _side_by_side(ids: list[_Ids]) -> tuple[pa.Array, list[Array]]:
    """``unify`` for columns that each have their own space. Without the space's name, numbers need no hashing."""
    names: list[pa.Array] = []
    maps = []
    for column, space in ids:
        own, [numbers] = unify([column.values])
        maps.append(numbers + sum(len(earlier) for earlier in names))
        names.append(joined(f"{space}:", own))
    return pa.concat_arrays(names), maps


class Draft:
    def __init__(self, shaping: Shaping, remarks: Remarks | None = None) -> None:
        self._whole = shaping
        self.shaping = shaping  # of the table that is being read
        self._asked: dict[str, None] = {}  # the columns that options name
        self._spaces_given = False
        self.begin(shaping)
        self.files: list[Json] = []
        self.remarks = remarks or Remarks()
        self.notes = self.remarks.notes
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
        self._offered[name] = None
        values = values.filled()
        rows = values.row_numbers()
        bins = self.shaping.bins_for(name)
        if bins is not None:
            _check_binnable(name, bins, [_Facts(0, values, where)])
        facts = _as_attributes(name, values, bins)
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
        bins = None if name is None else self.shaping.bins_for(name)
        self._facts.setdefault(_Property(name, bins), []).append(_Facts(ids, values, where))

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

    @property
    def has_edges(self) -> bool:
        return bool(self._edges)

    def finish(self, keep_rows: bool = False) -> NamedGraph:
        self.shaping = shaping = self._whole
        offered = {name.casefold() for name in self._offered}
        for name in self._asked:
            if name.strip().casefold() not in offered:
                raise OptionError(f"The tables have no column {name!r}. {near(name, self._offered)}")
        num_listed = len(self._vertices)
        if shaping.type_label is not None:
            self._types_from_edges(shaping.type_label)

        # Columns of ids: first those of vertices, and then a source's and a target's in turn.
        ids = [*self._vertices, *(end for source, _, target in self._edges for end in (source, target))]
        first_end = len(self._vertices)
        names, maps = self._numbered(ids)
        only_in_edges = self._check_ids(names, maps[:num_listed], maps[first_end:])
        attribute_names, owners, attributes = self._attributes(names, maps)
        label_names, labels = sorted_codes([column for _, column, _ in self._edges])
        sources, targets = (
            renumbered([column for column, _ in ids[at::2]], maps[at::2]) for at in (first_end, first_end + 1)
        )
        num_rows = len(labels)
        edges = [sources, labels, targets]
        rows = Edges(*edges) if keep_rows else None
        del ids, sources, labels, targets  # the index frees each array of edges as soon as it can
        self._edges.clear()
        pa.default_memory_pool().release_unused()

        index = Index.build((len(names), len(label_names), len(attribute_names)), edges, owners, attributes)
        repeated = num_rows - len(index.targets)
        if shaping.undirected or shaping.inverse:
            label_names, edges = self._both_ways(index, label_names)
            index = Index.build((len(names), len(label_names), len(attribute_names)), edges, owners, attributes)
        if len(names) and not len(attribute_names) and not keep_rows:
            self.notes.append(_NO_ATTRIBUTES)
        self.remarks.give()
        origin = {
            "files": self.files,
            "repeated_edges": repeated,
            "ids_only_in_edges": only_in_edges,
            "assumptions": self.remarks.assumptions,
        }
        named = Names("vertex", names), Names("label", label_names), Names("attribute", attribute_names)
        return NamedGraph(index, *named, origin, rows=rows)

    def _numbered(self, ids: list[_Ids]) -> tuple[pa.Array, list[Array]]:
        """The vertices' names, and for each column the numbers of its values. Shared values are hashed only once."""
        qualify = len({space for _, space in ids}) > 1 or self._spaces_given
        keys = [(id(column.values), space) for column, space in ids]
        distinct = dict(zip(keys, ids))
        spaces = [space for _, space in distinct.values()]
        if qualify and spaces and all(spaces) and len(set(spaces)) == len(spaces) and ":" not in "".join(spaces):
            names, maps = _side_by_side(list(distinct.values()))
        else:
            texts = (joined(f"{s}:", c.values) if qualify and s else c.values for c, s in distinct.values())
            names, maps = unify(list(texts))
        if len(names) > MAX_VERTICES:
            raise LimitError(f"The graph has {len(names):,} vertices, and the limit is {MAX_VERTICES:,}.")
        map_of = dict(zip(distinct, maps))
        return names, [map_of[key] for key in keys]

    def _types_from_edges(self, label: str) -> None:
        known = {name for _, labels, _ in self._edges for name in labels.values.to_pylist()}
        if label not in known:
            raise OptionError(f"{option('type_label')}: no edge has the label {label!r}. {near(label, sorted(known))}")
        edges = self._edges
        self._edges = []
        for sources, labels, targets in edges:
            typing = np.asarray(pc.equal(labels.values, label))[labels.codes]
            owners = self.add_vertices(sources.column.take(typing), sources.space)
            self.add_attributes(owners, None, targets.column.take(typing))
            rest = (column.take(~typing) for column in (sources.column, labels, targets.column))
            self.add_edges(next(rest), next(rest), next(rest), (sources.space, targets.space))

    def _check_ids(self, names: pa.Array, listed: list[Array], ends: list[Array]) -> int:
        """The number of ids seen only in edges. The lists hold the vertices of each column of ids."""
        in_table, in_edges = np.zeros((2, len(names)), bool)
        for mask, maps in ((in_table, listed), (in_edges, ends)):
            for numbers in maps:
                mask[numbers] = True
        columns = {name: facts[0].values.values for (name, _), facts in self._facts.items() if name}
        check_ids(names, in_table, in_edges, columns, self.remarks)
        return int(np.count_nonzero(in_edges & ~in_table))

    def _attributes(self, names: pa.Array, maps: list[Array]) -> tuple[pa.Array, Array, Array]:
        """The attributes' names, and a vertex and an attribute per fact. ``maps`` numbers each column of ids."""
        owners: list[Column] = []
        owner_maps: list[Array] = []
        columns: list[Column] = []
        numeric: list[str] = []
        for (name, bins), facts in self._facts.items():
            for ids, values, _ in facts:
                owners.append(Column(self._vertices[ids].column.codes[values.row_numbers()], names))
                owner_maps.append(maps[ids])
            column = Column.concat([values for _, values, _ in facts])
            if name is not None and bins is not None:
                _check_binnable(name, bins, facts)
            else:
                self.notes += odd_values(name, column.values)
                numeric += [name] if name is not None and has_many_numbers(name, column.values) else []
            columns.append(column if name is None else _as_attributes(name, column, bins))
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

    def _both_ways(self, index: Index, names: pa.Array) -> tuple[pa.Array, list[Array]]:
        """The labels' names and the [source, label, target] arrays, with the reversed edges added."""
        degrees = np.diff(index.edge_offsets)
        sources = np.repeat(index.slot_vertices(), degrees)
        labels = np.repeat(index.slot_labels, degrees)
        targets = index.targets
        if self.shaping.undirected:
            sources, targets = np.append(sources, targets), np.append(targets, sources)
            labels = np.tile(labels, 2)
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
