"""Picking a back end. Nothing is imported or probed until one is asked for."""

import math
import os
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import TypeVar

from gparm import checks
from gparm.backends.array import ArrayBackend
from gparm.backends.numba_backend import NumbaBackend
from gparm.errors import BackendError, BackendFailure, GparmWarning, option
from gparm.vocabulary import BACKENDS, REACHABILITY

T = TypeVar("T")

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
        return NumbaBackend(count, reachability)
    except BackendFailure as failure:
        return open_backend(instead_of(name, failure), count, reachability)


def instead_of(name: str, failure: BackendFailure) -> str:
    """The back end to go on with after a failure. Only ``auto`` has a choice."""
    if name != "auto":
        raise BackendError(f"{failure} Mend that, or set {option('backend')} to numpy.") from failure
    warnings.warn(f"Using the slower numpy back end: {failure}", GparmWarning, stacklevel=4)
    return "numpy"


def with_fallback(name: str, work: Callable[[str], T]) -> T:
    """``work`` on the back end of this name; should that fail on the way, again on another."""
    try:
        return work(name)
    except BackendFailure as failure:
        return work(instead_of(name, failure))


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
