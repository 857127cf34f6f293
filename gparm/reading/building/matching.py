"""Whether the ids in the edges are those in the vertex tables, and the likely cure if they are not."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Mask
from gparm.base.errors import option
from gparm.reading.building.remarks import Remarks

_COMPARED = 20_000  # ids that are searched for a lookalike or a better column; it is only a hint


def _folded(ids: pa.Array) -> pa.Array:
    """Without what a person would overlook: case, spaces, and the .0 that pandas writes in a column with gaps."""
    folded = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(ids, "NFKC")))
    return pc.replace_substring_regex(folded, r"(\d)\.0+$", r"\1")


def _lookalikes(strays: pa.Array, listed: pa.Array) -> tuple[str, str] | None:
    twins = pc.index_in(_folded(strays), _folded(listed[: 10 * _COMPARED]))
    found = np.flatnonzero(twins.is_valid())
    return (strays[found[0]].as_py(), listed[twins[found[0]].as_py()].as_py()) if len(found) else None


def _column_of_ids(strays: pa.Array, columns: Mapping[str, pa.Array]) -> str | None:
    """The column of the vertex tables that holds nearly all the ids that the edges use."""
    shares = {name: np.mean(pc.is_in(strays, values)) for name, values in columns.items()}
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] > 0.9 else None


def check_ids(
    names: pa.Array, in_table: Mask, in_edges: Mask, columns: Mapping[str, pa.Array], remarks: Remarks
) -> None:
    """The masks are of the ``names``, and ``columns`` has the distinct values of each property."""
    stray = np.flatnonzero(in_edges & ~in_table)
    if not len(stray) or not in_table.any():
        return
    strays = names.take(stray[:_COMPARED])
    unused = np.flatnonzero(in_table & ~in_edges)
    twins = _lookalikes(strays, names.filter(in_table))
    if not len(unused) or len(stray) <= in_edges.sum() / 2:
        if twins:
            remarks.notes.append(
                f"The edges have the id {twins[0]!a} and the vertex table has {twins[1]!a}. They look alike but are "
                "different vertices; if they are meant to be one, spell them the same."
            )
        return

    column = _column_of_ids(strays, columns)
    if column is not None:
        cure = f"Its column {column!r} has the edges' ids, so set {option('id_column')} to {column}."
    elif twins:
        cure = "Spell the ids alike in both."
    else:
        cure = f"Check {option('id_column')}, and {option('source_column')} and {option('target_column')}."
    in_an_edge, in_the_table = twins or (names[stray[0]].as_py(), names[unused[0]].as_py())
    is_wrong = column is not None or len(unused) > 0.9 * in_table.sum()
    (remarks.warnings if is_wrong else remarks.notes).append(
        f"{len(stray):,} of the {in_edges.sum():,} ids in the edges are not in the vertex table: the edges have "
        f"{in_an_edge!r} and the table has {in_the_table!r}. {cure}"
    )
