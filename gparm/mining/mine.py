"""``mine``: from a graph and options to a result."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from gparm.base.errors import OptionError, option
from gparm.base.files import PathLike
from gparm.base.progress import Report
from gparm.graph.graph import Graph, unwrap
from gparm.graph.named import NamedGraph
from gparm.language.pattern import Pattern
from gparm.mining.result.result import Result
from gparm.mining.run import Search, explore
from gparm.mining.support import choose_support, support_with_rules
from gparm.options.declaring import known_keywords
from gparm.options.documenting import documented
from gparm.options.mining import MIN_SUPPORT, MINING, RULES, Options, threshold_of
from gparm.options.running import CLIENT, RUNNING, Running
from gparm.runtime import effort
from gparm.runtime.checkpoint import claim_folder, saved_version
from gparm.runtime.machine import Machine
from gparm.runtime.opening import on_machine
from gparm.search.limits import Limits


@known_keywords()
@documented(*MINING, *RUNNING, CLIENT)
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
    """Find every pattern and every rule that holds for more than ``min_support`` vertices, with exact counts.

    There are usually millions of rules, so the result is a table to query. To get a few rules in words, use
    ``discover``. The options from ``backend`` on change how the work is done, and never what is found.

    Parameters
    ----------
    graph : Graph
        The graph to mine.
    <options>

    Returns
    -------
    Result
        The tables ``patterns`` and ``rules``, and a ``summary()``.

    Examples
    --------
    >>> graph = gparm.datasets.nobel()
    >>> result = gparm.mine(graph, min_support="5%")
    >>> len(result.rules)
    1119970
    >>> best = result.rules.filter(min_confidence=0.9).simplest().top(5, by="excess")
    """
    named = unwrap(graph)
    searching = {
        "target": target,
        "max_length": max_length,
        "max_hops": max_hops,
        "min_length": min_length,
        "max_attributes": max_attributes,
        "wildcards": wildcards,
        "pruning": pruning,
        "reduction": reduction,
        "sample": sample,
        "seed": seed,
        "interval_level": interval_level,
        "verify": verify,
        "labels": labels,
        "exclude_labels": exclude_labels,
        "exclude_attributes": exclude_attributes,
        "source_attributes": source_attributes,
    }
    options = Options.check(searching, has_edges=named.num_edges > 0)
    running = Running.check(
        backend=backend,
        reachability=reachability,
        threads=threads,
        memory_limit=memory_limit,
        max_patterns=max_patterns,
        max_classes=max_classes,
        progress=progress,
        checkpoint=checkpoint,
        client=client,
    )
    threshold = threshold_of(MIN_SUPPORT.value(min_support), named.num_vertices)
    with_rules = RULES.value(rules)
    if options.target is not None and not with_rules:
        raise OptionError(f"{option('target')} asks for rules, and rules=False (--no-rules) for none. Leave one out.")
    work = partial(_mine, named, _Request(options, running, threshold, with_rules, started=time.perf_counter()))
    with claim_folder(running.checkpoint):
        return on_machine(named, running, work, effort.of_mining(named, threshold, options.max_length))


class _Request(NamedTuple):
    options: Options
    running: Running
    threshold: int | None  # None if it is to be chosen
    with_rules: bool
    started: float


def _search(graph: NamedGraph, request: _Request, limits: Limits, machine: Machine) -> tuple[int, Search]:
    """The threshold, as given or chosen, and the patterns at it."""
    options, running, threshold = request[:3]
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


def _mine(graph: NamedGraph, request: _Request, machine: Machine) -> Result:
    running = request.running
    pairs_classes = request.with_rules and request.options.target is None
    limits = Limits(running.max_patterns, running.max_classes if pairs_classes else math.inf)
    threshold, search = _search(graph, request, limits, machine)
    options = search.options
    mined = search.finish(request.with_rules, limits)
    rules = search.count_rules(mined) if request.with_rules else None
    summary = {
        "graph": graph.name,
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "threshold": threshold,
        "automatic_support": request.threshold is None,
        "automatic_max_attributes": options != request.options,
        **({} if options.target is None else {"target_count": search.target_count}),
        **mined.catalogue.counts_by_kind(),
        "classes": len(mined.classes),
        "rules": rules,
        "exact": mined.approximation is None,
        "approximation": mined.approximation,
        "backend": machine.backend_name,
        **({} if machine.cluster is None else {"workers": machine.cluster.shares}),
        **({} if running.checkpoint is None else {"resumed": search.resumed}),
        "candidates": int(search.found.progress["candidates"][-1]),
        "pairing_operations": search.pairing_operations,
        "seconds": time.perf_counter() - request.started,
        "stage_seconds": machine.seconds,
        "options": options.to_json(),
    }
    if rules != 0:
        return Result(mined, summary)
    here = replace(running, backend="auto" if machine.cluster else machine.backend.name, client=None, progress=False)
    look_for_support = partial(support_with_rules, graph, options, below=threshold)
    return Result(mined, summary, suggest=partial(on_machine, graph, here, look_for_support, effort.of_mining(graph)))
