"""Checking a back end against ``numpy`` on a small graph, and describing this machine."""

import platform
import time
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from gparm._version import __version__
from gparm.backends.choose import usable_cores
from gparm.backends.device import import_cupy
from gparm.errors import BackendError
from gparm.graph.graph import Graph
from gparm.memory import available_memory, size_text
from gparm.mining import mine

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas", "distributed", "cupy", "pylibcugraph", "cudf")


@cache
def _graph() -> Graph:
    """Several words of vertices, a hub, cycles, and more classes than one tile of the intersection kernel."""
    random = np.random.default_rng(0)
    ends, labels = random.integers(0, 150, (400, 2)), random.integers(0, 2, 400)
    triples = [(s, f"l{label}", t) for (s, t), label in zip(ends, labels)] + [(0, "l0", t) for t in range(150)]
    return Graph.from_triples(triples, {v: [f"a{a}" for a in range(3) if random.random() < 0.5] for v in range(150)})


def _answer(backend: str, reachability: str) -> tuple[Any, Any]:
    result = mine(_graph(), min_support=18, max_hops=3, backend=backend, reachability=reachability, progress=False)
    return result.patterns.to_arrow(), result._mined.pairs.tolist()


def disagreement(backend: str, reachability: str = "auto") -> str | None:
    found, expected = _answer(backend, reachability), _answer("numpy", "pull")
    what = "patterns" if not found[0].equals(expected[0]) else "class pairs" if found[1] != expected[1] else None
    return what and f"the {backend} back end found other {what} than numpy in its self-check."


def _check(backend: str) -> dict[str, Any]:
    try:
        seconds = []
        for _ in range(2):
            started = time.perf_counter()
            _answer(backend, "pull")
            seconds.append(time.perf_counter() - started)
    except BackendError as error:
        return {"status": "not usable", "detail": str(error)}
    problem, detail = disagreement(backend, "pull"), "agrees with numpy"
    try:
        problem = problem or disagreement(backend, "bfs")
    except BackendError as error:
        detail += f"; BFS not checked. {error}"
    return {
        "status": "FAILED" if problem else "ok",
        "detail": problem or detail,
        "first_seconds": seconds[0],
        "seconds": seconds[1],
    }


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


def diagnose() -> dict[str, Any]:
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
