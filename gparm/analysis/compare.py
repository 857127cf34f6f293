"""The bias study: how often groups of vertices match each frequent one-step pattern."""

import copy
from collections.abc import Iterable
from itertools import combinations
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base import checks
from gparm.base.aliases import Json, Values
from gparm.base.arrays import Array, number_fingerprints
from gparm.base.errors import OptionError, note, option
from gparm.base.table import Records
from gparm.base.threads import Threads
from gparm.evidence.judge import Judge
from gparm.graph.columns import column_of
from gparm.graph.named import NamedGraph
from gparm.graph.names import text_array
from gparm.mining.machine import Machine
from gparm.mining.opening import on_machine
from gparm.mining.run import Search
from gparm.mining.support import round_down
from gparm.options.analysis import COMPARING
from gparm.options.declaring import checked, known_keywords
from gparm.options.mining import Options, threshold_of
from gparm.options.running import Running
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern, set_text
from gparm.reading.graph import Graph, unwrap
from gparm.rules.classes import sets_of, shared_bits
from gparm.rules.measures import ratio, wilson
from gparm.rules.mined import Mined
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.record import Goal
from gparm.search.sources import attribute_sets

_REST = "(the rest)"
_REPEATS = 0.9  # Jaccard, between the members that two rows count


class Comparison(Records):
    """A row per pattern and pair of groups, largest difference first. docs/paper.md lists the columns."""

    def __init__(self, table: pa.Table, summary: Json) -> None:
        super().__init__(table, "comparisons")
        self._summary = summary

    def summary(self) -> Json:
        """The threshold, and per group its size and its sums of support and confidence."""
        return copy.deepcopy(self._summary)


def _members(graph: NamedGraph, groups: tuple[str, ...]) -> tuple[dict[str, Array], list[Pattern]]:
    """A mask of each group's vertices, and the given ones as patterns. A group is an attribute, or a pattern."""
    if not groups:
        raise OptionError(
            "Give one group to compare with the rest, such as sex=F, or several, such as sex=F and sex=M."
        )
    is_text = [group.startswith("{") and graph.attributes.find([group])[0] < 0 for group in groups]
    patterns = [Pattern.parse(g) if text else Pattern((frozenset([g]),)) for g, text in zip(groups, is_text)]
    judge = Judge(Matcher(graph, patterns, strict=True))
    members = [judge.side(pattern).matching for pattern in patterns]
    if len(groups) == 1:  # the rest are those who could be in it: with a value in its column, or with its path
        side = judge.side(patterns[0])
        rest = side.known & ~side.matching
        groups, members = (*groups, _REST), [*members, rest if rest.any() else ~side.matching]
    for (a, left), (b, right) in combinations(zip(groups, members), 2):
        if not (left.any() and right.any()):
            raise OptionError(f"The group {b if left.any() else a!r} has no vertices. Choose another.")
        if shared := int((left & right).sum()):
            message = f"{a!r} and {b!r} overlap, with {shared:,} in both; the tests treat them as separate."
            note(message)
    return dict(zip(groups, members)), patterns


def _fisher(a: Array, m: int, b: Array, n: int) -> Array:
    """The two-sided p-value of each count ``a`` of ``m`` against ``b`` of ``n``."""
    from scipy.stats import fisher_exact

    cases, which = np.unique(np.stack([a, b], axis=1), axis=0, return_inverse=True)
    return np.array([fisher_exact([[x, m - x], [y, n - y]])[1] for x, y in cases], float)[which.ravel()]


def _holm(p_values: Array) -> Array:
    """Each p-value after Holm's correction over all of them."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def _contrast(a: Array, m: int, b: Array, n: int, level: float) -> dict[str, Array]:
    """Newcombe's interval for the difference, and the log interval with half a count added for the ratio."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    p, q = a / m, b / n
    (p_low, p_high), (q_low, q_high) = wilson(a, m, z), wilson(b, n, z)
    centre = np.log((a + 0.5) / (m + 0.5)) - np.log((b + 0.5) / (n + 0.5))
    spread = z * np.sqrt(1 / (a + 0.5) - 1 / (m + 0.5) + 1 / (b + 0.5) - 1 / (n + 0.5))
    return {
        "count_a": a,
        "count_b": b,
        "confidence_a": p,
        "confidence_b": q,
        "difference": p - q,
        "difference_low": p - q - np.hypot(p - p_low, q_high - q),
        "difference_high": p - q + np.hypot(p_high - p, q - q_low),
        "ratio": np.where(a + b > 0, ratio(p, q, np.inf), np.nan),
        "ratio_low": np.where(a > 0, np.exp(centre - spread), 0),
        "ratio_high": np.where(b > 0, np.exp(centre + spread), np.inf),
        "p_value": _fisher(a, m, b, n),
    }


def _own_attributes(graph: NamedGraph, threshold: int, allowed: Iterable[str] | None, groups: list[Pattern]) -> Array:
    """The frequent attributes, but for those that the groups are defined by."""
    wanted = graph.index.attribute_counts > threshold
    if allowed is not None:
        wanted &= np.isin(np.arange(len(wanted)), graph.attributes.numbers(allowed))
    for name in (name for group in groups if not group.labels for name in group.attributes[0]):
        if column := column_of(name):
            wanted &= ~graph.columns.members(column)
        else:
            wanted[graph.attributes.find([name])] = False
    return np.flatnonzero(wanted)


