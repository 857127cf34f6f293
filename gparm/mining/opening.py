"""From the options for how a search runs to an open machine, and on to another back end if one fails."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import TypeVar

from gparm.backends.array import ArrayBackend
from gparm.backends.choose import open_backend
from gparm.backends.cuda import device
from gparm.base.errors import BackendError, BackendFailure, note, option
from gparm.base.memory import available_memory
from gparm.base.progress import reporting
from gparm.base.threads import usable_cores
from gparm.cluster.driver import Cluster
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.selfcheck import disagreement
from gparm.options.running import Running
from gparm.search.workspace import most_threads

T = TypeVar("T")


def open_for(name: str, threads: int | None, reachability: str, memory: float, vertices: int) -> ArrayBackend:
    """The back end of this name, or the best that works, with the threads that ``memory`` has room for."""
    count = min(threads or usable_cores(), most_threads(memory, vertices))
    try:
        return open_backend(name if name != "auto" else "cuda" if gpu_works() else "numba", count, reachability)
    except BackendFailure as failure:
        return open_backend(_instead_of(name, failure), count, reachability)


def _instead_of(name: str, failure: BackendFailure) -> str:
    """The back end to go on with after a failure. Only ``auto`` has a choice."""
    if name != "auto":
        raise BackendError(f"{failure} Mend that, or set {option('backend')} to numpy.") from failure
    note(f"Using the slower numpy back end: {failure}")
    return "numpy"


@contextmanager
def _open_machine(graph: NamedGraph, running: Running) -> Iterator[Machine]:
    memory = running.memory_limit or int(0.8 * available_memory()) + graph.index.nbytes
    with ExitStack() as stack:
        cluster = None if running.client is None else stack.enter_context(closing(Cluster(running, open_for)))
        name = "numpy" if cluster else running.backend
        backend = open_for(name, running.threads, running.reachability, memory, graph.num_vertices)
        stack.callback(backend.close)
        yield Machine(
            backend, memory, stack.enter_context(reporting(running.progress)), cluster, running.memory_limit is not None
        )


def on_machine(graph: NamedGraph, running: Running, work: Callable[[Machine], T]) -> T:
    """``work`` on the machine that ``running`` describes; should its back end fail on the way, again on another."""
    try:
        with _open_machine(graph, running) as machine:
            return work(machine)
    except BackendFailure as failure:
        with _open_machine(graph, replace(running, backend=_instead_of(running.backend, failure))) as machine:
            return work(machine)


def gpu_works() -> bool:
    """Whether there is a GPU that passes the self-check. Only a GPU that fails it earns a note."""
    if not device.has_driver() or find_spec("cupy") is None:
        return False
    if problem := _gpu_problem():
        note(f"Using the CPU: {problem} `gparm doctor` shows more.")
    return not problem


@cache
def _gpu_problem() -> str | None:
    try:
        return disagreement("cuda")
    except Exception as error:  # whatever goes wrong on the device, the CPU can still do the work
        return f"the GPU failed its self-check ({type(error).__name__}: {error})."
