"""The options of queries on a rule table, and of questions about given rules."""

from gparm.base import checks
from gparm.language.pattern import KINDS, Pattern
from gparm.options.declaring import Option, choice, names, share, whole

MAX_IN_MEMORY = 10_000_000
MAX_IN_FILE = 100_000_000
EVIDENCE = ("known", "observed", "expected", "p_adjusted")  # the further columns of tested highlights
MEASURE_NAMES = (
    "count",
    "support",
    "confidence",
    "lift",
    "leverage",
    "conviction",
    "jaccard",
    "kulczynski",
    "certainty",
    "zhang",
    "local_lift",
    "excess",
    "p_value",
)

SIDES = ("antecedent", "consequent")
_PLACES = ("", "antecedent_", "consequent_")
MEASURE_FILTERS = tuple(f"{bound}_{measure}" for measure in MEASURE_NAMES for bound in ("min", "max"))
LENGTH_FILTERS = tuple(f"{bound}_{place}length" for place in _PLACES for bound in ("min", "max"))
TEXT_FILTERS = (*SIDES, *(f"{place}{what}" for what in ("label", "attribute", "kind") for place in _PLACES))
_SHARES = ("support", "confidence", "jaccard", "kulczynski", "p_value")
# The other filters are twins of these, and are left out of a command's help.
_FILTER_HELP = {
    "min_confidence": f"Keep the rules that have at least this confidence. There is a --min-... and a --max-... flag "
    f"for each of {', '.join(MEASURE_NAMES)}.",
    "consequent": "Keep the rules whose consequent, the right side, is this pattern. For each flag about the "
    "consequent, there is one about the antecedent.",
    "consequent_label": "Keep the rules whose consequent has one of these labels.",
    "consequent_attribute": "Keep the rules whose consequent has one of these attributes.",
    "consequent_kind": "Keep the rules whose consequent has no edge (attributes), is a fixed path (simple), or repeats "
    "one label (reachability).",
    "max_consequent_length": "Keep the rules whose consequent has at most this many edges. There is a --min-... too.",
    "label": "Keep the rules that have one of these labels on either side.",
    "attribute": "Keep the rules that have one of these attributes on either side.",
    "kind": "Keep the rules whose sides are both of this kind: attributes, simple or reachability.",
    "min_length": "Keep the rules that have at least this many edges on each side.",
    "max_length": "Keep the rules that have at most this many edges on each side.",
}


def _kinds(name: str, value: object) -> list[int]:
    return [KINDS.index(checks.choice(name, kind, KINDS)) for kind in checks.names(name, value)]


def _measures(name: str, value: object) -> list[str]:
    return [checks.choice(name, measure, (*MEASURE_NAMES, *EVIDENCE)) for measure in checks.names(name, value)]


def _filter(name: str) -> Option:
    text = _FILTER_HELP.get(name, "")
    if name in MEASURE_FILTERS:
        if name[4:] in _SHARES:
            return share(name, None, text, zero=True, one=True)
        return Option(name, float, None, checks.number, text, "X")
    if name in LENGTH_FILTERS:
        return whole(name, None, text)
    if name in SIDES:
        return Option(name, str, None, lambda _, value: Pattern.parse(value), text, "PATTERN")
    return Option(name, list, None, _kinds, text, "NAMES") if name.endswith("kind") else names(name, text)


FILTERS = tuple(map(_filter, (*MEASURE_FILTERS, *TEXT_FILTERS, *LENGTH_FILTERS)))
BY = choice(
    "by", MEASURE_NAMES, "lift", f"The measure that --top ranks by: {', '.join(MEASURE_NAMES)}.", "MEASURE"
).in_python("str", f"The measure to rank by: {', '.join(MEASURE_NAMES)}. For p_value, the lowest is the best.")
FURTHER_MEASURES = Option(
    "measures", list, (), _measures, "Measures to add as columns, such as excess, jaccard or p_value.", "NAMES"
)
MAX_RULES = whole("max_rules", MAX_IN_FILE, "Stop with an error, before any row is made, if there are more rules.")
