"""Finding the frequent class pairs, a strip of the upper triangle at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gparm.base.arrays import Array, chunks
from gparm.base.memory import Spool
from gparm.base.progress import Report
from gparm.search.scheduling import in_lanes
from gparm.search.workspace import Workspace

_BYTES_PER_PAIR = 48  # should every pair of a strip be frequent


def _strip(vertex_sets: Array, threshold: int, workspace: Workspace, rows: slice) -> Array:
    """The frequent pairs (a, b, count) of some classes with all later ones."""
    sizes, found = workspace.sizes(), []
    at_once = max(rows.stop - rows.start, int(sizes.batch / sizes.source_bitmap / 2))
    for part in chunks(len(vertex_sets) - rows.start, at_once):
        columns = vertex_sets[rows.start + part.start : rows.start + part.stop]
        a, b, counts = workspace.pair(vertex_sets[rows], columns, threshold, part.start == 0)
        found.append(np.stack([a + rows.start, b + (rows.start + part.start), counts], axis=1, dtype=np.int32))
    table = np.concatenate(found)
    return table if len(found) == 1 else table[np.argsort(table[:, 0], kind="stable")]


def find_pairs(
    workspace: Workspace,
    vertex_sets: Array,
    threshold: int,
    pairs: Spool,
    report: Report,
    after_batch: Callable[[], None],
) -> None:
    """Append the rows (a, b, count) with a <= b, in order, going on from whatever ``pairs`` holds."""
    sizes, classes = workspace.sizes(), len(vertex_sets)
    # Every class is frequent with itself, so the last pair tells how far the work has come.
    done = int(pairs.array()[-1, 0]) + 1 if len(pairs) else 0
    costs = (classes - np.arange(classes)) * _BYTES_PER_PAIR + 2 * sizes.source_bitmap
    report("Class pairs", done, classes)
    # Each strip reads all later bitmaps, so when those are large, strips should be few.
    budget = max(sizes.batch, min(sizes.room, classes * sizes.source_bitmap / 2))
    for table in in_lanes(costs, budget, partial(_strip, vertex_sets, threshold), workspace, done):
        pairs.append(table)
        report("Class pairs", int(table[-1, 0]) + 1, classes)
        after_batch()
