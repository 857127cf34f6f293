"""The numba back end: the hot operations as compiled loops, shared among threads."""

import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gparm.backends.array import ArrayBackend, fingerprint_keys, overlaps_above
from gparm.backends.batches import SEGMENTS, Bundles, Extents, Layer, Links, Overlaps, Tally, Words
from gparm.backends.cpu.launcher import run
from gparm.backends.resident import Resident
from gparm.base.arrays import Array, offsets_of, run_starts, slices, unpack

T = TypeVar("T")

_NONE = np.empty(0, np.int32)
_WORTH_A_THREAD = 200_000  # items of work
# A kernel cannot be interrupted, so long work is kept off the main thread and cut into parts.
_LONG, _LONGEST_PART = 20_000_000, 100_000_000


def _places(extents: Extents) -> tuple[Array, Array, Array, bool]:
    """Extents as a kernel takes them: starts, sizes, places, and whether each is its whole row."""
    whole = extents.places is None
    return extents.starts, extents.sizes, _NONE if extents.places is None else extents.places, whole


class NumbaBackend(ArrayBackend):
    name = "numba"
    bytes_per_item = 24
    bytes_per_scanned = 0
    batch_bytes = 512e6  # every batch has the same few thousand calls of NumPy, which threads cannot share

    def __init__(self, threads: int = 1, reachability: str = "auto") -> None:
        super().__init__(threads, reachability)
        self._local = threading.local()
        self.members(np.zeros((1, 1), np.uint64))  # fails now if no kernel can be had

    def _share(self, work: Callable[[int, int], T], costs: Array) -> list[T]:
        """Call ``work(low, high)`` over all rows, in parts if there are threads for them."""
        total = float(costs.sum())
        threads = 1 if total < _WORTH_A_THREAD else self.threads.available()
        if threads == 1 and total < _LONG:
            return [work(0, len(costs))]
        parts = slices(costs, min(max(_WORTH_A_THREAD / 2, total / (3 * threads)), _LONGEST_PART))
        dearest_first = sorted(parts, key=lambda part: -costs[part].sum())
        results = self.threads.map(lambda part: (part.start, work(part.start, part.stop)), dearest_first, total > _LONG)
        return [result for _, result in sorted(results, key=lambda pair: pair[0])]

    def _run(self, kernel: str, costs: Array, *arguments: Array | int) -> None:
        """A kernel over all rows. ``costs`` has the work of each, in items."""
        self._share(lambda low, high: run(kernel, low, high, *arguments), costs)

    def _scratch(self, name: str, size: int, dtype: DTypeLike) -> Array:
        """This thread's array of zeros, which a kernel must leave as it found it."""
        held = self._local.__dict__
        if name not in held or len(held[name]) < size:
            held[name] = np.zeros(size, dtype)
        return np.asarray(held[name][:size])

    def members(self, bitmaps: Array, vertices: Array | None = None) -> Layer:
        sizes = np.bitwise_count(bitmaps).sum(1, np.int64)
        offsets = offsets_of(sizes)
        found = np.empty(offsets[-1], np.int32)
        self._run("members", sizes, bitmaps, offsets, found)
        return Layer(offsets[:-1], sizes, found if vertices is None else vertices[found], np.ones_like(found))

    def follow(self, graph: Resident, layer: Layer, labels: Array, onto: Layer | None = None) -> tuple[Layer, Links]:
        size = graph.index.num_vertices
        slot_starts, edges = offsets_of(layer.sizes), np.empty_like(layer.sizes)
        slots = np.empty(slot_starts[-1], np.int64)
        self._run(
            "find_slots",
            4 * layer.sizes,
            layer.starts,
            layer.sizes,
            layer.vertices,
            layer.weights,
            np.array(labels, np.int64),
            graph.slot_offsets,
            graph.slot_labels,
            graph.edge_offsets,
            slot_starts,
            slots,
            edges,
        )
        # Rows get room for the most they could hold; pages that stay untouched cost nothing.
        if onto is None:
            room = offsets_of(np.minimum(edges, size))
            new = Layer(room[:-1], np.zeros_like(edges), np.empty(room[-1], np.int32), np.empty(room[-1], np.int32))
        else:
            new = Layer(onto.starts, onto.sizes, onto.vertices, np.empty_like(onto.vertices))
        room = offsets_of(edges)
        links = Links(room[:-1], np.empty_like(edges), np.empty(room[-1], np.int32), np.empty(room[-1], np.int32))

        def work(low: int, high: int) -> None:
            run(
                "follow",
                low,
                high,
                self._scratch("seen", 2 * size, np.int32),
                layer.starts,
                layer.sizes,
                layer.weights,
                slot_starts,
                slots,
                graph.edge_offsets,
                graph.targets,
                graph.cap,
                onto is None,
                new.starts,
                new.sizes,
                new.vertices,
                new.weights,
                links.starts,
                links.sizes,
                links.before,
                links.after,
            )

        self._share(work, 3 * edges + layer.sizes)
        return new, links

    def merge(self, graph: Resident, layers: list[Layer]) -> Layer:
        def work(low: int, high: int) -> Layer:
            return ArrayBackend.merge(self, graph, [layer.take(slice(low, high)) for layer in layers])

        parts = self._share(work, np.sum([layer.sizes for layer in layers], axis=0))
        sizes, vertices, weights = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("sizes", "vertices", "weights")
        )
        return Layer(offsets_of(sizes)[:-1], sizes, vertices, weights)

    def bound(self, graph: Resident, layer: Layer, extents: Extents, by: str, threshold: int, salt: int) -> Tally:
        width = graph.index.num_labels if by == "label" else graph.index.num_attributes
        bases = layer.starts[extents.steps]

        def work(low: int, high: int) -> Array:
            sums = self._scratch("sums", 4 * width, np.uint64).reshape(-1, 4)
            touched, found = np.empty(width, np.int32), [np.empty((0, 5), np.uint64)]
            while low < high:
                out, reached = np.empty((width + 16384, 5), np.uint64), np.empty(2, np.int64)
                run(
                    "bound",
                    low,
                    high,
                    bases,
                    *_places(extents),
                    layer.vertices,
                    layer.weights,
                    *graph.table(by),
                    graph.edge_offsets,
                    by == "label",
                    threshold,
                    salt,
                    sums,
                    touched,
                    out,
                    reached,
                )
                low, written = reached.tolist()
                found.append(out.take(np.argsort(out[:written, 0]), axis=0))
            return np.concatenate(found)

        table = np.concatenate(self._share(work, 8 * extents.sizes))
        keys, bounds, sizes = np.ascontiguousarray(table[:, :3].T).view(np.int64)
        return Tally(*unpack(keys), bounds, sizes, table[:, 3:])

    def narrow(self, graph: Resident, layer: Layer, extents: Extents, rows: Array, keys: Array, sizes: Array) -> Array:
        firsts = run_starts(rows)
        parents, offsets = extents.take(rows[firsts]), offsets_of(sizes)
        places, children = np.empty(offsets[-1], np.int32), np.append(firsts, len(rows))
        bases = layer.starts[parents.steps]

        def work(low: int, high: int) -> None:
            run(
                "narrow",
                low,
                high,
                self._scratch("cursor", graph.index.num_attributes, np.int64),
                bases,
                *_places(parents),
                layer.vertices,
                *graph.table("attribute"),
                children,
                keys,
                offsets,
                places,
            )

        self._share(work, 5 * parents.sizes)
        return places

    def seed(self, layer: Layer, extents: Extents, bundles: Bundles) -> Words:
        sizes = layer.sizes[bundles.steps]
        offsets = offsets_of(sizes)
        words = np.empty(offsets[-1], np.uint64)
        self._run("seed", sizes, bundles.firsts, bundles.sizes, *_places(extents), offsets, words)
        return Words(offsets, words)

    def pull(self, links: Links, words: Words, sizes: Array) -> Words:
        offsets = offsets_of(sizes)
        pulled = np.empty(offsets[-1], np.uint64)
        self._run(
            "pull",
            links.sizes + sizes,
            links.starts,
            links.sizes,
            links.before,
            links.after,
            words.offsets,
            words.values,
            offsets,
            pulled,
        )
        return Words(offsets, pulled)

    def uses_bfs(self, hops: float, targets: int, labels: int) -> bool:
        """This BFS serves 64 target sets at once, so only its set-up speaks against it."""
        return hops > 4 if self.reachability == "auto" else self.reachability == "bfs"

    def _reach_by_bfs(self, links: Links, words: Words, bundles: Bundles, hops: float) -> Words:
        links, reached = links.take(bundles.steps), words.values.copy()

        def work(low: int, high: int) -> None:
            for bundle in range(low, high):
                row = reached[words.offsets[bundle] : words.offsets[bundle + 1]]
                own = slice(links.starts[bundle], links.starts[bundle] + links.sizes[bundle])
                run(
                    "spread",
                    row,
                    links.before[own],
                    links.after[own],
                    int(min(hops, len(row))),
                    np.empty(len(row), np.int64),
                    np.empty(links.sizes[bundle], np.int64),
                    np.empty((2, len(row)), np.int32),
                    np.empty((2, len(row)), np.uint64),
                )

        self._share(work, 4 * links.sizes)
        return Words(words.offsets, reached)

    def to_bitmaps(self, layer: Layer, words: Words, bundles: Bundles, bits: Array | None, width: int) -> Array:
        bitmaps = np.empty((bundles.sizes.sum(), width), np.uint64)

        def work(low: int, high: int) -> None:
            run(
                "to_bitmaps",
                low,
                high,
                layer.starts,
                layer.sizes,
                layer.vertices,
                _NONE if bits is None else bits,
                bits is not None,
                words.offsets,
                words.values,
                bundles.firsts,
                bundles.sizes,
                np.empty(64, np.uint64),
                bitmaps,
            )

        self._share(work, 4 * layer.sizes + bundles.sizes * width)
        return bitmaps

    def fingerprint(self, bitmaps: Array, salt: int) -> tuple[Array, Array]:
        count, width = bitmaps.shape
        keys = fingerprint_keys(width, salt)
        counts, sums = np.empty(count, np.int64), np.empty((count, 2), np.uint64)
        self._run("fingerprint", np.full(count, width), bitmaps, keys, counts, sums)
        return counts, sums

    def _outlined(self, bitmaps: Array) -> tuple[Array, Array, Array]:
        """The bitmaps, each one's count per segment (n, SEGMENTS), and its span of words (n, 2)."""
        bitmaps = np.ascontiguousarray(bitmaps)
        segments, spans = (np.empty((len(bitmaps), SEGMENTS), np.int32), np.empty((len(bitmaps), 2), np.int64))
        self._run("outline", np.full(len(bitmaps), bitmaps.shape[1] // 4), bitmaps, segments, spans)
        return bitmaps, segments, spans

    def intersect(self, left: Array, right: Array, threshold: int, upper: bool = False) -> Overlaps:
        counts = np.zeros((len(left), len(right)), np.int32)
        rows = self._outlined(left)
        columns = rows if right is left else self._outlined(right)
        partners = len(right) - np.arange(len(left)) if upper else np.full(len(left), len(right))
        costs = partners * (8 + (rows[2][:, 1] - rows[2][:, 0]) // 4)
        self._run("intersect", costs, *rows, *columns, threshold, upper, counts)
        return overlaps_above(counts, threshold)
