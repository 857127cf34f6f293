"""Opening a back end by its name. Nothing is probed or compiled until one is asked for."""

from gparm.backends.array import ArrayBackend
from gparm.backends.cpu.backend import NumbaBackend
from gparm.backends.cuda.backend import CudaBackend
from gparm.base.threads import usable_cores

_BACKENDS: dict[str, type[ArrayBackend]] = {"numpy": ArrayBackend, "numba": NumbaBackend, "cuda": CudaBackend}


def open_backend(name: str, threads: int | None = None, reachability: str = "auto") -> ArrayBackend:
    return _BACKENDS[name](threads or usable_cores(), reachability)
