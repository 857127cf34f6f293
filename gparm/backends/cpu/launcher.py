"""Calling the kernels of kernels.py: as cached machine code where that works, else through numba itself."""

import platform
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from gparm.base.arrays import Array
from gparm.base.errors import BackendFailure, first_line

Kernel = Callable[..., None]

_LINKED_PLATFORMS = {("linux", "x86_64")}
_lock = threading.Lock()
_loaded: dict[tuple[str, ...], Kernel] = {}


@cache
def _announce() -> None:
    if sys.stderr is not None:
        print("Compiling the CPU kernels for this machine; later runs reuse them.", file=sys.stderr)


def _linked(kernel: str, kinds: Sequence[str], arguments: Sequence[Array | int]) -> Kernel:
    """The kernel as cached machine code, for arguments like these."""
    from gparm.backends.cpu.machine_code import link

    return link(kernel, kinds, arguments, _announce)


def _ordinary(kernel: str, kinds: Sequence[str], arguments: Sequence[Array | int]) -> Kernel:
    """The kernel as a function of numba's, for arguments of these kinds."""
    from gparm.backends.cpu.compiler import dispatch_kernel

    return dispatch_kernel(kernel, kinds, _announce)


@cache
def _loaders() -> list[Callable[..., Kernel]]:
    """The ways of loading a kernel, best first. Linking counts only if a small kernel then gives the right answer."""
    if (sys.platform, platform.machine()) in _LINKED_PLATFORMS:
        found = np.zeros(2, np.int64)
        arguments: list[Array | int] = [0, 2, np.array([[0, 5], [7, 9]], np.uint64), np.array([1, 0]), found]
        try:
            _linked("count_words", _kinds(arguments), arguments)(*arguments)
        except Exception:  # whatever it was, the ordinary way either works or reports it
            return [_ordinary]
        if found.tolist() == [2, 1]:
            return [_linked, _ordinary]
    return [_ordinary]


def _load(kernel: str, kinds: Sequence[str], arguments: Sequence[Array | int]) -> Kernel:
    """The kernel for arguments like these, by the first way that works."""
    with _lock:
        if (key := (kernel, *kinds)) in _loaded:
            return _loaded[key]
        for loader in _loaders():
            try:
                return _loaded.setdefault(key, loader(kernel, kinds, arguments))
            except Exception as error:  # numba and LLVM raise errors of many kinds
                problem = error
    raise BackendFailure(f"numba cannot compile the kernels ({first_line(problem)}).") from problem


def _kinds(arguments: Sequence[Array | int]) -> list[str]:
    """For each argument, an array's dtype and dimensions as text, or "" for a number."""
    return [value.dtype.str + str(value.ndim) if isinstance(value, np.ndarray) else "" for value in arguments]


def run(kernel: str, *arguments: Array | int) -> None:
    """Call a function of kernels.py with arrays and whole numbers."""
    # Only an input is ever copied here: the arrays that a kernel writes are contiguous from the start.
    held = [np.ascontiguousarray(value) if isinstance(value, np.ndarray) else int(value) for value in arguments]
    kinds = _kinds(held)
    function = _loaded.get((kernel, *kinds))
    if function is None:
        # The compiler calls back into Python, where a KeyboardInterrupt would be printed and dropped.
        # On a thread of its own it never sees one, and the caller's wait does.
        pool = ThreadPoolExecutor(1, "gparm-compiler")
        try:
            function = pool.submit(_load, kernel, kinds, held).result()
        finally:
            pool.shutdown(wait=False)
    function(*held)
