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
    "min_confidence": f"Keep rules at least this confident. There is a --min-... and a --max-... flag for each of "
    f"{', '.join(MEASURE_NAMES)}.",
    "consequent": "Keep rules with this pattern on the right. Each --consequent... flag has an --antecedent... twin.",
    "consequent_label": "Keep rules with one of these labels on the right.",
    "consequent_attribute": "Keep rules with one of these attributes on the right.",
    "consequent_kind": "attributes, simple or reachability.",
    "max_consequent_length": "Most edges on the right; there is a --min-... too.",
    "label": "Keep rules with one of these labels on either side.",
    "attribute": "Keep rules with one of these attributes on either side.",
    "kind": "Keep rules with both sides of this kind.",
    "min_length": "Fewest edges on both sides.",
    "max_length": "Most edges on both sides.",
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
BY = choice("by", MEASURE_NAMES, "lift", "The measure for --top.", "MEASURE")
FURTHER_MEASURES = Option("measures", list, (), _measures, "Further columns for the rules.", "NAMES")
MAX_RULES = whole("max_rules", MAX_IN_FILE, "Refuse to write more rules than this.")