def _unrepeated(sets: Sets) -> Array:
    """A mask of the sets that are not nearly the same as an earlier one that is kept."""
    sizes, kept = HOST.count_bits(sets), np.zeros(len(sets), bool)
    for row in np.sort(number_fingerprints(HOST.fingerprint(sets, 0).fingerprints)[1]):
        near = np.flatnonzero(kept & (_REPEATS * sizes <= sizes[row]) & (_REPEATS * sizes[row] <= sizes))
        shared = shared_bits(sets, near, sets, np.full(len(near), row))
        kept[row] = not (shared >= _REPEATS * (sizes[near] + sizes[row] - shared)).any()
    return kept


@known_keywords()
def compare_groups(
    graph: Graph,
    groups: Iterable[str],
    *,
    min_support: float | str = "auto",
    labels: Iterable[str] | None = None,
    target_attributes: Iterable[str] | None = None,
    max_attributes: int | None = None,
    own_attributes: bool = False,
    distinct: bool = False,
    interval_level: float = 0.95,
    backend: str = "auto",
    threads: int | None = None,
    memory_limit: int | str | None = None,
    max_patterns: int = 50_000_000,
) -> Comparison:
    """Compare groups on every ``{} -[label]-> {...}`` pattern that is frequent in the whole graph.

    ``labels`` and ``target_attributes`` say what the patterns may be made of. The automatic support is about a
    twentieth of the smallest group. One group is compared with the rest. ``own_attributes`` adds rows for the
    members' attributes, and ``distinct`` leaves out rows that only repeat an earlier one.
    """
    return _compare(unwrap(graph), checks.names("groups", groups), checked(COMPARING, locals()))


def _compare(graph: NamedGraph, names: tuple[str, ...], given: Values) -> Comparison:
    (named, defining), level, running = _members(graph, names), given.pop("interval_level"), Running.check(given)
    names, members = tuple(named), list(named.values())
    sizes = [int(mask.sum()) for mask in members]
    if (threshold := threshold_of(given["min_support"], graph.num_vertices)) is None:
        threshold = round_down(min(sizes) / 20)
    options = Options.check(given | {"max_length": 1, "max_hops": 0, "wildcards": "source"}, has_edges=True)
    counted, targets = min(threshold, graph.num_vertices), given["target_attributes"]
    pruning = Pruning(graph, options, counted, threshold)
    pruning.keep_to_bare_sources(None if targets is None else graph.attributes.numbers(targets))

    advice = f"Raise {option('min_support')}, set {option('max_attributes')} to 1, or name fewer {option('labels')}."
    limits = Limits(running.max_patterns, advice=advice)

    def work(machine: Machine) -> Mined:
        search = Search(graph, machine, Goal(options, pruning, counted, limits, graph.index.label_counts))
        search.explore()
        return search.finish(with_pairs=False)

    mined = on_machine(graph, running, work)
    catalogue, classes = mined.catalogue, mined.classes
    sets, texts = classes.sets.take(catalogue.class_id), catalogue.texts(np.arange(len(catalogue)))
    if given["own_attributes"]:
        own = _own_attributes(graph, counted, targets, defining)
        sets = HOST.gather([attribute_sets(graph.index, classes.vertices, own, Threads(1)), sets])
        texts = pa.concat_arrays([text_array(set_text([name]) for name in graph.attributes.take(own)), texts])
    groups, every = sets_of(members, classes.vertices), np.arange(len(sets))
    counts = [shared_bits(sets, every, groups, np.full(len(sets), g)) for g in range(len(names))]

    pairs = list(combinations(range(len(names)), 2))
    parts = [_contrast(counts[a], sizes[a], counts[b], sizes[b], level) for a, b in pairs]
    numbers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers["p_adjusted"] = _holm(numbers["p_value"])
    order = np.argsort(-np.abs(numbers["difference"]), kind="stable")
    pair, row = np.divmod(order, max(1, len(sets)))
    if given["distinct"]:
        kept = np.zeros(len(order), bool)
        for at, (a, b) in enumerate(pairs):
            among = HOST.spread_out(sets_of([members[a] | members[b]], classes.vertices))
            rows = row[pair == at]
            kept[pair == at] = _unrepeated(HOST.meet(sets.take(rows), among, np.zeros(len(rows), np.int64)))
        order, pair, row = order[kept], pair[kept], row[kept]
    group_a, group_b = (text_array(names).take(side[pair]) for side in np.array(pairs).T)
    columns = {"pattern": texts.take(row), "group_a": group_a, "group_b": group_b}
    sums = {
        name: {
            "vertices": size,
            "support_sum": float(count.sum() / graph.num_vertices),
            "confidence_sum": float(count.sum() / size),
            "rules": int((count > threshold).sum()),
            "rule_support_sum": float(count[count > threshold].sum() / graph.num_vertices),
            "rule_confidence_sum": float(count[count > threshold].sum() / size),
        }
        for name, size, count in zip(names, sizes, counts)
    }
    summary = {"vertices": graph.num_vertices, "threshold": threshold, "patterns": len(sets), "groups": sums}
    return Comparison(pa.table(columns | {name: column[order] for name, column in numbers.items()}), summary)
