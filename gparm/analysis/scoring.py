"""Any rules, counted on a graph."""

from collections.abc import Iterable

import numpy as np

from gparm.analysis.matching import Matcher, columns_of
from gparm.base.arrays import bitmaps_from, distinct, expand_rows, words_for
from gparm.base.errors import LimitError
from gparm.base.threads import Threads
from gparm.options.rules import MAX_IN_MEMORY
from gparm.patterns.catalogue import Catalogue
from gparm.patterns.pattern import Pattern, parse_rule
from gparm.reading.graph import Graph, unwrap
from gparm.rules.classes import Classes, shared_bits
from gparm.rules.measures import Scale
from gparm.rules.mined import Mined
from gparm.rules.rules import Rule, Rules
from gparm.rules.selection import Listed, Rows
from gparm.search.sources import attribute_bitmaps


def parse_rules(rules: object) -> list[tuple[Pattern, Pattern]]:
    """One rule or many, as text, pairs, a rule table, or a frame with its first two columns."""
    if isinstance(rules, Rules) and len(rules) > MAX_IN_MEMORY:
        raise LimitError(
            f"{len(rules):,} rules are too many to take one by one. Use simplest(), filter() or top() first."
        )
    if sides := columns_of(rules, "antecedent", "consequent"):
        rules = zip(*sides)
    if isinstance(rules, str | Rule) or not isinstance(rules, Iterable):
        return [parse_rule(rules)]
    return list(map(parse_rule, rules))


def score(graph: Graph, rules: object) -> Rules:
    """A rule table for the given rules, in their order, whether or not they are frequent in ``graph``."""
    parsed = parse_rules(rules)
    patterns = sorted(
        {side for rule in parsed for side in rule},
        key=lambda p: (p.length, p.max_hops is not None, sum(map(len, p.attributes)), str(p)),
    )
    matcher = Matcher(unwrap(graph), patterns)
    index = matcher.graph.index
    width = words_for(graph.num_vertices)
    classes: dict[bytes, int] = {}
    class_id, count, examples = np.zeros((3, len(patterns)), np.int32)
    for row, pattern in enumerate(patterns):
        vertices = np.flatnonzero(matcher.match(pattern))
        bitmap = bitmaps_from(np.zeros_like(vertices), vertices, (1, width))
        class_id[row], count[row] = classes.setdefault(bitmap.tobytes(), len(classes)), len(vertices)
        examples[row] = vertices[0] if len(vertices) else -1
    bitmaps = np.frombuffer(b"".join(classes), np.uint64).reshape(-1, width)
    # A side's type is among the attributes of any one of its vertices.
    held = distinct(index.attributes[expand_rows(index.attribute_offsets, examples[examples >= 0])[1]])
    everyone = np.arange(graph.num_vertices)
    mined = Mined(
        Catalogue.of(patterns, class_id, count, matcher.graph.labels, matcher.graph.attributes),
        Classes(bitmaps, attribute_bitmaps(index, everyone, held, Threads(1)), everyone, matcher.graph.vertices),
        Scale(graph.num_vertices),
        np.empty((0, 3), np.int32),
        lambda _: np.empty((0, 2), np.int32),  # rules that were asked for are never passed over
        searched=False,
    )
    row_of = {pattern: row for row, pattern in enumerate(patterns)}
    left, right = np.array([[row_of[side] for side in rule] for rule in parsed], np.int64).reshape(-1, 2).T
    return Rules(Listed(mined, Rows(left, right, shared_bits(bitmaps, class_id[left], bitmaps, class_id[right]))))
