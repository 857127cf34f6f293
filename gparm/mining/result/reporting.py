"""Gathering the report of a run."""

from functools import cache

import numpy as np

from gparm.base.aliases import Json
from gparm.base.files import PathLike
from gparm.language.pattern import Pattern
from gparm.mining.rules.rules import Highlights, Rules
from gparm.mining.rules.summary import NO_HIGHLIGHT, describe
from gparm.options.mining import Options
from gparm.report.cards import finding_card, row_card
from gparm.report.links import topic, varied
from gparm.report.page import Page, call_text, write_page
from gparm.report.plot import scatter

_HIGHLIGHTS = 10
_TABLE_ROWS = 1000
_POOL = 10_000  # rules that the table's rows are taken from
_NAMES = 5  # of vertices, or of other patterns of a class


def highlight_cards(highlights: Highlights) -> list[Json]:
    mined = highlights._mined
    catalogue = mined.catalogue
    evaluator = mined.evaluator()
    cards = []
    for at, (row, *sides, _) in enumerate(zip(highlights, *highlights._rows)):
        card = row_card(row) if highlights._findings is None else finding_card(highlights._findings[at], evaluator)
        if evaluator is None:
            x, y = mined.classes.bitmaps(catalogue.class_id[sides])
            card["holds_for"] = mined.classes.vertex_names(x & y, _NAMES)
            card["fails_for"] = mined.classes.vertex_names(x & ~y, _NAMES)
        card["alike"] = []
        for side in sides:
            same_class = np.flatnonzero(catalogue.class_id == catalogue.class_id[side])
            others = same_class[same_class != side]
            card["alike"].append((len(others), catalogue.texts(others[:_NAMES]).to_pylist()))
        cards.append(card)
    return cards


def _notices(summary: Json, rules: Rules, highlights: Highlights) -> list[str]:
    notices = []
    if not summary["exact"]:
        notices.append(f"This run is approximate: {summary['approximation']}.")
    if len(rules) != summary["rules"]:
        notices.append(f"This page covers {len(rules):,} selected rules of the run.")
    if not highlights.tested:
        notices.append(highlights._why_untested)
    elif len(rules) and not len(highlights):
        notices.append(NO_HIGHLIGHT)
    return notices


def _call(summary: Json) -> str:
    defaults = Options.check({}, summary["edges"] > 0).to_json()
    asked = {name: value for name, value in summary["options"].items() if value != defaults[name]}
    return call_text("mine", {"min_support": summary["threshold"]} | asked)


def write_run(summary: Json, rules: Rules, path: PathLike, command: str | None = None) -> None:
    simplest = rules.simplest()
    highlights = rules.highlights(_HIGHLIGHTS)
    topic_of = cache(lambda text: topic(Pattern.parse(text)))
    pool = simplest.top(_POOL, by="excess").to_arrow(measures=["excess"]).to_pylist()
    topics = [(topic_of(row["antecedent"]), topic_of(row["consequent"])) for row in pool]
    order = varied(topics)[:_TABLE_ROWS]
    rows = [{name: value for name, value in pool[at].items() if not name.startswith("count_")} for at in order]
    scope = (
        f"This table has {len(rows):,} of the {len(simplest):,} simplest rules, which stand for {len(rules):,} in all. "
        "Each pair of labels or columns has its turn, highest excess first. These rows are not tested against chance."
    )
    page = Page(
        title="Path association rules",
        summary=summary,
        figures=[(len(rules), "rules"), (len(simplest), "simplest rules")],
        command=command or _call(summary),
        lines=describe(summary),
        notices=_notices(summary, rules, highlights),
        section="Highlights",
        cards=highlight_cards(highlights),
        topics=[topics[at] for at in order],
        plot=scatter(rows) if rows else None,
        scope=scope,
        rows=rows,
    )
    write_page(page, path)
