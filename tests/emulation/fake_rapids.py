"""Strict stand-ins for the few calls that gparm makes into pylibcugraph and cuDF."""

from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from tests.emulation import fake_cupy
from tests.emulation.fake_cupy import ndarray


def _ids(array):
    if not isinstance(array, ndarray) or array.dtype != np.int32 or not array.hidden.flags.c_contiguous:
        raise TypeError("vertex arrays must be contiguous device arrays of the graph's type")
    return array.hidden


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        weight_array=None,
        store_transposed=False,
        renumber=False,
        do_expensive_check=False,
        *,
        vertices_array=None,
    ):
        self.tails, self.heads, self.symmetric = (
            _ids(src_or_offset_array),
            _ids(dst_or_index_array),
            graph_properties.is_symmetric,
        )
        self.size = 1 + max(
            self.tails.max(), self.heads.max(), -1 if vertices_array is None else _ids(vertices_array).max()
        )
        if not graph_properties.is_multigraph and len(set(zip(self.tails, self.heads))) < len(self.tails):
            raise ValueError("parallel edges in a graph that is not a multigraph")


def bfs(handle, graph, sources, direction_optimizing, depth_limit, compute_predecessors, do_expensive_check):
    if len(_ids(sources)) != 1:
        raise ValueError("several sources in one component are not supported")
    if not 0 <= sources.hidden[0] < graph.size or (direction_optimizing and not graph.symmetric):
        raise ValueError("the source is not in the graph, or the graph is not symmetric")
    if type(depth_limit) is not int:
        raise TypeError("an integer is required")
    fake_cupy.device.operations["bfs"] += 1
    distances, frontier, depth = np.full(graph.size, np.iinfo(np.int32).max, np.int32), sources.hidden, 0
    while len(frontier) and (depth_limit <= 0 or depth <= depth_limit):
        distances[frontier] = depth
        frontier = graph.heads[distances[graph.tails] == depth]
        frontier, depth = frontier[distances[frontier] > depth], depth + 1
    order = np.arange(graph.size, dtype=np.int32)[::-1]  # no order is promised
    return ndarray(distances[order]), None, ndarray(order)


class Series:
    def __init__(self, array):
        self._array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    def head(self, count):
        return Series(self._array[:count])

    def to_arrow(self):
        fake_cupy.device.copied("to host", self._array.nbytes)
        return self._array

    def factorize(self, sort):
        fake_cupy.device.operations["factorize"] += 1
        encoded = self._array.dictionary_encode()
        return ndarray(np.array(encoded.indices.fill_null(-1), np.int64)), Series(encoded.dictionary)


class _Columns:
    def __init__(self, table):
        self._table = table

    def __getitem__(self, where):
        return Series(self._table.column(where[1]))


class DataFrame:
    def __init__(self, table):
        self.table, self.columns, self.iloc = table, table.column_names, _Columns(table)
        self.index = SimpleNamespace(names=[None])

    from_arrow = classmethod(lambda cls, table: cls(table))

    def __len__(self):
        return self.table.num_rows

    def __getitem__(self, name):
        return Series(self.table[name])

    def reset_index(self):
        return DataFrame(self.table.add_column(0, "index", pa.array(range(len(self)))))


def read_csv(source, *, sep, header, names, dtype=None, na_filter=True):
    """As lenient as cuDF: ragged rows are padded or cut, and quotes and padding are not its concern here."""
    if len(sep) != 1 or dtype is not str or na_filter or header is not None:
        raise ValueError("these options would change ids such as NA and 007")
    rows = [[*line.split(sep), *[""] * len(names)] for line in source.read().decode("utf-8-sig").split("\n") if line]
    return DataFrame(pa.table(dict(zip(names, map(list, zip(*rows))))))


def modules():
    spec = SimpleNamespace()
    return {
        "pylibcugraph": SimpleNamespace(
            ResourceHandle=object, GraphProperties=SimpleNamespace, SGGraph=SGGraph, bfs=bfs, __spec__=spec
        ),
        "cudf": SimpleNamespace(DataFrame=DataFrame, read_csv=read_csv, __spec__=spec),
    }
