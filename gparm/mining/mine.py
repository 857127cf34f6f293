"""``mine``: from a graph and options to a result."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from gparm.base.files import PathLike
from gparm.base.progress import Report
from gparm.graph.named import NamedGraph
from gparm.mining.checkpoint import claim_folder
from gparm.mining.machine import Machine
from gparm.mining.opening import on_machine
from gparm.mining.run import explore
from gparm.mining.support import choose_support, support_with_rules
from gparm.options.declaring import checked, known_keywords
from gparm.options.mining import MIN_SUPPORT, Options, threshold_of
from gparm.options.running import Running
from gparm.reading.graph import Graph, unwrap
from gparm.result.result import Result
from gparm.search.limits import Limits


@known_keywords()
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
    max_patterns: int = 50_000_000,
    progress: bool | Report | None = None,
    checkpoint: PathLike | None = None,
    client: object = None,
) -> Result:
    """Find every pattern and rule that holds for more than ``min_support`` vertices.

    ``min_support`` is a number of vertices, a fraction of them, or ``"auto"``. ``max_length``, ``max_hops``,
    ``min_length``, ``max_attributes`` and ``wildcards`` shape the patterns; ``labels`` to
    ``source_attributes`` constrain them; ``reduction`` and ``sample`` make the run approximate. The other
    options change how it runs and never what it finds. docs/options.md describes each.
    """
    given, named = locals(), unwrap(graph)
    options, running = Options.check(given, named.num_edges > 0), Running.check(given)
    threshold = threshold_of(checked([MIN_SUPPORT], given)["min_support"], named.num_vertices)
    with claim_folder(running.checkpoint):
        return on_machine(named, running, partial(_mine, named, options, running, threshold, time.perf_counter()))


def _mine(
    graph: NamedGraph, options: Options, running: Running, given: int | None, started: float, machine: Machine
) -> Result:
    """``given`` is the threshold, or None if it is to be chosen."""
    threshold, folder = given or 0, running.checkpoint
    if given is None:
        threshold, search = choose_support(graph, options, machine, running.max_patterns)
    if given is not None or folder is not None:
        search = explore(graph, options, machine, threshold, Limits(running.max_patterns), folder)
    mined = search.finish()
    with machine.stage("counting_rules"):
        machine.report("Counting rules", 0, 0)
        rules = search.count_rules(mined)
    summary = {
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "threshold": threshold,
        "automatic_support": given is None,
        **mined.catalogue.counts_by_kind(),
        "classes": len(mined.classes.bitmaps),
        "rules": rules,
        "exact": mined.approximation is None,
        "approximation": mined.approximation,
        "backend": machine.backend_name,
        **({} if machine.cluster is None else {"workers": machine.cluster.shares}),
        **({} if folder is None else {"resumed": search.resumed}),
        "candidates": int(search.found.progress["candidates"][-1]),
        "seconds": time.perf_counter() - started,
        "stage_seconds": machine.seconds,
        "options": options.to_json(),
    }
    here = replace(running, backend="auto" if machine.cluster else machine.backend.name, client=None, progress=False)
    suggest = partial(on_machine, graph, here, partial(support_with_rules, graph, options, below=threshold))
    return Result(mined, summary, None if rules else suggest)
