"""``mine``: from a graph and options to a result."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from gparm.base.errors import OptionError, option
from gparm.base.files import PathLike
from gparm.base.progress import Report
from gparm.graph.named import NamedGraph
from gparm.mining.checkpoint import claim_folder, saved_version
from gparm.mining.machine import Machine
from gparm.mining.opening import job_size, on_machine
from gparm.mining.run import Search, explore
from gparm.mining.support import choose_support, support_with_rules
from gparm.options.declaring import checked, known_keywords
from gparm.options.mining import MIN_SUPPORT, RULES, Options, threshold_of
from gparm.options.running import Running
from gparm.patterns.pattern import Pattern
from gparm.reading.graph import Graph, unwrap
from gparm.result.result import Result
from gparm.search.limits import Limits


@known_keywords()
def mine(
    graph: Graph,
    *,
    min_support: float | str = "auto",
    target: str | Pattern | None = None,
    rules: bool = True,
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
    max_classes: int = 1_000_000,
    progress: bool | Report | None = None,
    checkpoint: PathLike | None = None,
    client: object = None,
) -> Result:
    """Find every pattern and rule that holds for more than ``min_support`` vertices.

    ``min_support`` is a number of vertices, a fraction of them, or ``"auto"``. ``target`` asks only for the rules
    with that consequent, and ``rules=False`` only for patterns. ``max_length``, ``max_hops``,
    ``min_length``, ``max_attributes`` and ``wildcards`` shape the patterns; ``labels`` to
    ``source_attributes`` constrain them; ``reduction`` and ``sample`` make the run approximate. The other
    options change how it runs and never what it finds. docs/options.md describes each.
    """
    given, named = locals(), unwrap(graph)
    options, running = Options.check(given, named.num_edges > 0), Running.check(given)
    asked = checked([MIN_SUPPORT, RULES], given)
    threshold = threshold_of(asked["min_support"], named.num_vertices)
    if options.target is not None and not asked["rules"]:
        raise OptionError(f"{option('target')} asks for rules, and rules=False (--no-rules) for none. Leave one out.")
    with claim_folder(running.checkpoint):
        work = partial(_mine, named, options, running, threshold, asked["rules"], time.perf_counter())
        return on_machine(named, running, work, job_size(named, threshold, options.max_length))


def _search(
    graph: NamedGraph, options: Options, running: Running, threshold: int | None, limits: Limits, machine: Machine
) -> tuple[int, Search]:
    """The patterns at ``threshold``, or if that is None, at one that is chosen."""
    folder = running.checkpoint
    if threshold is None:
        own = folder / "verify" if folder is not None and options.verify and options.sampled else folder
        version = saved_version(folder) or saved_version(own)
        # The automatic support of a checkpoint in format 1 was chosen without simplifying.
        threshold, search = choose_support(graph, options, machine, limits.patterns, simplify=version != 1)
        if version is None:
            if own is not None:
                search.keep_checkpoint(own, threshold)
                search.save(force=True)
            return threshold, search
        options = search.options
    return threshold, explore(graph, options, machine, threshold, limits, folder)


def _mine(
    graph: NamedGraph,
    asked: Options,
    running: Running,
    given: int | None,
    with_rules: bool,
    started: float,
    machine: Machine,
) -> Result:
    limits = Limits(running.max_patterns, running.max_classes if with_rules and asked.target is None else math.inf)
    threshold, search = _search(graph, asked, running, given, limits, machine)
    options, folder, mined = search.options, running.checkpoint, search.finish(with_rules, limits)
    rules = search.count_rules(mined) if with_rules else None
    summary = {
        "graph": graph.name,
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "threshold": threshold,
        "automatic_support": given is None,
        "automatic_max_attributes": options != asked,
        **({} if options.target is None else {"target_count": search.target_count}),
        **mined.catalogue.counts_by_kind(),
        "classes": len(mined.classes),
        "rules": rules,
        "exact": mined.approximation is None,
        "approximation": mined.approximation,
        "backend": machine.backend_name,
        **({} if machine.cluster is None else {"workers": machine.cluster.shares}),
        **({} if folder is None else {"resumed": search.resumed}),
        "candidates": int(search.found.progress["candidates"][-1]),
        "pairing_operations": search.pairing_operations,
        "seconds": time.perf_counter() - started,
        "stage_seconds": machine.seconds,
        "options": options.to_json(),
    }
    here = replace(running, backend="auto" if machine.cluster else machine.backend.name, client=None, progress=False)
    suggest = partial(on_machine, graph, here, partial(support_with_rules, graph, options, below=threshold))
    return Result(mined, summary, suggest if rules == 0 else None)
