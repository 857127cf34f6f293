"""Why a rule holds where it does, and where it does not."""

import html
from dataclasses import InitVar, dataclass
from typing import NamedTuple

from gparm.base.text import printable
from gparm.base.wording import counted, decimal, percent
from gparm.evaluation.checking import check_rules
from gparm.evaluation.evaluator import Evaluator
from gparm.evaluation.instances import Instances
from gparm.evaluation.vocabulary import GraphVocabulary
from gparm.evaluation.witness import Case, Cases, first_cases
from gparm.graph.graph import Graph, unwrap
from gparm.language.rule import parse_rule
from gparm.language.sentences import rule_sentence
from gparm.options.analysis import EXAMPLES
from gparm.statistics.significance import Tester


class Example(NamedTuple):
    """A vertex and its walk for each side: a vertex, then a label and a vertex for each edge."""

    vertex: str
    antecedent: list[str]
    consequent: list[str]  # for a counterexample, as far as the nearest miss goes


class Shown(NamedTuple):
    """What only the text of an explanation has."""

    cases: Cases  # the examples, with names and deciding values
    counts_pairs: bool


@dataclass(frozen=True, repr=False)
class Explanation:
    """What ``explain`` found; ``str`` gives it as text. A same-value rule counts pairs of a vertex and a value."""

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
    _shown: InitVar[Shown | None] = None

    def __post_init__(self, shown: Shown | None) -> None:
        object.__setattr__(self, "_shown", shown)

    def _figures(self, counts_pairs: bool) -> list[str]:
        if self.confidence is None:
            return ["No vertex matches the antecedent."]
        lift = "" if self.lift is None else f", lift {decimal(self.lift)}"
        if counts_pairs:
            matching = counted(self.antecedent_count, "pair of a vertex and a value", "pairs of a vertex and a value")
        else:
            matching = counted(self.antecedent_count, "such vertex", "such vertices")
        lines = [f"That holds for {self.count:,} of {matching} (confidence {percent(self.confidence)}{lift})."]
        if self.observed is not None and self.expected is not None:
            lines.append(f"It is contradicted for {self.contradicted:,} and unknown for {self.unknown:,}.")
            lines.append(
                f"Of the {self.known:,} known, {percent(self.observed)} hold it, "
                f"against {percent(self.expected)} expected by chance."
            )
        return lines

    def __str__(self) -> str:
        cases, counts_pairs = vars(self)["_shown"] or Shown(Cases([], [], [], []), counts_pairs=False)
        lines = [self.rule, "", self.sentence, "", *self._figures(counts_pairs)]
        lines += _case_lines("Examples", cases.holding, self.count, "and", nothing="")
        lines += _case_lines("Contradicted", cases.contradicting, self.contradicted, "but", "it has other attributes")
        lines += _case_lines("Unknown", cases.unknown, self.unknown, "but", "no such walk or value")
        return "\n".join(map(printable, lines))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre-wrap">{html.escape(str(self))}</pre>'


def _case_lines(title: str, cases: list[Case], total: int, link: str, nothing: str) -> list[str]:
    """``nothing`` is said in place of a second walk that has neither an edge nor a value."""
    lines = ["", f"{title} ({len(cases):,} of {total:,}):"] if cases else []
    for first, second in cases:
        is_empty = second is None or not (second.labels or second.deciding)
        lines += [f"      {first}", f"  {link} {nothing if is_empty and nothing else second}"]
    return lines


def _examples(cases: list[Case]) -> list[Example]:
    return [Example(first.nodes[0], first.as_list(), (second or first).as_list()) for first, second in cases]


def explain(graph: Graph, rule: object, *, examples: int = 3) -> Explanation:
    """A rule in a sentence, with real walks for a few vertices where it holds and a few where it fails."""
    limit = EXAMPLES.value(examples)
    named = unwrap(graph)
    parsed = parse_rule(rule)
    check_rules(named, [parsed])
    evaluator = Evaluator.on_cpu(named)
    evaluator.products.prepare(evaluator.step(label) for side in parsed if not side.acyclic for label in side.labels)
    instances = Instances(evaluator, *parsed)
    counts = Tester(evaluator).count(instances)
    evidence = counts.evidence
    cases = first_cases(evaluator, instances, limit)
    vocabulary = GraphVocabulary(evaluator)
    whole = named.num_vertices * len(instances)
    sides_product = evidence.matching * counts.consequent_count
    return Explanation(
        rule=str(parsed),
        sentence=rule_sentence(vocabulary, *parsed, kind=vocabulary.kind_of_rule(*parsed)),
        count=evidence.holding,
        antecedent_count=evidence.matching,
        confidence=evidence.holding / evidence.matching if evidence.matching else None,
        lift=evidence.holding * whole / sides_product if sides_product else None,
        examples=_examples(cases.holding),
        counterexamples=_examples(cases.failing),
        known=evidence.known,
        contradicted=evidence.known - evidence.holding,
        unknown=evidence.matching - evidence.known,
        observed=evidence.observed if evidence.known else None,
        expected=evidence.expected if evidence.known else None,
        contradictions=_examples(cases.contradicting),
        unknowns=_examples(cases.unknown),
        _shown=Shown(cases, counts_pairs=instances.column is not None),
    )
