"""The walks and bitmaps of one share of the sources, worked on in batches by one back end.

A search never sees them. It names rows, and gets back small host tables whose counts and fingerprints add
up over shares, which is all that a cluster needs.
"""

import copy
from dataclasses import dataclass, field

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Bundles, Device, Extents, Layer, Links, Overlaps, Tally
from gparm.base.arrays import Array, bitmaps_from, find, fingerprint_of, offsets_of, pack, slices, words_for
from gparm.base.errors import LimitError, option
from gparm.base.wording import size_text
from gparm.graph.index import Index
from gparm.search.store import Store

# Walk counts are pushed this many hops for a reachability bound; beyond, any edge of the label counts as live.
_BOUNDED_HOPS = 8
_RUNS, _WORTH_SKIPPING = 32, 32  # for pairing: the most runs of words, and the fewest empty words between two


def most_threads(memory: float, vertices: int) -> int:
    """As many as have their scratch space in a quarter of ``memory``: a piece of listing, and a word a vertex."""
    return int(max(1, memory / 4 / (8e6 + 8 * vertices)))


@dataclass(frozen=True)
class Sizes:
    """What a search needs to know to size its batches."""

    batch: float  # bytes
    room: float  # the most that a batch may take, where a larger one saves work
    item: float  # bytes per edge or vertex in a batch
    source_bitmap: int  # bytes
    vertex_bitmap: int
    vertices: int
    lanes: int  # batches that may be under way at once


@dataclass
class _Steps:
    """The open steps: the layer that each ends on, and how it hangs from its state."""

    states: Array
    layer: Layer
    links: Links | None = None  # from the state's last layer; None for the step that finds the source sets
    within: Links | None = None  # for reachability: the label's edges inside the layer
    hops: float = 1
    extents: Extents = field(init=False)

    def __post_init__(self) -> None:
        self.extents = Extents.whole(self.layer)


