"""Checking a back end against ``numpy``. Only a whole small search runs every operation on real batches."""

from contextlib import closing
from functools import cache

import numpy as np
import pyarrow as pa

from gparm.backends.choose import open_backend
from gparm.backends.cuda.backend import CudaBackend
from gparm.backends.cuda.device import Place
from gparm.base.errors import DeviceFull, GpuFailure, first_line, note
from gparm.base.progress import silent
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.run import explore
from gparm.options.mining import Options
from gparm.patterns.catalogue import MOST_PATTERNS
from gparm.reading.graph import Graph, unwrap
from gparm.result.patterns import Patterns
from gparm.search.limits import Limits


@cache
def _graph() -> NamedGraph:
    """Several words of vertices, a hub, cycles, and more classes than one tile of the intersection kernel."""
    random = np.random.default_rng(0)
    ends, labels = random.integers(0, 150, (400, 2)), random.integers(0, 2, 400)
    triples = [(s, f"l{label}", t) for (s, t), label in zip(ends, labels)] + [(0, "l0", t) for t in range(150)]
    attributes = {v: [f"a{a}" for a in range(3) if random.random() < 0.5] for v in range(150)}
    return unwrap(Graph.from_triples(triples, attributes))


def small_search(backend: str, reachability: str, place: Place | None = None) -> tuple[pa.Table, list[list[int]]]:
    """The patterns and the class pairs that a back end finds."""
    with closing(open_backend(backend, None, reachability, place)) as opened, opened.in_use():
        options = Options.check({"max_hops": 3}, has_edges=True)
        search = explore(_graph(), options, Machine(opened, 1 << 30, silent), 18, Limits(MOST_PATTERNS))
        opened.listed_cost = 0  # the search has paired its sets as bitmaps, so the classes go by lists
        mined = search.finish()
    return Patterns(mined).to_arrow(), mined.pairs.tolist()


def disagreement(backend: str, reachability: str, place: Place | None = None) -> str:
    """In what way a back end differs from numpy, or nothing."""
    found, expected = small_search(backend, reachability, place), small_search("numpy", "pull")
    what = "patterns" if not found[0].equals(expected[0]) else "class pairs" if found[1] != expected[1] else ""
    return what and f"The {backend} back end found other {what} than numpy in its self-check."


def gpu_verdict(backend: CudaBackend, reachability: str, place: Place | None = None, again: bool = False) -> str:
    """What is wrong with "pull" or "bfs" on a device, or nothing. The verdict is kept on disk."""
    if again or (problem := backend.remembered.get(reachability)) is None:
        try:
            problem = disagreement("cuda", reachability, place)
        except DeviceFull:  # that may be over by the next run
            raise
        except Exception as error:  # whatever goes wrong on the device, the CPU can still do the work
            problem = f"The self-check failed: {first_line(error)}"
        backend.remembered.put(reachability, problem)
    return problem


def checked_gpu(threads: int, reachability: str, place: Place | None) -> CudaBackend:
    """The cuda back end if it passes the self-check; if only its BFS fails and was not asked for, with pulls."""
    backend = CudaBackend(threads, reachability, place)
    if problem := gpu_verdict(backend, "pull", place):
        raise GpuFailure(f"{problem} `gparm doctor` checks again.")
    if backend.reachability != "pull" and (problem := gpu_verdict(backend, "bfs", place)):
        if reachability == "bfs":
            raise GpuFailure(f"{problem} `gparm doctor` checks again.")
        note(f"Using pulls for reachability, and not BFS: {problem} `gparm doctor` checks again.")
        backend.reachability = "pull"
    return backend
