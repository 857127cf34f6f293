"""Why a rule holds where it does, and where it does not."""

import html
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gparm.analysis.scoring import parse_rules
from gparm.base.arrays import Array
from gparm.base.errors import LimitError, option
from gparm.base.safe import printable
from gparm.base.table import Records
from gparm.base.wording import counted, percent, small_percent
from gparm.evidence.judge import Judge
from gparm.evidence.walks import Walk, walk_from, walk_text
from gparm.graph.names import text_array
from gparm.options.analysis import EXAMPLES, MAX_ROWS
from gparm.options.declaring import checked
from gparm.options.rules import MAX_IN_MEMORY
from gparm.patterns.matching import Matcher
from gparm.patterns.members import Members
from gparm.patterns.pattern import parse_rule
from gparm.patterns.wording import sentence
from gparm.reading.graph import Graph, unwrap


class Example(NamedTuple):
    """A vertex and its walk for each side: a vertex, then a label and a vertex for each edge."""

    vertex: str
    antecedent: Walk
    consequent: Walk  # for a counterexample, as far as the nearest miss goes


@dataclass(frozen=True, repr=False)
class Explanation:
    """What ``explain`` found; ``str`` gives it as text."""

    rule: str
    sentence: str
    count: int
    antecedent_count: int
    confidence: float | None  # None when nothing matches the antecedent
    lift: float | None
    examples: list[Example]
    counterexamples: list[Example]  # of both kinds: contradicting and unknown
    known: int  # the antecedent's vertices that have the consequent's path of labels, or a value in its column
    contradicted: int
    unknown: int
    observed: float | None  # count / known
    expected: float | None  # the share that chance would give
    contradictions: list[Example]
    unknowns: list[Example]

    def __str__(self) -> str:
        lines = [self.rule, "", self.sentence, ""]
        if self.confidence is None:
            lines.append("No vertex matches the antecedent.")
        else:
            lift = "" if self.lift is None else f", lift {self.lift:.2f}"
            matching = counted(self.antecedent_count, "such vertex", "such vertices")
            lines.append(f"That holds for {self.count:,} of {matching} (confidence {self.confidence:.0%}{lift}).")
        if self.observed is not None and self.expected is not None:
            lines.append(f"It is contradicted for {self.contradicted:,} and unknown for {self.unknown:,}.")
            lines.append(
                f"Of the {self.known:,} known, {percent(self.observed)} hold it, "
                f"against {small_percent(self.expected)} expected by chance."
            )
        for title, examples, total, link in (
            ("Examples", self.examples, self.count, "and"),
            ("Contradicted", self.contradictions, self.contradicted, "but"),
            ("Unknown", self.unknowns, self.unknown, "but"),
        ):
            lines += ["", f"{title} ({len(examples):,} of {total:,}):"] if examples else []
            for example in examples:
                second = walk_text(example.consequent)
                if len(example.consequent) == 1 and link == "but":
                    second = "it has other attributes" if title == "Contradicted" else "no such walk or value"
                lines += [f"      {walk_text(example.antecedent)}", f"  {link} {second}"]
        return "\n".join(map(printable, lines))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre-wrap">{html.escape(str(self))}</pre>'


def explain(graph: Graph, rule: object, *, examples: int = 3) -> Explanation:
    """A rule in a sentence, with real walks for a few vertices where it holds and a few where it fails."""
    limit = checked([EXAMPLES], locals())["examples"]
    antecedent, consequent = parse_rule(rule)
    matcher = Matcher(unwrap(graph), [antecedent, consequent])
    judge = Judge(matcher)
    sides = judge.side(antecedent), judge.side(consequent)
    x, y, known, verdict = sides[0].matching, sides[1].matching, sides[1].known, judge.weigh(*sides)
    both, x_count, y_count = int((x & y).sum()), int(x.sum()), int(y.sum())

    def shown(vertices: Array) -> list[Example]:
        first = matcher.graph.vertices.in_order(np.flatnonzero(vertices))[:limit]
        walks = [(walk_from(matcher, antecedent, vertex), walk_from(matcher, consequent, vertex)) for vertex in first]
        return [Example(left[0], left, right) for left, right in walks]

    return Explanation(
        f"{antecedent} => {consequent}",
        sentence(antecedent, consequent),
        both,
        x_count,
        both / x_count if x_count else None,
        both * graph.num_vertices / (x_count * y_count) if x_count and y_count else None,
        shown(x & y),
        shown(x & ~y),
        verdict.known,
        verdict.known - both,
        x_count - verdict.known,
        verdict.observed if verdict.known else None,
        verdict.expected if verdict.known else None,
        shown(x & known & ~y),
        shown(x & ~known),
    )


def exceptions(graph: Graph, rules: object, *, max_rows: int = MAX_IN_MEMORY) -> Records:
    """The vertices that match a rule's antecedent but not its consequent, most confident rule first.

    The columns are ``vertex``, ``rule`` and ``confidence``, which is counted on ``graph``. To rank the facts that
    are likely missing, use ``Predictor``.
    """
    max_rows = checked([MAX_ROWS], locals())["max_rows"]
    parsed = list(dict.fromkeys(parse_rules(rules)))
    names, sides = unwrap(graph).vertices, {side: str(side) for side in set(chain(*parsed))}
    members, total = Members(unwrap(graph), sides), 0
    found, sizes = [np.empty(0, np.int32)] * len(parsed), np.zeros(len(parsed), np.int64)
    for at in sorted(range(len(parsed)), key=lambda at: sides[parsed[at][1]]):  # each consequent is matched once
        matching = members(parsed[at][0])
        found[at], sizes[at] = (
            np.sort(names.ranks[matching[~members.mask(parsed[at][1]).take(matching)]]),
            len(matching),
        )
        if (total := total + len(found[at])) > max_rows:
            raise LimitError(
                f"These rules have more than {max_rows:,} exceptions. Give fewer or more confident rules, "
                f"or raise {option('max_rows')}."
            )
    misses = np.array(list(map(len, found)), np.int64)
    confidence = (sizes - misses) / np.maximum(1, sizes)
    order = np.argsort(-confidence, kind="stable")
    rule, ranks = np.repeat(order, misses[order]), np.concatenate([np.empty(0, np.int32), *(found[at] for at in order)])
    texts = text_array(f"{sides[antecedent]} => {sides[consequent]}" for antecedent, consequent in parsed)
    columns = {
        "vertex": names.array.take(np.argsort(names.ranks)[ranks]),
        "rule": pa.DictionaryArray.from_arrays(rule.astype(np.int32), texts),
        "confidence": confidence[rule],
    }
    return Records(pa.table(columns), "exceptions")
