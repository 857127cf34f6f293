"""What runs on a worker: it keeps workspaces by key, and calls their methods."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gparm.backends.array import ArrayBackend
from gparm.base.arrays import Array
from gparm.base.memory import available_memory
from gparm.graph.index import Index
from gparm.search.workspace import Workspace

Call = tuple[str, tuple[Any, ...]]
Opener = Callable[[str, int, str, float, int], ArrayBackend]  # mining.opening.open_for


class Share(NamedTuple):
    part: Index
    sources: Array
    eligible: Array
    threshold: int
    number: int


class Lost:
    """The answer of a worker that does not hold the share, because the one that did is gone."""


_held: dict[str, tuple[Workspace, ArrayBackend]] = {}
_done: dict[str, int] = {}  # calls made on each, so that a task which Dask runs twice cannot apply one twice


def open_share(
    key: str, opener: Opener, backend: str, threads: int | None, reachability: str, memory: int | None, share: Share
) -> tuple[str, str]:
    """Returns this worker's address and the back end that it chose."""
    from distributed import get_worker

    worker = get_worker()
    allowed = min(worker.memory_manager.memory_limit or available_memory(), available_memory())
    memory = memory or int(0.6 * allowed)
    index, sources, eligible, threshold, number = share
    opened = opener(backend, threads or worker.state.nthreads, reachability, memory, index.num_vertices)
    release([key])
    _held[key] = (Workspace(opened, index, sources.copy(), eligible, threshold, memory, number), opened)
    _done[key] = 0
    return worker.address, opened.name


def call(key: str, position: int, calls: list[Call]) -> Any:
    """Make ``calls``, which are those from ``position`` of the search's log, and return the last result."""
    if _done.get(key) != position:
        return Lost()
    result = None
    for method, arguments in calls:
        _done[key] += 1
        try:
            result = getattr(_held[key][0], method)(*arguments)
        except MemoryError as error:  # the search answers it with a smaller batch
            result = MemoryError(str(error))
    return result


def release(keys: list[str]) -> None:
    for key in keys:
        if key in _held:
            _held.pop(key)[1].close()
            del _done[key]
