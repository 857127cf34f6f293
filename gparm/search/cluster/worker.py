"""What runs on a worker: it keeps workspaces by key, and calls their methods."""

import copy
import socket
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

from gparm.backends.array import ArrayBackend
from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.backends.cuda.device import Place, bus_ids
from gparm.base.errors import DeviceMemoryError, on_device
from gparm.base.memory import available_memory
from gparm.graph.index import Index
from gparm.search.sources import Sources
from gparm.search.store import Store
from gparm.search.values import Bitmaps, Ends, VertexSets, Walks
from gparm.search.workspace import Workspace

Opener = Callable[[str, int, str, float, int, Place], ArrayBackend]  # runtime.opening.open_for


class Settings(NamedTuple):
    """How a worker opens its back end."""

    opener: Opener
    backend: str
    threads: int | None
    reachability: str
    memory: int | None


class Opened(NamedTuple):
    backend: ArrayBackend
    memory: int
    address: str


@dataclass(frozen=True)
class Shared:
    """What all tasks of one map need. Being no list or tuple, it is not taken apart by Dask."""

    value: object
    num_vertices: int


class Handle(NamedTuple):
    """Stands for a value that stays on the workers: what the call with this place in the log returned."""

    number: int


class Call(NamedTuple):
    method: str  # of a Workspace
    arguments: tuple[object, ...]
    spent: tuple[int, ...]  # the values that are no longer needed


class Share(NamedTuple):
    part: Index
    sources: Sources
    threshold: int
    number: int
    place: Place


class Lost:
    """The answer of a worker that does not hold the share, because the one that did is gone."""


@dataclass
class _Held:
    workspace: Workspace
    backend: ArrayBackend
    values: dict[int, object] = field(default_factory=dict)
    done: int = 0  # calls, so that a task which Dask runs twice cannot apply one twice


_held: dict[str, _Held] = {}


def devices() -> list[str]:
    """A name for each device that this worker sees, which is the same for all workers that see it."""
    return [f"{socket.gethostname()}/{bus_id}" for bus_id in bus_ids()]


def _open(settings: Settings, num_vertices: int, place: Place) -> Opened:
    from distributed import get_worker

    worker = get_worker()
    allowed = min(worker.memory_manager.memory_limit or available_memory(), available_memory())
    memory = settings.memory or int(0.6 * allowed)
    threads = settings.threads or worker.state.nthreads
    backend = settings.opener(settings.backend, threads, settings.reachability, memory, num_vertices, place)
    return Opened(backend, memory, worker.address)


def open_share(key: str, settings: Settings, share: Share) -> tuple[str, str]:
    """Returns this worker's address and the back end that it chose."""
    backend, memory, address = _open(settings, share.part.num_vertices, share.place)
    release([key])
    with backend.in_use():
        workspace = Workspace(backend, share.part, copy.deepcopy(share.sources), share.threshold, memory, share.number)
    _held[key] = _Held(workspace, backend)
    return address, backend.name


def run_task(
    settings: Settings, places: dict[str, Place], task: Callable[..., object], item: object, shared: Shared
) -> tuple[str, object]:
    """One task that keeps no state here, so any worker may run it. Returns the back end's name and the result."""
    from distributed import get_worker

    opened = _open(settings, shared.num_vertices, places.get(get_worker().address, Place()))
    with closing(opened.backend), opened.backend.in_use():
        return opened.backend.name, task(shared.value, item, opened)


def call(key: str, position: int, calls: list[Call]) -> object:
    """Make ``calls``, which are those from ``position`` of the search's log, and answer the last.

    A value stays here, and its summary is the answer. Anything else is its own answer.
    """
    held = _held.get(key)
    answer = None
    if held is None or held.done != position:
        return Lost()
    for method, arguments, spent in calls:
        for number in spent:
            held.values.pop(number, None)
        held.done += 1
        with held.backend.in_use():
            try:
                given = (held.values[a.number] if isinstance(a, Handle) else a for a in arguments)
                answer = getattr(held.workspace, method)(*given)
            except MemoryError as error:  # the search answers it with a smaller batch
                answer = (DeviceMemoryError if on_device(error) else MemoryError)(str(error))
        if isinstance(answer, Store | Walks | Ends | Bitmaps | VertexSets):
            held.values[held.done - 1], answer = answer, getattr(answer, "summary", None)
        elif isinstance(answer, Sets):  # it may be a view of a whole store
            answer = HOST.gather([answer])
    return answer


def release(keys: list[str]) -> None:
    for key in keys:
        if key in _held:
            backend = _held.pop(key).backend  # its arrays are dropped first, so that closing frees them
            backend.close()
