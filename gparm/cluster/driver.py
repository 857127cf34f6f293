"""A workspace spread over Dask workers. Every call goes to all shares, and their answers are added up."""

import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gparm.backends.batches import Overlaps, Tally
from gparm.base.arrays import Array, pack, sum_by, unpack, words_for
from gparm.base.errors import BackendError, GparmError, LimitError, OptionError, option, require
from gparm.cluster import worker
from gparm.cluster.partition import partition, reachable_part, source_costs
from gparm.graph.index import Index
from gparm.options.mining import Options
from gparm.options.running import Running
from gparm.search.sources import Sources
from gparm.search.workspace import Sizes

_WAIT_SECONDS = 60  # for a worker, when there is none
_ATTEMPTS = 4  # to place a share, for each call


def connect(address: str) -> Any:
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"No Dask scheduler answers at {address}. Start one, or check the address.") from error


class Cluster:
    def __init__(self, running: Running, opener: worker.Opener) -> None:
        client: Any = running.client
        self._distributed = require("distributed", "dask", "Running on a cluster")
        if not isinstance(client, self._distributed.Client):
            raise OptionError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
        if client.status != "running":
            raise BackendError(f"The Dask client is {client.status}. Give one that is connected.")
        self.client = client
        self.settings = opener, running.backend, running.threads, running.reachability, running.memory_limit
        self.shares = len(self.workers())
        self.backends: set[str] = set()
        self._keys: list[str] = []
        self._spent: list[str] = []

    def workers(self) -> list[str]:
        try:
            self.client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (TimeoutError, OSError) as error:
            raise BackendError(
                f"The cluster has had no worker for {_WAIT_SECONDS} s. Start some, and run again."
            ) from error
        return sorted(self.client.nthreads())

    def submit(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        # A partial keeps Dask from searching the arguments for tasks.
        return self.client.submit(
            partial(function, *arguments), workers=[address], allow_other_workers=True, pure=False
        )

    def send(self, address: str, payload: Any, function: Callable[..., Any], *arguments: Any) -> Any:
        """Submit ``function(*arguments, payload)``, with a large payload that goes as data and not as a task."""
        try:
            [data] = self.client.scatter([payload], workers=[address], hash=False, timeout=_WAIT_SECONDS)
        except (OSError, KeyError):  # the worker has just gone
            return self.submit(address, worker.Lost)
        return self.client.submit(
            partial(function, *arguments), data, workers=[address], allow_other_workers=True, pure=False
        )

    def result(self, future: Any) -> Any:
        """A task's result, or ``Lost`` if its worker died under it."""
        while True:
            try:
                return future.result(timeout=5)
            except (self._distributed.KilledWorker, self._distributed.CancelledError):
                return worker.Lost()
            except GparmError:
                raise
            except TimeoutError:
                self.workers()
            except ImportError as error:
                raise BackendError(
                    f"A worker cannot import what it needs ({error}). Install gparm on every worker."
                ) from error

    def workspace(self, index: Index, sources: Sources, options: Options, threshold: int) -> Any:
        self._release(self._spent)
        spread = SpreadWorkspace(self, index, sources, options, threshold)
        self._keys += spread.keys
        weakref.finalize(spread, self._spent.extend, spread.keys)
        return spread

    def backend_name(self) -> str:
        return "+".join(sorted(self.backends))

    def _release(self, keys: list[str]) -> None:
        if keys:
            with suppress(OSError, RuntimeError):  # a cluster that is gone holds nothing
                self.client.run(worker.release, list(keys), on_error="ignore")
            keys.clear()

    def close(self) -> None:
        self._release(self._keys)


class SpreadWorkspace:
    """Has the methods of ``Workspace``. A share whose worker dies is rebuilt elsewhere from the log of calls."""

    def __init__(self, cluster: Cluster, index: Index, sources: Sources, options: Options, threshold: int) -> None:
        self._cluster, self._index, self._sources, self._threshold = cluster, index, sources, threshold
        self._depth = max(options.max_length, options.max_hops if options.has_reachability else 0)
        assigned = partition(source_costs(index, sources, threshold, options.wildcards != "none"), cluster.shares)
        self._members = [np.flatnonzero(assigned == share) for share in range(cluster.shares)]
        self.keys = [f"gparm-{uuid.uuid4().hex}" for _ in self._members]
        self._addresses = [""] * cluster.shares
        self._log: list[worker.Call | list[worker.Call]] = []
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
        cluster, members = self._cluster, self._members[share]
        eligible = self._sources.eligible[members]
        part, sources = reachable_part(self._index, self._sources.vertices[members], eligible, self._depth)
        self._addresses[share] = ""
        address = min(cluster.workers(), key=self._addresses.count)
        payload = worker.Share(part, sources, eligible, self._threshold, share)
        placed = cluster.result(cluster.send(address, payload, worker.open_share, self.keys[share], *cluster.settings))
        if not isinstance(placed, worker.Lost):
            address = placed[0]
            cluster.backends.add(placed[1])
        self._addresses[share] = address

    def _submit(self, share: int, start: int) -> Any:
        calls = [entry[share] if isinstance(entry, list) else entry for entry in self._log[start:]]
        return self._cluster.submit(self._addresses[share], worker.call, self.keys[share], start, calls)

    def _run(self, entry: worker.Call | list[worker.Call]) -> list[Any]:
        self._log.append(entry)
        futures = [self._submit(share, len(self._log) - 1) for share in range(len(self.keys))]
        results = []
        for share, future in enumerate(futures):
            result, attempts = self._cluster.result(future), 0
            while isinstance(result, worker.Lost):
                if (attempts := attempts + 1) > _ATTEMPTS:
                    raise BackendError(
                        f"Workers died {attempts} times on the same work, most likely for want of memory. "
                        f"Give them more, or lower {option('memory_limit')}."
                    )
                self._place(share)
                result = self._cluster.result(self._submit(share, 0))
            results.append(result)
        for result in results:
            if isinstance(result, MemoryError):
                raise result
        return results

    def _call(self, method: str, *arguments: Any) -> list[Any]:
        return self._run((method, arguments))

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method in ("count", "meet", "trim"):  # counts and fingerprints, row by row
            return lambda *arguments: tuple(sum(column) for column in zip(*self._call(method, *arguments)))
        if method in ("open_sources", "open_steps", "open_reach", "narrow", "close_states", "forget"):
            return partial(self._call, method)
        raise AttributeError(method)

    def sizes(self) -> Sizes:
        return self._sizes

    def vertices(self) -> Array:
        """As ``Workspace.vertices``, over all shares."""
        shares = (self._sources.vertices[members] for members in self._members)
        return np.concatenate([np.pad(v, (0, 64 * words_for(len(v)) - len(v)), constant_values=-1) for v in shares])

    def keep(self, name: str, rows: Array) -> None:
        """As ``Workspace.keep``, over all shares."""
        try:
            self._call("keep", name, rows)
        except MemoryError as error:  # other shares have kept theirs, so a smaller batch cannot start afresh
            raise LimitError(f"A worker ran out of memory ({error}). Lower {option('memory_limit')}.") from error

    def fetch(self, name: str, rows: Array) -> Array:
        """As ``Workspace.fetch``, over all shares."""
        return np.concatenate(self._call("fetch", name, rows), axis=1)

    def restore(self, name: str, bitmaps: Array) -> None:
        """As ``Workspace.restore``, over all shares."""
        parts = np.split(bitmaps, np.cumsum(self._call("width", name))[:-1], axis=1)
        self._run([("restore", (name, np.ascontiguousarray(part))) for part in parts])

    # No share can apply a threshold to its own part of a sum, so each reports all that is not zero.

    def open_states(self, states: Array, labels: Array, threshold: int) -> Tally:
        """As ``Workspace.open_states``, over all shares."""
        return _add_tallies(self._call("open_states", states, labels, 0), threshold)

    def bound(self, extents: Array, threshold: int) -> Tally:
        """As ``Workspace.bound``, over all shares."""
        return _add_tallies(self._call("bound", extents, 0), threshold)

    def match(self, endings: Array, sets: Array, threshold: int) -> Overlaps:
        """As ``Workspace.match``, over all shares."""
        return _add_overlaps(self._call("match", endings, sets, 0), threshold)

    def pair(self, rows: Array, columns: Array, threshold: int, upper: bool) -> Overlaps:
        """As ``Workspace.pair``, over all shares."""
        return _add_overlaps(self._call("pair", rows, columns, 0, upper), threshold)


def _add(tables: list[Any], threshold: int) -> list[Array]:
    """Tables keyed by their first two columns, added up, where the third column passes ``threshold``."""
    first, second, *columns = map(np.concatenate, zip(*tables))
    keys, *sums = sum_by(pack(first, second), *columns)
    passed = sums[0] > threshold
    return [*unpack(keys[passed]), *(column[passed] for column in sums)]


def _add_tallies(tallies: list[Tally], threshold: int) -> Tally:
    return Tally(*_add(tallies, threshold))


def _add_overlaps(overlaps: list[Overlaps], threshold: int) -> Overlaps:
    return Overlaps(*_add(overlaps, threshold))
