"""Running work in batches that fit, several at once, and in smaller ones when memory runs out all the same."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import TypeVar

import numpy as np

from gparm.base.arrays import Array, slices
from gparm.base.progress import Meter
from gparm.base.threads import stop_if_abandoned
from gparm.search.values import Sizes
from gparm.search.workspace import Workspace

T = TypeVar("T")

_WORTH_A_LANE = 32e6  # bytes; a smaller batch is mostly Python, which does not run in parallel
_TURNS = 1.9  # batches a lane; not a whole number, since batches fall a little short and would leave a scrap


def in_batches(costs: Array, budget: float, work: Callable[[slice], T], start: int = 0) -> Iterator[T]:
    """The results of ``work`` on consecutive slices from ``start``. It must be safe to call again after failing."""
    while start < len(costs):
        for part in slices(costs[start:], budget):
            stop_if_abandoned()
            size = part.stop - part.start
            try:
                result = work(slice(start, start + size))
            except MemoryError:
                if size == 1:
                    raise
                budget = float(costs[start : start + size].sum()) / 2
                break
            start += size
            yield result


def meetings(counts: Array, sizes: Sizes) -> Iterator[slice]:
    """Runs of sets, of so many vertices each, to intersect with others at once."""
    words = np.minimum(counts, sizes.source_bitmap // 8)
    return slices(words * sizes.item + 200, min(sizes.batch / 2, _WORTH_A_LANE))


def in_lanes(
    costs: Array,
    budget: float,
    work: Callable[[Workspace, slice], T],
    workspace: Workspace,
    meter: Meter,
    start: int = 0,
) -> Iterator[T]:
    """``in_batches`` with several under way at once, each in a lane of the workspace and with its part of the memory.

    If one does not fit there, it and the rest run one at a time in the whole workspace.
    """
    sizes = workspace.sizes()
    lanes = sizes.lanes
    each = min(budget, sizes.room / lanes, max(_WORTH_A_LANE, costs[start:].sum() / (_TURNS * lanes)))
    parts = [slice(start + part.start, start + part.stop) for part in slices(costs[start:], each)] if lanes > 1 else []
    if len(parts) > 1:
        results = workspace.threads.stream(lambda part: work(workspace.lane(), part), parts, lanes, meter.show)
        with suppress(MemoryError), closing(results):
            for part, result in zip(parts, results):
                start = part.stop
                yield result
    yield from in_batches(costs, budget, partial(work, workspace), start)
