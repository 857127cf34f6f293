"""Any rules, counted on a graph."""

from collections.abc import Iterable
from functools import cache
from types import SimpleNamespace

import numpy as np

from gparm.analysis.matching import columns_of
from gparm.backends.array_sets import HOST
from gparm.base.arrays import distinct, expand_rows, number_fingerprints
from gparm.base.errors import LimitError
from gparm.base.threads import Threads
from gparm.options.rules import MAX_IN_MEMORY
from gparm.patterns.catalogue import Catalogue
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern, parse_rule, simplicity
from gparm.reading.graph import Graph, unwrap
from gparm.rules.classes import Classes, sets_of, shared_bits
from gparm.rules.measures import Scale
from gparm.rules.mined import Mined
from gparm.rules.rows import Listed, Rows
from gparm.rules.rules import Rules
from gparm.search.sources import attribute_sets


def parse_rules(rules: object) -> list[tuple[Pattern, Pattern]]:
    """One rule or many, as text, pairs, a rule table, or a frame with its first two columns."""
    if isinstance(rules, Rules) and len(rules) > MAX_IN_MEMORY:
        raise LimitError(
            f"{len(rules):,} rules are too many to take one by one. Use simplest(), filter() or top() first."
        )
    if sides := columns_of(rules, "antecedent", "consequent"):
        rules = zip(*sides)
    if isinstance(rules, str | SimpleNamespace) or not isinstance(rules, Iterable):
        return [parse_rule(rules)]
    parse = cache(Pattern.parse)  # many rules share a side
    return [parse_rule(rule, parse) for rule in rules]


def score(graph: Graph, rules: object) -> Rules:
    """A rule table for the given rules, in their order, whether or not they are frequent in ``graph``."""
    parsed = parse_rules(rules)
    patterns = sorted({side for rule in parsed for side in rule}, key=simplicity)
    matcher = Matcher(unwrap(graph), patterns)
    index = matcher.graph.index
    everyone = np.arange(graph.num_vertices)
    sets = sets_of(map(matcher.match, patterns), everyone)
    count, prints, _ = HOST.fingerprint(sets, 0)
    class_id, firsts = number_fingerprints(prints)
    sets = sets.take(firsts)
    # A side's type is among the attributes of any one of its vertices.
    first = sets.starts[sets.sizes > 0]
    examples = 64 * sets.places[first] + np.bitwise_count(~sets.words[first] & (sets.words[first] - np.uint64(1)))
    held = distinct(index.attributes[expand_rows(index.attribute_offsets, examples)[1]])
    mined = Mined(
        Catalogue.of(
            patterns, class_id.astype(np.int32), count.astype(np.int32), matcher.graph.labels, matcher.graph.attributes
        ),
        Classes(sets, attribute_sets(index, everyone, held, Threads(1)), everyone, matcher.graph.vertices),
        Scale(graph.num_vertices),
        np.empty((0, 3), np.int32),
        matcher.graph,
        searched=False,
    )
    row_of = {pattern: row for row, pattern in enumerate(patterns)}
    left, right = np.array([[row_of[side] for side in rule] for rule in parsed], np.int64).reshape(-1, 2).T
    return Rules(Listed(mined, Rows(left, right, shared_bits(sets, class_id[left], sets, class_id[right]))))
