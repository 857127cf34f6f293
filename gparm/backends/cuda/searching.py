"""Breadth-first search with cuGraph."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import numpy as np

from gparm.backends.batches import Device
from gparm.backends.cuda.memory import as_memory_error
from gparm.base.errors import GpuFailure, first_line


def has_cugraph() -> bool:
    return find_spec("pylibcugraph") is not None


@contextmanager
def _in_cugraph() -> Iterator[None]:
    try:
        with as_memory_error():
            yield
    except MemoryError:
        raise
    except Exception as error:  # from a library that does not load to an error of its own
        raise GpuFailure(f"cuGraph failed ({type(error).__name__}: {first_line(error)}).") from error


def searcher(xp: ModuleType, tails: Device, heads: Device, size: int) -> Callable[[int, float], Device]:
    """As ``ArrayBackend.searcher``."""
    if not len(tails):
        return lambda source, depth: xp.zeros(size, dtype=np.bool_)
    with _in_cugraph():
        cugraph = import_module("pylibcugraph")
        handle = cugraph.ResourceHandle()
        graph = cugraph.SGGraph(
            resource_handle=handle,
            graph_properties=cugraph.GraphProperties(is_symmetric=False, is_multigraph=False),
            src_or_offset_array=tails,
            dst_or_index_array=heads,
            store_transposed=False,
            renumber=False,
            do_expensive_check=False,
            vertices_array=xp.arange(size, dtype=np.int32),  # keeps the vertices that have no edge
        )

    def visited(source: int, depth: float) -> Device:
        """One source a call: cuGraph does not support several in one component."""
        limit = 0 if depth == math.inf else int(min(depth, size))
        start = xp.full(1, source, dtype=np.int32)
        with _in_cugraph():
            distances, _, vertices = cugraph.bfs(handle, graph, start, False, limit, False, False)  # 0 is no limit
        mask = xp.zeros(size, dtype=np.bool_)
        mask[vertices] = distances != np.iinfo(np.int32).max
        return mask

    return visited
