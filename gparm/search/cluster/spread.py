"""A workspace spread over Dask workers. Every call goes to all shares, and their answers are added up."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Overlaps, Sets, Tally
from gparm.base.arrays import Array, offsets_of, pack, sum_by, unpack, words_for
from gparm.base.errors import BackendError, LimitError, option
from gparm.graph.index import Index
from gparm.options.mining import Options
from gparm.search.cluster import worker
from gparm.search.cluster.driver import Cluster, Submitted
from gparm.search.cluster.partition import partition, reachable_part, source_costs
from gparm.search.sources import Sources
from gparm.search.values import Counted, Sizes

_MAKERS = (
    "new_store",
    "eligible",
    "holders",
    "select",
    "meet",
    "first_state",
    "step",
    "reach",
    "narrow",
    "count",
    "trim",
)
_ATTEMPTS = 4  # to place a share, for each call


@dataclass(eq=False)
class Remote:
    """One of the values of search/values.py, or a store, with a part on each worker."""

    handle: worker.Handle
    summary: Tally | Counted | None


class SpreadWorkspace:
    """Has the methods of ``Workspace``. A share whose worker dies is rebuilt elsewhere from the log of calls."""

    def __init__(self, cluster: Cluster, index: Index, sources: Sources, options: Options, threshold: int) -> None:
        self._cluster = cluster
        self._index = index
        self._sources = sources
        self._threshold = threshold
        self._depth = max(options.max_length, options.max_hops if options.has_reachability else 0)
        assigned = partition(source_costs(index, sources, threshold, options.wildcards != "none"), cluster.shares)
        self._members = [np.flatnonzero(assigned == share) for share in range(cluster.shares)]
        self._keys = cluster.new_keys(self)
        self._addresses = [""] * cluster.shares
        self._log: list[list[worker.Call]] = []  # each call, for each share
        self._spent: list[int] = []
        for share in range(cluster.shares):
            self._place(share)
        every: list[Sizes] = self._call("sizes")
        self._sizes = replace(
            every[0],
            lanes=1,  # the calls must reach every share in one order
            **{name: min(getattr(sizes, name) for sizes in every) for name in ("batch", "room")},
            **{
                name: max(getattr(s, name) for s in every)
                for name in ("item", "source_bitmap", "vertex_bitmap", "vertices")
            },
        )

    def _place(self, share: int) -> None:
        """Send a share to the worker that holds the fewest."""
        cluster = self._cluster
        members = self._members[share]
        sources = self._sources
        part, vertices = reachable_part(self._index, sources.vertices[members], sources.eligible[members], self._depth)
        self._addresses[share] = ""
        address = min(cluster.workers(), key=self._addresses.count)
        payload = worker.Share(part, sources.take(members, vertices), self._threshold, share, cluster.place_of(address))
        placed = cluster.result(cluster.send(address, payload, worker.open_share, self._keys[share], cluster.settings))
        if not isinstance(placed, worker.Lost):
            address = placed[0]
            cluster.backends.add(placed[1])
        self._addresses[share] = address

    def _submit(self, share: int, start: int) -> Submitted:
        calls = [entry[share] for entry in self._log[start:]]
        return self._cluster.submit(self._addresses[share], worker.call, self._keys[share], start, calls)

    def _call_each(self, method: str, arguments: list[tuple[object, ...]]) -> list[Any]:
        """Each share's answer to a call with arguments of its own."""
        spent = tuple(self._spent.pop() for _ in range(len(self._spent)))
        self._log.append(
            [
                worker.Call(method, tuple(a.handle if isinstance(a, Remote) else a for a in own), spent)
                for own in arguments
            ]
        )
        futures = [self._submit(share, len(self._log) - 1) for share in range(len(self._keys))]
        answers = []
        for share, future in enumerate(futures):
            answer = self._cluster.result(future)
            attempts = 0
            while isinstance(answer, worker.Lost):
                if (attempts := attempts + 1) > _ATTEMPTS:
                    raise BackendError(
                        f"Workers died {attempts} times on the same work, most likely for want of memory. "
                        f"Give them more, or lower {option('memory_limit')}."
                    )
                self._place(share)
                answer = self._cluster.result(self._submit(share, 0))
            answers.append(answer)
        for answer in answers:
            if isinstance(answer, MemoryError):
                self._spent.append(len(self._log) - 1)
                raise answer
        return answers

    def _call(self, method: str, *arguments: object) -> list[Any]:
        return self._call_each(method, [arguments] * len(self._keys))

    def _remote(self, summary: Tally | Counted | None) -> Remote:
        """What the last call made."""
        remote = Remote(worker.Handle(len(self._log) - 1), summary)
        weakref.finalize(remote, self._spent.append, remote.handle.number)
        return remote

    def _made(self, method: str, *arguments: object) -> Remote:
        answers = self._call(method, *arguments)
        counted = isinstance(answers[0], Counted)
        return self._remote(Counted(*(np.sum(column, axis=0) for column in zip(*answers))) if counted else None)

    def __getattr__(self, method: str) -> Callable[..., Remote]:
        if method in _MAKERS:
            return partial(self._made, method)
        raise AttributeError(method)

    def sizes(self) -> Sizes:
        return self._sizes

    def vertices(self) -> Array:
        """The vertex of each bit, share after share; -1 pads each share's last word."""
        shares = (self._sources.vertices[members] for members in self._members)
        return np.concatenate([np.pad(v, (0, 64 * words_for(len(v)) - len(v)), constant_values=-1) for v in shares])

    def keep(self, store: Remote, made: Remote, rows: Array) -> None:
        """Each share stores its part of these rows."""
        try:
            self._call("keep", store, made, rows)
        except MemoryError as error:  # other shares have kept theirs, so a smaller batch cannot start afresh
            raise LimitError(f"A worker ran out of memory ({error}). Lower {option('memory_limit')}.") from error

    def fetch(self, store: Remote, rows: Array) -> Sets:
        """Some stored sets, with the shares' words side by side."""
        parts: list[Sets] = self._call("fetch", store, rows)
        firsts = offsets_of(np.array([part.width for part in parts]))
        joined = HOST.gather([replace(part, places=part.places + first) for part, first in zip(parts, firsts.tolist())])
        joined = HOST.gather([joined.take(np.arange(len(joined)).reshape(len(parts), -1).T.ravel())])
        sizes = np.sum([part.sizes for part in parts], axis=0)
        return Sets.adjacent(offsets_of(sizes), joined.places, joined.words, int(firsts[-1]))

    def dump(self, store: Remote, length: int, rows: Array) -> Array:
        """The shares' bitmaps side by side."""
        return np.hstack(self._call("dump", store, length, rows))

    def restore(self, store: Remote, length: int, dumped: Array) -> None:
        """Give each share its part of what ``dump`` gave."""
        parts = np.hsplit(dumped, np.cumsum([sum(widths) for widths in self._call("widths", length)])[:-1])
        self._call_each("restore", [(store, length, np.ascontiguousarray(part)) for part in parts])

    def hold(self, store: Remote, rows: Array) -> None:
        """Each share decides for its own part of these rows."""
        self._call("hold", store, rows)

    def words_held(self, store: Remote, rows: Array) -> Array:
        """Per row, on the share with the most."""
        return np.asarray(np.max(self._call("words_held", store, rows), axis=0))

    def pairing_costs(self, store: Remote, rows: Array) -> Array:
        """Per row, over all shares."""
        return np.asarray(np.sum(self._call("pairing_costs", store, rows), axis=0))

    # No share can apply a threshold to its own part of a sum, so each reports all that it has.

    def walk(self, store: Remote, states: Array, labels: Array, threshold: int) -> Remote:
        """As ``Workspace.walk``."""
        return self._remote(Tally(*_add(self._call("walk", store, states, labels, -1), threshold)))

    def bound(self, ends: Remote, extents: Array, threshold: int) -> Remote:
        """As ``Workspace.bound``."""
        return self._remote(Tally(*_add(self._call("bound", ends, extents, -1), threshold)))

    def match(
        self, left: Remote, rows: Array, right: Remote, columns: Array, threshold: int, upper: bool = False
    ) -> Overlaps:
        """As ``Workspace.match``."""
        return Overlaps(*_add(self._call("match", left, rows, right, columns, 0, upper), threshold))


def _add(tables: list[tuple[Array, ...]], threshold: int) -> list[Array]:
    """Tables keyed by their first two columns, added up, where the third column passes ``threshold``."""
    first, second, *columns = map(np.concatenate, zip(*tables))
    keys, *sums = sum_by(pack(first, second), *columns)
    passed = sums[0] > threshold
    return [*unpack(keys[passed]), *(column[passed] for column in sums)]
