"""The one CSV file of Neo4j's APOC, as the two tables of a bulk import."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow.compute as pc

from gparm.base.arrays import Array
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.tables.adding import add_table
from gparm.reading.tables.source import Source

_APOC = {"_id": ":ID", "_labels": ":LABEL", "_start": ":START_ID", "_end": ":END_ID", "_type": ":TYPE"}


def is_apoc(names: list[str]) -> bool:
    return {"_id", "_start", "_end", "_type"} <= set(names)


def add_apoc_table(draft: Draft, source: Source) -> None:
    """Nodes fill the columns up to `_start`, and relationships the rest."""
    names = source.names
    columns = source.read(list(range(len(source.names))))
    start = names.index("_start")
    is_edge = ~columns[start].blank()[columns[start].codes]
    for role, own, rows in (("vertices", slice(start), ~is_edge), ("edges", slice(start, None), is_edge)):
        part = [column.take(rows) for column in columns[own]]
        if role == "vertices" and "_labels" in names:
            labels = part[at := names.index("_labels")]
            part[at] = labels._replace(
                values=pc.replace_substring(pc.utf8_ltrim(labels.values, ":"), ":", draft.shaping.list_separator or ":")
            )
        own_rows = np.flatnonzero(rows)
        header = [_APOC.get(name, f"{name}:string") for name in names[own]]
        add_table(
            draft,
            replace(
                source, role=role, names=header, read=partial(_pick, part), locate=partial(_locate, source, own_rows)
            ),
        )


def _pick(columns: list[Column], wanted: list[int]) -> list[Column]:
    return [columns[at] for at in wanted]


def _locate(source: Source, rows: Array, row: int) -> str:
    """The place of one of some ``rows`` of a table."""
    return source.locate(int(rows[row]))
