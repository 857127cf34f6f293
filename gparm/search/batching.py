"""Running work in batches that fit, and in smaller ones when memory runs out all the same."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from gparm.arrays import Array, slices

T = TypeVar("T")


def in_batches(costs: Array, budget: float, work: Callable[[slice], T], start: int = 0) -> Iterator[T]:
    """The results of ``work`` on consecutive slices from ``start``. It must be safe to call again after failing."""
    while start < len(costs):
        for part in slices(costs[start:], budget):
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
