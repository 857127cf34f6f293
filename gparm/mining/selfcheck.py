"""Checking a back end against ``numpy``. Only a whole small search runs every operation on real batches."""

from contextlib import closing
from functools import cache

import numpy as np
import pyarrow as pa

from gparm.backends.choose import open_backend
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


def small_search(backend: str, reachability: str) -> tuple[pa.Table, list[list[int]]]:
    """The patterns and the class pairs that a back end finds."""
    with closing(open_backend(backend, None, reachability)) as opened:
        options = Options.check({"max_hops": 3}, has_edges=True)
        mined = explore(_graph(), options, Machine(opened, 1 << 30, silent), 18, Limits(MOST_PATTERNS)).finish()
    return Patterns(mined).to_arrow(), mined.pairs.tolist()


def disagreement(backend: str, reachability: str = "auto") -> str | None:
    found, expected = small_search(backend, reachability), small_search("numpy", "pull")
    what = "patterns" if not found[0].equals(expected[0]) else "class pairs" if found[1] != expected[1] else None
    return what and f"the {backend} back end found other {what} than numpy in its self-check."
