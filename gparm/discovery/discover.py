"""``discover``: plan the sides, evaluate them, screen all pairs, and choose findings."""

import time
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from gparm.base.aliases import Json
from gparm.base.files import PathLike
from gparm.base.progress import Report
from gparm.discovery.choosing import Chooser, Survey
from gparm.discovery.definitions import copies_in
from gparm.discovery.degrees import degree_differences
from gparm.discovery.findings import Findings
from gparm.discovery.folding import pool_of
from gparm.discovery.question import ADVICE, Question, first_count
from gparm.discovery.ranking import Ranking
from gparm.discovery.survey import budget
from gparm.discovery.survey.outcome import Testing, screen_all
from gparm.discovery.survey.plan import Plan, plan_for, usable_steps
from gparm.discovery.survey.same_value import SameValueRules, screen_same_values
from gparm.discovery.survey.sides import Sides, evaluate_sides
from gparm.discovery.survey.terms import Terms, terms_of
from gparm.evaluation.evaluator import Evaluator
from gparm.graph.graph import Graph, unwrap
from gparm.graph.matrix import Step
from gparm.graph.named import NamedGraph
from gparm.language.pattern import Pattern
from gparm.options.declaring import as_json, checked, known_keywords
from gparm.options.discovery import DISCOVERING, TOP
from gparm.options.documenting import documented
from gparm.options.running import CLIENT, RUNNING, Running
from gparm.runtime import effort
from gparm.runtime.checkpoint import claim_folder
from gparm.runtime.machine import Machine
from gparm.runtime.opening import on_machine
from gparm.search.limits import Limits
from gparm.statistics.significance import Failure

_BYTES_AN_EDGE = 48  # in the adjacency matrices of both directions, and in the plan
_BYTES_AN_ATTRIBUTE = 64  # of one vertex, in the tables of terms


@known_keywords()
@documented(TOP, *DISCOVERING, *RUNNING, CLIENT)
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
    """Find the few rules of a graph that chance does not explain, and put them in words. No setting is needed.

    The findings are unlike each other, and allow for the number of rules that were tested. If there is none, the
    result says what was looked at. The options from ``backend`` on change how the work is done, never what is found.

    Parameters
    ----------
    graph : Graph
        The graph to look at.
    target : str, Pattern or list of ids, optional
        A group of vertices, given as a pattern that they match or by their ids. The findings then say what sets that
        group apart.
    <options>

    Returns
    -------
    Findings
        A table with a ``sentence`` for each finding. Print it, or show it in a notebook.

    Examples
    --------
    >>> graph = gparm.datasets.nobel()
    >>> print(gparm.discover(graph)[1])
    {} -[lived_in]-> {id=?x} => {} -[born_in]-> {id=?x}
    >>> findings = gparm.discover(graph, target="{prize=economics}", k=3)
    >>> findings[0].consequent
    '{prize=economics}'
    """
    started = time.perf_counter()
    named = unwrap(graph)
    given = {
        "k": k,
        "max_length": max_length,
        "min_count": min_count,
        "alpha": alpha,
        "labels": labels,
        "exclude_labels": exclude_labels,
        "exclude_attributes": exclude_attributes,
    }
    asked = checked((TOP, *DISCOVERING), given)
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
    limits = Limits(running.max_patterns, running.max_classes, advice=ADVICE)
    job = _Job(named, Question.of(named, target, asked), limits, as_json(asked), started)
    with claim_folder(running.checkpoint):
        return on_machine(named, running, partial(_discover, job), effort.of_surveying(named))


class _Job(NamedTuple):
    graph: NamedGraph
    question: Question
    limits: Limits
    options: Json
    started: float


class _Scope(NamedTuple):
    """What is to be looked at."""

    steps: list[Step]
    terms: Terms
    plan: Plan
    copies: list[str]


def _advice() -> str:
    return ADVICE


def _plan(evaluator: Evaluator, question: Question, machine: Machine) -> _Scope:
    graph = evaluator.graph
    machine.report("Planning", 0, 0)
    needed = _BYTES_AN_EDGE * graph.num_edges + _BYTES_AN_ATTRIBUTE * len(graph.index.attributes)
    machine.need(needed, "Surveying this graph", "Use a smaller graph.")
    target_count = None if question.target is None else len(evaluator.matching(question.target))
    least = question.min_count or first_count(graph.num_vertices, target_count)
    steps = usable_steps(evaluator, question, least)
    copies = copies_in(evaluator, steps)
    terms = terms_of(graph, steps, question.excluded, copies, least)
    return _Scope(steps, terms, plan_for(evaluator, terms, steps, question, least), copies.columns)


