"""From the options for how a search runs to an open machine, and on to another back end if one fails."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import TypeVar

from gparm.backends.array import ArrayBackend
from gparm.backends.choose import open_backend
from gparm.backends.cuda import device
from gparm.backends.cuda.device import Place
from gparm.base.errors import BackendError, BackendFailure, DeviceFull, GpuFailure, LimitError, note, option
from gparm.base.memory import available_memory
from gparm.base.progress import reporting
from gparm.base.threads import usable_cores
from gparm.graph.named import NamedGraph
from gparm.options.running import Running
from gparm.runtime.effort import Effort
from gparm.runtime.machine import Machine
from gparm.runtime.selfcheck import checked_gpu
from gparm.search.cluster.driver import Cluster
from gparm.search.workspace import most_threads

T = TypeVar("T")

_CPU = "cpu"  # "auto" without the GPU
_WORTH_A_GPU = 4.0  # seconds that it must be able to save, since CUDA takes some to start


def open_for(
    name: str, threads: int | None, reachability: str, memory: float, vertices: int, place: Place | None = None
) -> ArrayBackend:
    """The back end of this name, or the best that works, with the threads that ``memory`` has room for."""
    count = min(threads or usable_cores(), most_threads(memory, vertices))
    while True:
        try:
            if name == "auto" and device.may_have_gpu():
                return checked_gpu(count, reachability, place)
            return open_backend("numba" if name in ("auto", _CPU) else name, count, reachability, place)
        except BackendFailure as failure:
            name = _instead_of(name, failure)


def _instead_of(name: str, failure: BackendFailure) -> str:
    """The back end to go on with after a failure. Only ``auto`` has a choice."""
    on_gpu = isinstance(failure, GpuFailure)
    if name not in ("auto", _CPU):
        kind = LimitError if isinstance(failure, DeviceFull) else BackendError
        advice = (
            f"To use the CPU, set {option('backend')} to numba."
            if on_gpu
            else f"Mend that, or set {option('backend')} to numpy."
        )
        raise kind(f"{failure} {advice}") from failure
    note(f"Using the {'CPU' if on_gpu else 'slower numpy back end'}: {failure}")
    return _CPU if on_gpu else "numpy"


@contextmanager
def _open_machine(graph: NamedGraph, running: Running) -> Iterator[Machine]:
    memory = running.memory_limit or int(0.8 * available_memory()) + graph.index.nbytes
    with ExitStack() as stack:
        cluster = None if running.client is None else stack.enter_context(closing(Cluster(running, open_for)))
        is_driver = cluster is not None and running.backend != "numpy"  # whose own part needs no GPU
        name = _CPU if is_driver else running.backend
        backend = open_for(name, running.threads, running.reachability, memory, graph.num_vertices)
        stack.callback(backend.close)
        stack.enter_context(backend.in_use())
        report = stack.enter_context(reporting(running.progress))
        yield Machine(backend, memory, report, cluster, running.memory_limit is not None, running.checkpoint)


def on_machine(graph: NamedGraph, running: Running, work: Callable[[Machine], T], effort: Effort) -> T:
    """``work`` on the machine that ``running`` describes; should its back end fail on the way, again on another."""
    name = running.backend
    cores = min(running.threads or usable_cores(), usable_cores())
    if name == "auto" and effort.seconds_saved(cores) < _WORTH_A_GPU:
        name = _CPU
    while True:
        try:
            with _open_machine(graph, replace(running, backend=name)) as machine:
                return work(machine)
        except BackendFailure as failure:
            name = _instead_of(name, failure)
