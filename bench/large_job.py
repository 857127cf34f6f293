"""One measurement of ``bench.large`` in a process of its own. Its task and its figures are JSON."""

import hashlib
import json
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.sparse

import gparm

_SAMPLE_SECONDS = 0.002


def _digest(answer: object) -> str:
    return hashlib.sha256(repr(answer).encode()).hexdigest()[:16]


def _timed(work: Callable[[], object]) -> tuple[object, dict]:
    started = time.perf_counter()
    found = work()
    return found, {"seconds": time.perf_counter() - started}


def _timed_on_the_host(work: Callable[[], object]) -> tuple[object, dict]:
    """The seconds that work on one thread spends outside the emulated device, by sampling its stack."""
    on_host = 0.0
    last = time.perf_counter()

    def sample(_: int, frame: object) -> None:
        nonlocal on_host, last
        while frame is not None and "emulation" not in frame.f_code.co_filename:
            frame = frame.f_back
        now = time.perf_counter()
        on_host += now - last if frame is None else 0
        last = now

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, _SAMPLE_SECONDS, _SAMPLE_SECONDS)
    found = work()
    signal.setitimer(signal.ITIMER_REAL, 0)
    return found, {"seconds": on_host}


def _matrix_vector_seconds(graph: gparm.Graph) -> float:
    """One SciPy product over all edges, which no pass over them can beat by much."""
    index = graph._named.index
    offsets = index.edge_offsets[index.slot_offsets]
    ones = np.ones(graph.num_edges, np.float32)
    matrix = scipy.sparse.csr_array((ones, index.targets, offsets), shape=(graph.num_vertices,) * 2)
    return min(_timed(lambda: matrix @ ones[: graph.num_vertices])[1]["seconds"] for _ in range(3))


def _learn(job: str, graph: gparm.Graph, options: dict) -> object:
    return {"mine": gparm.mine, "discover": gparm.discover, "Predictor": gparm.Predictor}[job](graph, **options)


def _answer(found: object) -> list:
    """What must not depend on the threads or the back end."""
    if isinstance(found, gparm.Result):
        return [len(found.patterns), len(found.rules), *found.rules.top(100)]
    if isinstance(found, gparm.Predictor):
        return [len(found.rules), *islice(found.rules, 100)]
    return list(found)


def measure(path: str, job: str, options: dict, rule: str | None = None) -> dict:
    """``job`` is mine, discover or Predictor; or highlights, explain or product, of which only that part is timed."""
    graph = gparm.read_graph(path)
    small = gparm.datasets.nobel()  # loads the kernels
    if job == "product":
        return {"seconds": _matrix_vector_seconds(graph), "edges": graph.num_edges}
    if job == "explain":
        gparm.explain(small, "{} -[born_in]-> {region=Europe} => {} -[worked_at]-> {} -[based_in]-> {region=Europe}")
        found, figures = _timed(lambda: gparm.explain(graph, rule))
        return figures | {"answer": _digest(found)}
    if job == "highlights":
        gparm.mine(small, min_support=20).rules.highlights()
        result, mining = _timed(lambda: gparm.mine(graph, **options))
        found, figures = _timed(lambda: result.rules.highlights(10))
        return figures | {"answer": _digest(list(map(str, found))), "mine": mining["seconds"]}
    _learn(job, small, {"backend": options["backend"]})
    timed = _timed_on_the_host if options["backend"] == "cuda" else _timed
    found, figures = timed(lambda: _learn(job, graph, options))
    rules = list(map(str, found)) if job == "discover" else []
    return figures | {
        "answer": _digest(_answer(found)),
        "rules": rules,
        "stages": found.summary().get("stage_seconds", {}),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", gparm.GparmWarning)
    task = json.loads(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        if task["options"].get("backend") == "cuda":
            from bench.gpu import emulate

            emulate(Path(folder))
        print(json.dumps(measure(**task)))
