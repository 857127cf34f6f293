"""The cuda back end: the array code of ``ArrayBackend`` on CuPy, with kernels under its hottest methods."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.array_sets import HOST
from gparm.backends.batches import Bundles, Device, Layer, Links, Matrix, Overlaps, Prints, Sets, Words
from gparm.backends.cuda.device import import_cupy
from gparm.backends.cuda.launcher import BLOCK, STRETCH, TILE, Kernels
from gparm.base.arrays import LANES, Array, offsets_of, unpack
from gparm.base.errors import BackendError

_FIRST_CAPACITY = 1 << 20  # pairs; the intersection runs again if there are more
_OUT_OF_MEMORY = ("out_of_memory", "out of memory", "bad_alloc", "alloc_failed", "insufficient_resources")


@contextmanager
def _as_memory_error() -> Iterator[None]:
    """cuSPARSE and cuGraph report a want of memory as a RuntimeError; the search retries on a MemoryError."""
    try:
        yield
    except RuntimeError as error:
        if any(word in str(error).lower() for word in _OUT_OF_MEMORY):
            raise MemoryError(str(error)) from error
        raise


class CudaBackend(ArrayBackend):
    name = "cuda"
    bytes_per_item = 160  # cuSPARSE's products need buffers of their own
    batch_bytes = 4e9  # keeps a batch's entries well within 32-bit sparse indices
    lanes = 1  # one batch fills the device
    listed_cost = math.inf  # it has no kernel for lists, so it intersects bitmaps

    def __init__(self, threads: int = 1, reachability: str = "auto") -> None:
        super().__init__(threads, reachability)
        self.xp = import_cupy()
        self.sparse = import_module("cupyx.scipy.sparse")
        self._launch = Kernels(self.xp).launch
        self._has_cugraph = find_spec("pylibcugraph") is not None
        if reachability == "bfs" and not self._has_cugraph:
            raise BackendError(
                "Reachability by BFS on the GPU needs pylibcugraph. Install it with: pip install 'gparm[rapids13]' "
                "(or rapids12), or set reachability to pull."
            )

    def close(self) -> None:
        super().close()
        self.xp.get_default_memory_pool().free_all_blocks()

    def free_memory(self) -> float:
        return float(self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes())

    def upload(self, array: Array) -> Device:
        return self.xp.asarray(np.ascontiguousarray(array))

    def download(self, array: Device) -> Array:
        return np.ascontiguousarray(self.xp.asnumpy(array))

    def upload_sets(self, sets: Sets) -> Sets:
        sets = HOST.gather([sets])
        return replace(sets, places=self.upload(sets.places), words=self.upload(sets.words))

    def download_sets(self, sets: Sets) -> Sets:
        sets = self.gather([sets])
        return replace(sets, places=self.download(sets.places), words=self.download(sets.words))

    def _tables(self, *columns: Array) -> list[Device]:
        """Several small int64 arrays in one copy."""
        ends, joined = (
            offsets_of(np.array([len(c) for c in columns])),
            self.upload(np.concatenate(columns, dtype=np.int64)),
        )
        return [joined[int(start) : int(stop)] for start, stop in pairwise(ends)]

    def _expand(self, offsets: Device, starts: Device, total: int) -> tuple[Device, Device]:
        """``expand``, given the running sum of the sizes and their total."""
        owners, elements = self.xp.empty(total, dtype=np.int64), self.xp.empty(total, dtype=np.int64)
        self._launch("expand", total, offsets, starts, len(starts), owners, elements)
        return owners, elements

    def expand(self, starts: Device, sizes: Device) -> tuple[Device, Device]:
        offsets = self.xp.zeros(len(sizes) + 1, dtype=np.int64)
        if len(sizes):
            offsets[1:] = self.xp.cumsum(sizes)
        return self._expand(offsets, starts, int(offsets[-1]))

    def _elements(self, starts: Array, sizes: Array) -> tuple[Device, Device]:
        offsets, on_device = self._tables(offsets_of(sizes), starts)
        return self._expand(offsets, on_device, int(sizes.sum()))

    def multiply(self, left: Matrix, right: Matrix) -> Matrix:
        with _as_memory_error():
            return left @ right

    def mix(self, values: Device) -> Device:
        mixed = self.xp.empty(len(values), dtype=np.uint64)
        self._launch("mix_words", len(values), values, len(values), mixed)
        return mixed

    def pull(self, links: Links, words: Words, sizes: Array) -> Words:
        pulled = Words.zeros(self.xp, sizes)
        tables = self._tables(offsets_of(links.sizes), links.starts, words.offsets, pulled.offsets)
        self._launch(
            "pull", links.sizes.sum(), *tables, len(sizes), links.before, links.after, words.values, pulled.values
        )
        return pulled

    def to_bitmaps(self, layer: Layer, words: Words, bundles: Bundles, bits: Device | None, width: int) -> Device:
        bitmaps = self.xp.zeros((int(bundles.sizes.sum()), width), dtype=np.uint64)
        tables = self._tables(words.offsets, layer.starts, bundles.firsts)
        self._launch(
            "to_bitmaps",
            len(words.values),
            *tables,
            len(bundles.firsts),
            layer.vertices,
            layer.vertices if bits is None else bits,
            bits is not None,
            words.values,
            width,
            bitmaps,
        )
        return bitmaps

    def fingerprint_bitmaps(self, bitmaps: Device, salt: int) -> Prints:
        rows, width = bitmaps.shape
        sums = self.xp.zeros((rows, 3), dtype=np.uint64)
        salts = np.array(LANES) + np.uint64(salt)
        self._launch("fingerprint", 32 * rows * -(-width // STRETCH), bitmaps, rows, width, *salts, sums)
        totals = self.download(sums)
        return Prints(totals[:, 0].astype(np.int64), np.ascontiguousarray(totals[:, 1:]))

    def _with_spans(self, bitmaps: Device) -> tuple[Device, Device, int]:
        """The bitmaps, the span of words of each tile of them (int32 pairs), and their number."""
        rows, width = bitmaps.shape
        spans = self.upload(np.tile(np.array([width, 0], np.int32), -(-rows // TILE)))
        self._launch("tile_spans", len(spans) // 2 * width, bitmaps, rows, width, spans)
        return bitmaps, spans, rows

    def intersect(self, left: Device, right: Device, threshold: int, upper: bool = False) -> Overlaps:
        xp, sides = self.xp, (*self._with_spans(left), *self._with_spans(right))
        threads = BLOCK * -(-len(left) // TILE) * -(-len(right) // TILE)
        capacity, total = -1, min(len(left) * len(right), _FIRST_CAPACITY)
        while total > capacity:
            capacity = total
            keys, counts = xp.empty(capacity, dtype=np.int64), xp.empty(capacity, dtype=np.int32)
            found = xp.zeros(1, dtype=np.uint64)
            self._launch("intersect", threads, *sides, left.shape[1], threshold, upper, capacity, keys, counts, found)
            total = int(found[0])
        order = xp.argsort(keys[:total])
        return Overlaps(*unpack(self.download(keys[order])), self.download(counts[order]).astype(np.int64))

    def uses_bfs(self, hops: float, targets: int, labels: int) -> bool:
        return self._has_cugraph and super().uses_bfs(hops, targets, labels)

    def searcher(self, tails: Device, heads: Device, size: int) -> Callable[[int, float], Device]:
        xp, cugraph = self.xp, import_module("pylibcugraph")
        if not len(tails):
            return lambda source, depth: xp.zeros(size, dtype=np.bool_)
        handle = cugraph.ResourceHandle()
        with _as_memory_error():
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
            limit = 0 if depth == math.inf else int(min(depth, size))  # 0 is no limit
            with _as_memory_error():
                distances, _, vertices = cugraph.bfs(
                    handle, graph, xp.full(1, source, dtype=np.int32), False, limit, False, False
                )
            mask = xp.zeros(size, dtype=np.bool_)
            mask[vertices] = distances != np.iinfo(np.int32).max
            return mask

        return visited
