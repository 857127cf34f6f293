"""Describing this machine and trying each back end, for `gparm doctor`."""

import platform
import time
from contextlib import closing
from functools import partial
from importlib import metadata

from gparm._version import __version__
from gparm.backends.choose import open_backend
from gparm.backends.cuda.backend import CudaBackend
from gparm.backends.cuda.device import import_cupy
from gparm.base.aliases import Json
from gparm.base.errors import BackendError
from gparm.base.memory import available_memory
from gparm.base.threads import usable_cores
from gparm.base.wording import size_text
from gparm.runtime.selfcheck import disagreement, gpu_verdict, small_search

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas", "distributed", "cupy", "pylibcugraph", "cudf")


def _check(backend: str) -> Json:
    """For the GPU, this also renews the verdicts that ``auto`` goes by."""
    try:
        opened = open_backend(backend)
    except BackendError as error:
        return {"status": "not usable", "detail": str(error)}
    with closing(opened):
        ways = ["pull", "bfs"] if opened.reachability == "auto" else ["pull"]
        check = (
            partial(gpu_verdict, opened, again=True)
            if isinstance(opened, CudaBackend)
            else partial(disagreement, backend)
        )
        started = time.perf_counter()
        problems = {way: check(way) for way in ways}
    if problem := " ".join(f"With {way}: {text}" for way, text in problems.items() if text):
        return {"status": "FAILED", "detail": problem}
    first = time.perf_counter() - started
    started = time.perf_counter()
    small_search(backend, "pull")
    detail = "agrees with numpy" + "; BFS is not checked, since pylibcugraph is not installed" * ("bfs" not in ways)
    return {"status": "ok", "detail": detail, "first_seconds": first, "seconds": time.perf_counter() - started}


def _devices() -> list[str]:
    try:
        runtime = import_cupy().cuda.runtime
    except BackendError:
        return []
    return [
        f"{found['name'].decode()}, sm_{found['major']}{found['minor']}, {size_text(found['totalGlobalMem'])}, "
        f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"
        for found in map(runtime.getDeviceProperties, range(runtime.getDeviceCount()))
    ]


def diagnose() -> Json:
    installed = {(found.name or "").lower(): found for found in metadata.distributions()}
    versions = {
        name: next(
            (found.version for key, found in installed.items() if key == name or key.startswith(f"{name}-cu")),
            "not installed",
        )
        for name in _PACKAGES
    }
    backends = {}
    for name in ("numpy", "numba", "cuda"):
        try:
            backends[name] = _check(name)
        except Exception as error:  # a report of what is broken must outlive it
            backends[name] = {"status": "FAILED", "detail": f"{type(error).__name__}: {error}"}
    system = {
        "gparm": __version__,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "cores": usable_cores(),
        "free memory": size_text(available_memory()),
    }
    return {"system": system, "versions": versions, "devices": _devices(), "backends": backends}
