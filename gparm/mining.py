"""``mine``: from a graph and options to a result."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gparm import checks
from gparm.backends.choose import open_backend, with_fallback
from gparm.files import PathLike
from gparm.graph.graph import Graph, check_graph
from gparm.memory import available_memory, parse_bytes
from gparm.progress import Report, reporting
from gparm.result.mined import Mined
from gparm.result.result import Result
from gparm.search.checkpoint import claim_folder
from gparm.search.limits import Limits
from gparm.search.options import Options, threshold_of
from gparm.search.run import Machine, Search, explore
from gparm.search.support import choose_support, support_with_rules

MAX_PATTERNS = 50_000_000


@contextmanager
def open_machine(
    graph: Graph,
    backend: str = "auto",
    threads: int | None = None,
    reachability: str = "auto",
    memory_limit: int | str | None = None,
    progress: Any = False,
    client: Any = None,
) -> Iterator[Machine]:
    limit = None if memory_limit is None else parse_bytes(memory_limit)
    memory = limit or int(0.8 * available_memory()) + graph._index.nbytes
    cluster = None
    if client is not None:
        from gparm.cluster.driver import Cluster

        cluster = Cluster(client, backend, threads, reachability, limit)
    local = open_backend("numpy" if cluster else backend, threads, reachability, memory, graph.num_vertices)
    try:
        with reporting(progress) as report:
            yield Machine(local, memory, report, cluster)
    finally:
        local.close()
        if cluster is not None:
            cluster.close()


def mine(
    graph: Graph,
    *,
    min_support: float | str = "auto",
    max_length: int = 2,
    max_hops: float | None = None,
    min_length: int | None = None,
    max_attributes: int | None = None,
    wildcards: str = "none",
    pruning: str = "walks",
    reduction: float | None = None,
    sample: float | None = None,
    seed: int = 0,
    interval_level: float = 0.95,
    verify: bool = False,
    labels: Iterable[str] | None = None,
    exclude_labels: Iterable[str] | None = None,
    exclude_attributes: Iterable[str] | None = None,
    source_attributes: Iterable[str] | None = None,
    backend: str = "auto",
    reachability: str = "auto",
    threads: int | None = None,
    memory_limit: int | str | None = None,
    max_patterns: int = MAX_PATTERNS,
    progress: bool | Report | None = None,
    checkpoint: PathLike | None = None,
    client: Any = None,
) -> Result:
    """Find every pattern and rule that holds for more than ``min_support`` vertices.

    ``min_support`` is a number of vertices, a fraction of them, or ``"auto"``. ``max_length``, ``max_hops``,
    ``min_length``, ``max_attributes`` and ``wildcards`` shape the patterns; ``labels`` to
    ``source_attributes`` constrain them; ``reduction`` and ``sample`` make the run approximate. The other
    options change how it runs and never what it finds. docs/options.md describes each.
    """
    started = time.perf_counter()
    check_graph(graph)
    options = Options.check(
        graph, max_length=max_length, max_hops=max_hops, min_length=min_length, max_attributes=max_attributes,
        wildcards=wildcards, pruning=pruning, reduction=reduction, sample=sample, seed=seed,
        interval_level=interval_level, verify=verify, labels=labels, exclude_labels=exclude_labels,
        exclude_attributes=exclude_attributes, source_attributes=source_attributes,
    )  # fmt: skip
    given = threshold_of(min_support, graph.num_vertices)
    automatic = given is None
    limits = Limits(checks.whole("max_patterns", max_patterns, 1))

    def work(name: str) -> tuple[int, Search, Mined, int, Machine]:
        with open_machine(graph, name, threads, reachability, memory_limit, progress, client) as machine:
            threshold = given or 0
            if automatic:
                threshold, search = choose_support(graph, options, machine, limits.patterns)
            if not automatic or folder is not None:
                search = explore(graph, options, machine, threshold, limits, folder)
            mined = search.finish()
            with machine.stage("counting_rules"):
                machine.report("Counting rules", 0, 0)
                return threshold, search, mined, search.count_rules(mined), machine

    with claim_folder(checkpoint) as folder:
        threshold, search, mined, rules, machine = with_fallback(backend, work)
    ran_on = machine.backend.name if machine.cluster is None else machine.cluster.backend_name()
    workers = {} if machine.cluster is None else {"workers": machine.cluster.shares}

    def suggest() -> int | None:
        with open_machine(graph, ran_on if client is None else "auto", threads, reachability, memory_limit) as again:
            return support_with_rules(graph, options, again, threshold)

    summary = {
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "threshold": threshold,
        "automatic_support": automatic,
        **mined.catalogue.counts_by_kind(),
        "classes": len(mined.classes.bitmaps),
        "rules": rules,
        "exact": mined.approximation is None,
        "approximation": mined.approximation,
        "backend": ran_on,
        **workers,
        **({} if folder is None else {"resumed": search.resumed}),
        "candidates": int(search.found.progress["candidates"][-1]),
        "seconds": time.perf_counter() - started,
        "stage_seconds": machine.seconds,
        "options": options.to_json(),
    }
    hint: Callable[[], int | None] | None = None if rules else suggest
    return Result(mined, summary, hint)
