"""Opening a back end by its name. Nothing is probed or compiled until one is asked for."""

from gparm.backends.array import ArrayBackend
from gparm.backends.cpu.backend import NumbaBackend
from gparm.backends.cuda.backend import CudaBackend
from gparm.backends.cuda.device import Place
from gparm.base.errors import BackendFailure, note
from gparm.base.threads import usable_cores


def open_backend(
    name: str, threads: int | None = None, reachability: str = "auto", place: Place | None = None
) -> ArrayBackend:
    count = threads or usable_cores()
    if name == "cuda":
        return CudaBackend(count, reachability, place)
    return {"numpy": ArrayBackend, "numba": NumbaBackend}[name](count, reachability)


def open_cpu(compiled: bool = True, threads: int | None = None) -> ArrayBackend:
    """The numba back end if it works and ``compiled`` allows it, and else numpy."""
    if compiled:
        try:
            return open_backend("numba", threads)
        except BackendFailure as failure:
            note(f"Using the slower numpy back end: {failure}")
    return open_backend("numpy", threads)