def _screen(
    evaluator: Evaluator, question: Question, scope: _Scope, sides: Sides, machine: Machine
) -> tuple[Survey, Json]:
    """The rules to choose from, and how many were tested and passed."""
    plan = scope.plan
    has_target = question.target is not None
    general = SameValueRules.none()
    if not has_target:
        machine.report("Comparing values", 0, 0)
        need = partial(machine.need, what="Comparing values", advice=ADVICE)
        id_allowed = ~question.excluded.vertices
        general = screen_same_values(evaluator, scope.terms, scope.steps, plan, id_allowed=id_allowed, need=need)
    tested = np.append(budget.rules_tested(sides, plan, has_target), general.tested)
    multipliers = budget.multipliers(tested)
    needed = np.log(multipliers / question.alpha)
    general = general.take(general.surprises >= needed[budget.SAME_VALUE])

    ranking = Ranking(evaluator.graph, sides, has_target)
    testing = Testing(sides, plan.min_count, needed, has_target, ranking.rate)
    outcome = screen_all(evaluator.products, testing, machine)
    pool = pool_of(evaluator.graph, sides, outcome, general, ranking, has_target)
    counts = {"tested": int(tested.sum()), "passed": outcome.passed + len(general.counts)}
    return Survey(question, sides, pool, multipliers, plan.min_count), counts


def _covered(evaluator: Evaluator, question: Question, scope: _Scope, sides: Sides) -> Json:
    """The part of the summary that says what was looked at."""
    plan = scope.plan
    target = question.target
    one_step = [route for route in plan.routes if len(route.steps) == 1 and not route.reach]
    differences = [] if target is None else degree_differences(evaluator, target, scope.steps, question.alpha)
    return {
        "target": str(target) if isinstance(target, Pattern) else None,
        "target_count": None if target is None else len(evaluator.matching(target)),
        "degree_differences": differences,
        "alpha": question.alpha,
        "min_count": plan.min_count,
        "max_length": question.max_length,
        "sides": int((sides.term >= 0).sum()),
        "labels": len({route.steps[0].label for route in one_step}),
        "labels_in_graph": len(evaluator.graph.labels),
        "longer_paths": len(plan.routes) - len(one_step),
        "longer_paths_left_out": plan.left_out,
        "columns_as_ranges": scope.terms.ranged_columns(),
        "columns_left_out_as_copies": scope.copies,
    }


def _failed(failures: Counter[Failure], passed: int, has_findings: bool) -> Json:
    """Why rules that passed the screen were no findings. Those that name one vertex at both ends are not even tried."""
    if passed and not failures and not has_findings:
        failures = Counter({Failure.SHARED: passed})
    return {failure.name.lower(): failures[failure] for failure in Failure if failures[failure]}


def _discover(job: _Job, machine: Machine) -> Findings:
    graph, question = job[:2]
    evaluator = Evaluator(graph, machine.backend, machine.memory)
    with machine.stage("planning", _advice):
        scope = _plan(evaluator, question, machine)
    with machine.stage("sides", _advice):
        job.limits.check_sides(sum(map(len, scope.plan.ends)), paired=0)
        sides = evaluate_sides(evaluator, scope.terms, scope.plan, question.target, machine)
        job.limits.check_sides(len(sides), paired=len(sides) if question.target is None else 0)
    with machine.stage("testing", _advice):
        survey, counts = _screen(evaluator, question, scope, sides, machine)
    with machine.stage("choosing", _advice):
        machine.report("Choosing findings", 0, 0)
        chosen, failures = Chooser(survey, evaluator).choose(question.k)
        covered = _covered(evaluator, question, scope, sides)
    summary = {
        "graph": graph.name,
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "findings": len(chosen),
        **counts,
        "failed": _failed(failures, counts["passed"], has_findings=bool(chosen) or not question.k),
        **covered,
        "options": job.options,
        "backend": machine.backend_name,
        "seconds": time.perf_counter() - job.started,
        "stage_seconds": machine.seconds,
    }
    return Findings(chosen, summary, survey, evaluator, machine.cpu_settings())
