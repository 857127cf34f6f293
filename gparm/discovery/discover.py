"""``discover``: plan, count, screen and choose."""

import time
from collections.abc import Iterable
from functools import partial

import numpy as np

from gparm.base.aliases import Values
from gparm.base.errors import OptionError, option
from gparm.base.files import PathLike
from gparm.base.progress import Report
from gparm.discovery.choosing import Chooser
from gparm.discovery.findings import Findings
from gparm.discovery.plan import first_count, plan_for
from gparm.discovery.screening import Screen
from gparm.discovery.sides import sides_of
from gparm.discovery.view import GIVEN, view_of
from gparm.evidence.judge import Finding, Judge, Side
from gparm.graph.named import NamedGraph
from gparm.mining.checkpoint import claim_folder
from gparm.mining.machine import Machine
from gparm.mining.opening import on_machine
from gparm.mining.routes import ADVICE, count_along
from gparm.options.declaring import checked, known_keywords
from gparm.options.discovery import DISCOVERING, TOP
from gparm.options.running import Running
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern
from gparm.reading.building.columns import value_text
from gparm.reading.graph import Graph, unwrap


@known_keywords()
def discover(
    graph: Graph,
    *,
    target: str | Pattern | Iterable[object] | None = None,
    k: int = 10,
    max_length: int | None = None,
    min_count: int | None = None,
    alpha: float = 0.05,
    labels: Iterable[str] | None = None,
    exclude_labels: Iterable[str] | None = None,
    exclude_attributes: Iterable[str] | None = None,
    backend: str = "auto",
    reachability: str = "auto",
    threads: int | None = None,
    memory_limit: int | str | None = None,
    max_patterns: int = 50_000_000,
    max_classes: int = 1_000_000,
    progress: bool | Report | None = None,
    checkpoint: PathLike | None = None,
    client: object = None,
) -> Findings:
    """Up to ``k`` rules that chance does not explain, and that are unlike each other. No setting is needed.

    ``target`` is a pattern, to ask what goes with it, or a list of ids, to ask what sets those vertices apart.
    docs/findings.md describes the test and the other options.
    """
    given, named, started = locals(), unwrap(graph), time.perf_counter()
    asked, running = checked((TOP, *DISCOVERING), given), Running.check(given)
    judge, side = _target(named, target)
    with claim_folder(running.checkpoint):
        return on_machine(named, running, partial(_discover, judge, side, asked, running, started))


def _target(graph: NamedGraph, target: object) -> tuple[Judge, Side | None]:
    if isinstance(target, str | Pattern):
        pattern = Pattern.parse(target)
        judge = Judge(Matcher(graph, [pattern], strict=True))
        return judge, judge.side(pattern)
    judge = Judge(Matcher(graph, []))
    if target is None:
        return judge, None
    if not isinstance(target, Iterable):
        raise OptionError(f"{option('target')} must be a pattern or a list of ids, not {target!r}.")
    vertices = np.zeros(graph.num_vertices, bool)
    vertices[graph.vertices.numbers(str(value_text(item)) for item in target)] = True
    return judge, judge.given(vertices)


def _discover(
    judge: Judge, target: Side | None, asked: Values, running: Running, started: float, machine: Machine
) -> Findings:
    graph, given = judge.matcher.graph, None if target is None else target.matching
    allowed = np.full(len(graph.labels), asked["labels"] is None)
    allowed[graph.labels.numbers(asked["labels"] or ())] = True
    allowed[graph.labels.numbers(asked["exclude_labels"] or ())] = False
    max_length = (2 if target is None else 3) if asked["max_length"] is None else asked["max_length"]
    least, alpha = asked["min_count"] or first_count(graph, given), asked["alpha"]
    advice = partial(str, ADVICE)

    with machine.stage("planning", advice):
        machine.report("Planning", 0, 0)
        view = view_of(graph, asked["exclude_attributes"] or (), least, given)
        plan = plan_for(view.graph, allowed, max_length, least, asked["min_count"] is not None, given)
    marked = None if target is None else GIVEN
    mined = count_along(view.graph, plan.routes, plan.min_count, machine, running, marked=marked)
    with machine.stage("sides", advice):
        sides, copies = sides_of(view, plan, mined, judge, target, machine)
    chosen: list[Finding] = []
    choose, tests, passed = None, 0, 0
    if len(sides) > 1 and len(sides.cells):
        with machine.stage("testing", advice):
            screen, chooser = (
                Screen(sides, machine.backend, plan, alpha, target is not None),
                Chooser(view, sides, judge, target),
            )
            (screened, passed), tests = screen.run(chooser.rate, machine.report), screen.tests
        with machine.stage("choosing", advice):
            machine.report("Choosing findings", 0, 0)
            choose = partial(chooser.choose, screened, tests=tests, alpha=alpha)
            chosen = choose(asked["k"])
    summary = {
        "graph": graph.name,
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "target": None if target is None or target.pattern is None else str(target.pattern),
        "target_count": None if given is None else int(given.sum()),
        "findings": len(chosen),
        "tested": tests,
        "passed": passed,
        "alpha": alpha,
        "min_count": plan.min_count,
        "max_length": max_length,
        "sides": len(sides) - (target is not None),
        "labels": sum(len(route.labels) == 1 and not route.reach for route in plan.routes),
        "labels_in_graph": len(graph.labels),
        "longer_paths": sum(len(route.labels) > 1 or route.reach for route in plan.routes),
        "longer_paths_left_out": plan.left_out,
        "columns_as_ranges": view.ranged,
        "columns_left_out_as_copies": copies,
        "options": {name: list(value) if isinstance(value, tuple) else value for name, value in asked.items()},
        "backend": machine.backend_name,
        "seconds": time.perf_counter() - started,
        "stage_seconds": machine.seconds,
    }
    return Findings(graph, given, chosen, summary, choose)