class Workspace:
    def __init__(
        self,
        backend: ArrayBackend,
        index: Index,
        sources: Array,
        eligible: Array,
        threshold: int,
        memory: int,
        share: int = 0,
    ) -> None:
        self._backend, self.threads, self._sources, self._eligible = backend, backend.threads, sources, eligible
        self._salt = int(fingerprint_of(np.array([share]))[0, 0] >> np.uint64(2))
        self._width, self._vertex_width = words_for(len(sources)), words_for(index.num_vertices)
        needed = index.nbytes * (1 if backend.name == "numba" else 2) + 16 * index.num_vertices
        room = min(memory, 0.9 * backend.free_memory())
        self._free = room - needed
        self._store_limit = self._free / 8
        self._lanes = min(backend.lanes, backend.threads.count)
        try:
            if self._free <= 0:
                raise MemoryError
            self._graph = backend.load(index, threshold)
            bits = np.zeros(index.num_vertices, np.int32)
            bits[sources] = np.arange(len(sources))
            self._vertices, self._bits = backend.upload(sources), backend.upload(bits)
        except MemoryError as error:
            raise LimitError(
                f"The graph ({index.num_vertices:,} vertices, {len(index.targets):,} edges) needs "
                f"{size_text(needed)} on the {backend.name} back end, and {size_text(room)} is allowed or free. "
                f"Raise {option('memory_limit')}, or spread it over a cluster or use another back end."
            ) from error
        self._stores: dict[str, Store] = {}
        self._layers: list[Layer] = []  # the open states, a layer per position and the links between
        self._links: list[Links] = []
        self._pending: dict[str, Device] = {}  # bitmaps that wait for the search to keep or drop them

    def sizes(self) -> Sizes:
        index, backend, room = self._graph.index, self._backend, self._free / 5
        batch, bitmaps = (
            min(room, max(backend.batch_bytes, 2 * index.nbytes)),
            (8 * self._width, 8 * self._vertex_width),
        )
        return Sizes(batch, room, backend.bytes_per_item, *bitmaps, index.num_vertices, self._lanes)

    def lane(self) -> "Workspace":
        """A workspace for one of several batches: the same graph and stores, its own walks, and part of the memory."""
        lane = copy.copy(self)
        lane._free, lane._lanes, lane._pending = self._free / self._lanes, 1, {}
        return lane

    def vertices(self) -> Array:
        """The vertex of each bit of a bitmap; -1 pads the last word."""
        return np.pad(self._sources, (0, 64 * self._width - len(self._sources)), constant_values=-1)

    def _reserve(self, needed: float) -> None:
        if needed > self._free:
            raise MemoryError(f"it needs {size_text(needed)}, and {size_text(self._free)} is left beside the graph")

    # Stores: "sets" holds vertex sets, "states<n>" the bitmaps of all positions of a state side by side.

    def _store(self, name: str) -> Store:
        if name not in self._stores:
            self._stores[name] = Store(self._backend, self.width(name), self._store_limit)
        return self._stores[name]

    def width(self, name: str) -> int:
        return self._width + (0 if name == "sets" else int(name[6:]) * self._vertex_width)

    def keep(self, name: str, rows: Array) -> None:
        """Move some of the bitmaps that wait for a store into it."""
        self._store(name).append(self._pending.pop(name)[self._backend.upload(rows)])

    def fetch(self, name: str, rows: Array) -> Array:
        """Some stored bitmaps, on the host."""
        return self._backend.download(self._store(name).take(rows))

    def restore(self, name: str, bitmaps: Array) -> None:
        """Store what ``fetch`` gave."""
        self._store(name).append(self._backend.upload(bitmaps))

    def forget(self, name: str) -> None:
        self._stores.pop(name, None)

    def _offer(self, name: str, bitmaps: Device, first_word: int = 0) -> tuple[Array, Array]:
        """Let bitmaps wait, and give their counts and fingerprints."""
        self._pending[name] = bitmaps
        return self._backend.fingerprint(bitmaps, self._salt + first_word)

    # Forward.

    def close_steps(self) -> None:
        self._pending.clear()
        self.__dict__.pop("_steps", None)

    def close_states(self) -> None:
        self.close_steps()
        self._layers, self._links = [], []
        # The words that the open states' sources lie in. Counting makes only that stretch of each bitmap.
        self._span, self._span_bits = slice(0, self._width), self._bits

    def open_sources(self) -> None:
        """Open the one step of length 0, whose attribute sets are the source sets."""
        self.close_states()
        bits = np.flatnonzero(self._eligible)
        everyone = self._backend.upload(bitmaps_from(np.zeros_like(bits), bits, (1, self._width)))
        self._steps = _Steps(np.zeros(1, np.int64), self._backend.members(everyone, self._vertices))

    def open_states(self, states: Array, labels: Array, threshold: int) -> Tally:
        """Walk stored states again, along their (n, length) labels, and bound their next steps."""
        self.close_states()
        backend, length = self._backend, labels.shape[1]
        bitmaps = self._store(f"states{length}").take(states)
        layers, links = [backend.members(bitmaps[:, : self._width], self._vertices)], []
        for position in range(length):
            start = self._width + position * self._vertex_width
            onto = backend.members(bitmaps[:, start : start + self._vertex_width])
            layer, link = backend.follow(self._graph, layers[-1], labels[:, position], onto)
            layers.append(layer)
            links.append(link)
        self._layers, self._links = layers, links
        [self._span] = self._filled_runs(bitmaps[:, : self._width], 1)
        self._span_bits = self._bits - 64 * self._span.start
        tally = backend.bound(self._graph, layers[-1], Extents.whole(layers[-1]), "label", threshold, 0)
        self._edges = pack(tally.rows, tally.keys), np.append(tally.sizes, 0)
        return tally

    def open_steps(self, states: Array, labels: Array) -> None:
        """Leave some open states along a label each."""
        self.close_steps()
        self._reserve(self._edges[1][find(self._edges[0], pack(states, labels))].sum() * self._backend.bytes_per_item)
        self._steps = _Steps(states, *self._backend.follow(self._graph, self._layers[-1].take(states), labels))

    def open_reach(self, labels: Array, hops: float) -> None:
        """Leave the one open state of length 0 along 1 to ``hops`` edges of each label."""
        self.close_steps()
        backend, graph, states = self._backend, self._graph, np.zeros_like(labels)
        self._reserve(graph.index.label_counts[labels].sum() * backend.bytes_per_item)
        sources = self._layers[0].take(states)
        layers = [backend.follow(graph, sources, labels)[0]]
        while len(layers) < min(hops, _BOUNDED_HOPS) and layers[-1].sizes.any():
            layers.append(backend.follow(graph, layers[-1], labels)[0])
        if len(layers) < hops and layers[-1].sizes.any():
            count, xp = graph.index.num_vertices, backend.xp
            crowd = xp.arange(count, dtype=np.int32), xp.full(count, graph.cap, dtype=np.int32)
            layers.append(backend.follow(graph, Layer(states, count * (layers[-1].sizes > 0), *crowd), labels)[0])
        region = backend.merge(graph, layers)
        arrived, first = backend.follow(graph, sources, labels, region)
        # Only places with walks are left, so a second and last hop takes no edge from where the first did not get.
        _, within = backend.follow(graph, arrived if hops == 2 else region, labels, region)
        self._steps = _Steps(states, region, first, within, hops)

    def _scans(self, sizes: Array) -> list[slice]:
        """Runs of extents whose attributes the back end can look through at once."""
        index = self._graph.index
        per_vertex = self._backend.bytes_per_scanned * index.entries_per_vertex
        return list(slices(sizes * per_vertex, self.sizes().batch)) or [slice(0, 0)]

    def bound(self, extents: Array, threshold: int) -> Tally:
        """Bound each attribute that could be added to some of the open extents."""
        steps, tallies = self._steps, []
        for part in self._scans(steps.extents.sizes[extents]):
            some = steps.extents.take(extents[part])
            tally = self._backend.bound(self._graph, steps.layer, some, "attribute", threshold, self._salt)
            tallies.append(tally._replace(rows=extents[part][tally.rows]))
        self._tally = Tally(*map(np.concatenate, zip(*tallies)))
        return self._tally

    def narrow(self, extents: Array, attributes: Array) -> None:
        """Replace the open extents by these, each narrowed by an attribute from the last ``bound``."""
        steps, tally = self._steps, self._tally
        at = find(pack(tally.rows, tally.keys), pack(extents, attributes))
        sizes = np.append(tally.sizes, 0)[at]  # another share may hold all of an extent
        self._reserve(8 * sizes.sum())
        scanned = steps.extents.sizes[extents] * (np.diff(extents, prepend=-1) > 0)
        places = [
            self._backend.narrow(self._graph, steps.layer, steps.extents, extents[part], attributes[part], sizes[part])
            for part in self._scans(scanned)
        ]
        joined = places[0] if len(places) == 1 else self._backend.xp.concatenate(places)
        steps.extents = Extents(steps.extents.steps[extents], offsets_of(sizes)[:-1], sizes, joined)

    # Backward.

    def _pull(self, extents: Array, every_position: bool) -> list[Device]:
        """The bitmaps of the sources that get to each extent, then, if asked, those of the later positions."""
        backend, steps = self._backend, self._steps
        chosen = steps.extents.take(extents)
        bundles = Bundles.of(chosen)
        words, layer = backend.seed(steps.layer, chosen, bundles), steps.layer.take(bundles.steps)
        later: list[Device] = []
        if steps.within is not None:
            words = backend.reach(steps.within, words, bundles, steps.hops - 1)
        if steps.links is not None:
            states = steps.states[bundles.steps]
            chain = [*(links.take(states) for links in self._links), steps.links.take(bundles.steps)]
            for before, links in reversed(list(zip(self._layers, chain))):
                if every_position:
                    later.insert(0, backend.to_bitmaps(layer, words, bundles, None, self._vertex_width))
                layer = before.take(states)
                words = backend.pull(links, words, layer.sizes)
        return [backend.to_bitmaps(layer, words, bundles, self._span_bits, self._span.stop - self._span.start), *later]

    def _widen(self, stretches: Device) -> Device:
        """Whole bitmaps from their open stretch."""
        bitmaps = self._backend.xp.zeros((len(stretches), self._width), dtype=np.uint64)
        bitmaps[:, self._span] = stretches
        return bitmaps

    def count(self, extents: Array, name: str) -> tuple[Array, Array]:
        """The count and fingerprint of the sources that get to each extent. Their bitmaps wait as ``name``."""
        self._pending.pop(name, None)
        return self._offer(name, self._pull(extents, False)[0], self._span.start)

    def match(self, endings: Array, sets: Array, threshold: int) -> Overlaps:
        """Intersect some waiting endings with stored vertex sets, all with all."""
        chosen = self._pending["endings"][self._backend.upload(endings)]
        return self._backend.intersect(chosen, self._store("sets").take(sets, self._span), threshold)

    def meet(self, endings: Array, sets: Array) -> tuple[Array, Array]:
        """Offer the vertex set that each waiting ending has in common with a stored one."""
        chosen = self._pending["endings"][self._backend.upload(endings)]
        return self._offer("sets", self._widen(chosen & self._store("sets").take(sets, self._span)))

    def trim(self, extents: Array, owners: Array, sets: Array) -> tuple[Array, Array]:
        """Offer each extent as a state: the walks into it that start in the vertex sets it owns."""
        name = f"states{len(self._layers)}"
        sources, *later = self._pull(extents, True)
        sources &= self._backend.unite(self._store("sets").take(sets, self._span), owners, len(extents))
        return self._offer(name, self._backend.xp.concatenate([self._widen(sources), *later], axis=1))

    def pair(self, rows: Array, columns: Array, threshold: int, upper: bool) -> Overlaps:
        """Intersect stored vertex sets, all with all; ``upper`` says that the columns begin with the rows."""
        left = self._store("sets").take(rows)
        runs = self._filled_runs(left, _RUNS)  # neighbouring classes tend to share a source set, and so few words
        left = self._backend.xp.concatenate([left[:, run] for run in runs], axis=1)
        return self._backend.intersect(left, self._store("sets").take(columns, *runs), threshold, upper)

    def _filled_runs(self, bitmaps: Device, most: int) -> list[slice]:
        """Runs of words outside which all the bitmaps are zero. They leave out the widest gaps."""
        filled = np.flatnonzero(self._backend.download(bitmaps.any(axis=0)))
        gaps = np.diff(filled)
        widest = np.argsort(-gaps)[: most - 1]
        runs = np.split(filled, np.sort(widest[gaps[widest] > _WORTH_SKIPPING]) + 1)
        return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)] or [slice(0, 1)]
