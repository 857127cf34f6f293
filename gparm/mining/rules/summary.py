"""A run's summary in plain words."""

from gparm.base.aliases import Json
from gparm.base.wording import counted, seconds_text

UNTESTED = "These highlights are untested, and may be chance: the saved run has no graph to test them on."
ONLY_LABELS = (
    "These highlights are untested. At this support the rules only say which vertices have edges of which labels, "
    "and the test against chance takes that as given. `gparm discover` also looks at where the edges lead."
)
NO_HIGHLIGHT = "No highlight: none of the most promising rules goes beyond chance. `gparm discover` looks further."


def describe(summary: Json) -> list[str]:
    """A run's summary, a sentence a line."""
    lines = [
        _threshold(summary),
        _patterns(summary),
        _extent(summary["options"], summary.get("automatic_max_attributes", False)),
        _rules(summary),
    ]
    if (target := summary["options"].get("target")) is not None:
        lines.insert(0, f"The target {target} matches {counted(summary['target_count'], 'vertex', 'vertices')}.")
    if not summary["exact"]:
        lines.append(f"Approximate: {summary['approximation']}.")
    if summary["rules"] == 0:
        lines.append(_no_rules(summary))
    return lines


def _threshold(summary: Json) -> str:
    vertices = counted(summary["vertices"], "vertex", "vertices")
    chosen = " (chosen automatically)" if summary["automatic_support"] else ""
    return f"Frequent means more than {summary['threshold']:,} of {vertices}{chosen}."


def _patterns(summary: Json) -> str:
    sets, simple, reachability = (summary[kind] for kind in ("attribute_sets", "simple", "reachability"))
    total = counted(sets + simple + reachability, "pattern")
    return f"{total}: {counted(sets, 'attribute set')}, {simple:,} simple, {reachability:,} reachability."


def _rules(summary: Json) -> str:
    rules = "Rules were not looked for" if summary["rules"] is None else counted(summary["rules"], "rule")
    classes = counted(summary["classes"], "class", "classes")
    return f"{rules} among {classes}, in {seconds_text(summary['seconds'])} on {summary['backend']}."


def _extent(options: Json, automatic: bool) -> str:
    """The limits at which the search stopped, so that nobody takes what it found for all there is."""
    limits = [f"at length {options['max_length']} (--max-length)"]
    if options["max_length"] and options["max_hops"] not in (0, 1, "inf", options["max_length"]):
        limits.append(f"at {options['max_hops']:,} hops (--max-hops)")
    if options["max_attributes"] is not None:
        limits.append(
            f"at {counted(options['max_attributes'], 'attribute')} a position "
            f"(--max-attributes{', chosen automatically' * automatic})"
        )
    return f"Patterns stop {' and '.join(limits)}."


def _no_rules(summary: Json) -> str:
    if (support := summary.get("suggested_support")) is not None:
        return f"No rules at this support. A support of {support:,} (--min-support {support}) finds some."
    if not summary["vertices"]:
        return "The graph is empty, so no support would find a rule."
    if summary.get("target_count") == 0:
        return "No vertex matches the target, so no support would find a rule."
    return (
        "A quick search found no support that gives a rule with these options. Patterns are made of attributes: "
        "if there are few, try --wildcards all, --type-label or --id-attributes."
    )
