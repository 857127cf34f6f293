"""Picking a back end. Nothing is imported or probed until one is asked for."""

import math
import os
import warnings
from functools import cache
from importlib.util import find_spec

from gparm import checks
from gparm.backends.array import ArrayBackend
from gparm.errors import BackendError, GparmWarning
from gparm.vocabulary import BACKENDS, REACHABILITY

_BYTES_PER_THREAD = 8e6  # the temporaries of one piece of listing


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_backend(
    name: str = "auto",
    threads: int | None = None,
    reachability: str = "auto",
    memory: float = math.inf,
    vertices: int = 0,
) -> ArrayBackend:
    """With no more threads than can have their scratch space, for so many ``vertices``, in a quarter of ``memory``."""
    checks.choice("backend", name, BACKENDS)
    checks.choice("reachability", reachability, REACHABILITY)
    count = usable_cores() if threads is None else checks.whole("threads", threads, 1)
    count = int(max(1, min(count, memory / 4 / (_BYTES_PER_THREAD + 8 * vertices))))
    if name == "cuda" or (name == "auto" and gpu_works()):
        from gparm.backends.cuda import CudaBackend

        return CudaBackend(count, reachability)
    if name == "numpy":
        return ArrayBackend(count, reachability)
    try:
        from gparm.backends.numba_backend import NumbaBackend
    except ImportError as error:
        raise BackendError(f"numba cannot be imported ({error}). Reinstall it, or use the numpy back end.") from error
    return NumbaBackend(count, reachability)


def gpu_works() -> bool:
    """Whether there is a GPU that passes the self-check. Only a GPU that fails it earns a warning."""
    from gparm.backends.device import has_driver

    if not has_driver() or find_spec("cupy") is None:
        return False
    if problem := _gpu_problem():
        warnings.warn(f"Using the CPU: {problem} `gparm doctor` shows more.", GparmWarning, stacklevel=4)
    return not problem


@cache
def _gpu_problem() -> str | None:
    # The check is a whole small search, since that is the only way to run every operation on real batches.
    from gparm.selfcheck import disagreement

    try:
        return disagreement("cuda")
    except Exception as error:  # whatever goes wrong on the device, the CPU can still do the work
        return f"the GPU failed its self-check ({type(error).__name__}: {error})."
