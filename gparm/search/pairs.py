"""Finding the frequent class pairs, a strip of the upper triangle at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gparm.base.arrays import Array, slices, stable_order
from gparm.base.memory import Spool
from gparm.base.progress import PAIRING, Meter, Report
from gparm.search.record import Record
from gparm.search.scheduling import in_lanes
from gparm.search.store import Store
from gparm.search.workspace import Workspace

_BYTES_PER_PAIR = 40  # should every pair of a strip be frequent
_STRIP = 1.6e9  # bytes at that rate. Each strip reads all later classes, so strips should be few.
_COLUMNS = 64e6  # bytes of later classes at a time


def _strip(store: Store, classes: Array, threshold: int, words: Array, workspace: Workspace, rows: slice) -> Array:
    """The frequent pairs (a, b, count) of some classes with all later ones. ``words`` is what each takes."""
    sizes = workspace.sizes()
    costs = words[rows.start :] * sizes.item
    costs[1 : rows.stop - rows.start] = 0  # the strip's own classes must come in one piece
    found = []
    for part in slices(costs, max(costs[0], min(sizes.batch / 2, _COLUMNS))):
        columns = classes[rows.start :][part]
        a, b, counts = workspace.match(store, classes[rows], store, columns, threshold, part.start == 0)
        found.append(np.stack([a + rows.start, b + (rows.start + part.start), counts], axis=1, dtype=np.int32))
    table = np.concatenate(found) if len(found) > 1 else found[0]
    return table if len(found) == 1 else table.take(stable_order(table[:, 0] - rows.start), axis=0)


def find_pairs(
    workspace: Workspace, record: Record, classes: Array, pairs: Spool, report: Report, after_batch: Callable[[], None]
) -> int:
    """Append the rows (a, b, count) with a <= b, in order, going on from whatever ``pairs`` holds.

    ``classes`` has the vertex set of each. Returns the number of word comparisons that all of it takes.
    """
    workspace.hold(record.sets, classes)  # every strip reads all later classes
    sizes = workspace.sizes()
    operations = workspace.pairing_costs(record.sets, classes)
    # Every class is frequent with itself, so the last pair tells how far the work has come.
    done = 0 if pairs.last is None else int(pairs.last[0]) + 1
    meter = Meter(report, PAIRING, round(operations.sum()), operations[:done].sum())
    words = workspace.words_held(record.sets, classes)
    costs = (len(classes) - np.arange(len(classes))) * _BYTES_PER_PAIR + words * sizes.item
    strip = partial(_strip, record.sets, classes, record.goal.threshold, words)
    for table in in_lanes(costs, min(sizes.room, _STRIP), strip, workspace, meter, done):
        pairs.append(table)
        after_batch()
        end = int(table[-1, 0]) + 1
        meter.advance(operations[done:end].sum())
        done = end
    return round(operations.sum())
