"""What the report shows of one finding or highlight."""

from typing import cast

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array
from gparm.evidence.judge import Finding, Judge, Side
from gparm.evidence.walks import named_walk
from gparm.evidence.wording import finding_sentence
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import parse_rule
from gparm.patterns.wording import sentence
from gparm.rules.rules import Highlights

_EXAMPLES, _NAMES = 2, 5


def _walks(judge: Judge, x: Side, y: Side) -> list[Json]:
    """A few vertices that hold the rule, and one that contradicts it, each with its walks."""
    graph, shown = judge.matcher.graph, []
    for holds, vertices, most in (
        (True, x.matching & y.matching, _EXAMPLES),
        (False, x.matching & y.known & ~y.matching, 1),
    ):
        for vertex in graph.vertices.in_order(np.flatnonzero(vertices))[:most]:
            walks = [named_walk(judge.matcher, side.pattern, vertex) for side in (x, y) if side.pattern is not None]
            shown.append({"holds": holds, "name": walks[0][0], "walks": [walk[1:] for walk in walks if len(walk) > 1]})
    return shown


def finding_card(finding: Finding, judge: Judge | None, given: Array | None = None) -> Json:
    """Without a ``judge`` there is no graph to take walks from. ``given`` is a mask of the target's vertices."""
    antecedent, consequent, verdict, _ = finding
    card = {
        "sides": (antecedent, consequent),
        "sentence": finding_sentence(None if judge is None else judge.matcher.graph, finding),
        "verdict": verdict,
        "p_adjusted": verdict.p_adjusted(finding.tests),
    }
    if judge is None:
        return card
    y = judge.given(cast(Array, given)) if consequent is None else judge.side(consequent)
    return card | {"examples": _walks(judge, judge.side(antecedent), y)}


def highlight_cards(highlights: Highlights) -> list[Json]:
    mined, cards = highlights._mined, []
    catalogue, classes, judge = (
        mined.catalogue,
        mined.classes,
        None if mined.graph is None else Judge(Matcher(mined.graph, [])),
    )
    for at, (rule, *sides, _) in enumerate(zip(highlights, *highlights._rows)):
        if highlights._findings is None:
            card: Json = {"sides": parse_rule(rule), "sentence": sentence(*parse_rule(rule)), "rule": rule}
        else:
            card = finding_card(highlights._findings[at], judge)
        x, y = classes.bitmaps(catalogue.class_id[sides])
        if judge is None:
            card |= {
                "holds_for": classes.vertex_names(x & y, _NAMES),
                "fails_for": classes.vertex_names(x & ~y, _NAMES),
            }
        alike = [np.flatnonzero(catalogue.class_id == catalogue.class_id[side]) for side in sides]
        alike = [rows[rows != side] for rows, side in zip(alike, sides)]
        cards.append(card | {"alike": [(len(rows), catalogue.texts(rows[:_NAMES]).to_pylist()) for rows in alike]})
    return cards
