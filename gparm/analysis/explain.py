"""Why a rule holds where it does, and where it does not."""

import html
from dataclasses import dataclass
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

    The columns are ``vertex``, ``rule`` and ``confidence``, which is counted on ``graph``.
    """
    max_rows = checked([MAX_ROWS], locals())["max_rows"]
    parsed = list(dict.fromkeys(parse_rules(rules)))
    matcher = Matcher(unwrap(graph), [side for rule in parsed for side in rule])
    found, confidences, total = [np.empty(0, np.int64)], [], 0
    for antecedent, consequent in parsed:
        x = matcher.match(antecedent)
        found.append(matcher.graph.vertices.in_order(np.flatnonzero(x & ~matcher.match(consequent))))
        confidences.append((x.sum() - len(found[-1])) / max(1, x.sum()))
        if (total := total + len(found[-1])) > max_rows:
            raise LimitError(
                f"These rules have more than {max_rows:,} exceptions. Give fewer or more confident rules, "
                f"or raise {option('max_rows')}."
            )
    rule = np.repeat(np.arange(len(parsed)), [len(vertices) for vertices in found[1:]])
    confidence = np.array(confidences, float)[rule]
    order = np.argsort(-confidence, kind="stable")
    texts = text_array(f"{antecedent} => {consequent}" for antecedent, consequent in parsed)
    columns = {
        "vertex": matcher.graph.vertices.array.take(np.concatenate(found)[order]),
        "rule": pa.DictionaryArray.from_arrays(rule[order].astype(np.int32), texts),
        "confidence": confidence[order],
    }
    return Records(pa.table(columns), "exceptions")
