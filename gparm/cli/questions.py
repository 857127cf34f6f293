"""`gparm score`, `explain`, `exceptions` and `compare`: questions about one graph."""

import dataclasses
from typing import Any

import click

from gparm.cli import display, files, flags
from gparm.errors import OptionError

_PRINTED = 20  # rows

_RULES = [
    flags.flag("rule", "A rule, 'X => Y'. It may also be given among the files.", metavar="TEXT", multiple=True),
    flags.flag("rules", "A file of rules: one a line, or a table written by -o.", metavar="FILE"),
]
_COMPARING = [
    flags.flag("groups", "Two or more attributes, as in sex=F,sex=M.", list),
    *flags.only(flags.MINING, "labels", "max_attributes", "interval_level"),
    flags.flag("min_support", "As in `gparm mine`.  [default: about a twentieth of the smallest group]", metavar="N"),
    flags.flag("target_attributes", "Use only these attributes.", list),
    *flags.only(flags.RUNNING, "backend", "threads", "memory_limit", "max_patterns"),
]


def _graph_and_rules(arguments: tuple[str, ...], values: dict[str, Any]) -> tuple[Any, list[Any]]:
    from gparm.pattern import parse_rule

    typed = [text for text in arguments if text.lstrip().startswith("{") or "=>" in text]
    paths = [path for path in arguments if path not in typed]
    if not (typed or values["rule"] or values["rules"]):
        raise OptionError(
            "Give a rule, as in '{a} -[knows]-> {b} => {a} -[likes]-> {c}', or a file of them with --rules."
        )
    files.check_outputs(values, [*paths, *filter(None, [values["rules"]])])
    rules = [*map(parse_rule, (*typed, *values["rule"])), *(files.rules_in(values["rules"]) if values["rules"] else ())]
    return files.read(paths, values), rules


def _write(table: Any, values: dict[str, Any], **how: Any) -> None:
    if values["output"] is not None:
        table.write(values["output"], **how)
        display.note(f"Wrote {len(table):,} rows to {values['output']}.")


def _say_if_cut(table: Any) -> None:
    if len(table) > _PRINTED:
        display.say(f"These are the first {_PRINTED} of {len(table):,}; -o or --json gives them all.")


@flags.command(
    "GRAPH... RULE...", Rules=_RULES, Output=[flags.OUTPUT, flags.MEASURES, flags.JSON], Reading=flags.READING
)
def score(arguments: tuple[str, ...], **values: Any) -> None:
    """Count given rules on a graph, frequent or not."""
    from gparm.analysis import scoring

    table, measures = scoring.score(*_graph_and_rules(arguments, values)), values["measures"] or []
    _write(table, values, measures=measures)
    if values["json"]:
        display.print_json(table.to_arrow(measures=measures).to_pylist())
    else:
        display.print_rules(table._first(_PRINTED), measures)
        _say_if_cut(table)


@flags.command(
    "GRAPH... RULE...",
    Rules=_RULES,
    Output=[
        flags.flag("examples", "Examples of each kind.  [default: 3]", click.IntRange(0), "N", default=3),
        flags.JSON,
    ],
    Reading=flags.READING,
)
def explain(arguments: tuple[str, ...], **values: Any) -> None:
    """Put a rule in words, with real walks and counterexamples."""
    from gparm.analysis import explain as explaining

    graph, rules = _graph_and_rules(arguments, values)
    found = [explaining.explain(graph, rule, examples=values["examples"]) for rule in rules]
    if values["json"]:
        lists = ("examples", "counterexamples")
        display.print_json(
            [dataclasses.asdict(e) | {name: [x._asdict() for x in getattr(e, name)] for name in lists} for e in found]
        )
    else:
        display.say(*"\n\n".join(map(str, found)).split("\n"))


@flags.command(
    "GRAPH... RULE...",
    Rules=_RULES,
    Output=[
        flags.OUTPUT,
        flags.JSON,
        flags.flag("max_rows", "Refuse more rows than this.", click.IntRange(0), "N", default=10**7, show_default=True),
    ],
    Reading=flags.READING,
)
def exceptions(arguments: tuple[str, ...], **values: Any) -> None:
    """List the vertices that break given rules: the facts most likely missing."""
    from gparm.analysis import explain as explaining

    table = explaining.exceptions(*_graph_and_rules(arguments, values), max_rows=values["max_rows"])
    _write(table, values)
    if values["json"]:
        display.print_json(table.to_arrow().to_pylist())
    elif len(table):
        rows = table._head(_PRINTED).to_pylist()
        display.print_table(
            ["vertex", "rule", "conf"], ([r["vertex"], r["rule"], display.percent(r["confidence"])] for r in rows), 2
        )
        _say_if_cut(table)
    else:
        display.say("No vertex breaks these rules.")


@flags.command("GRAPH...", Comparing=_COMPARING, Output=[flags.OUTPUT, flags.JSON], Reading=flags.READING)
def compare(arguments: tuple[str, ...], **values: Any) -> None:
    """Compare groups of vertices on every frequent one-step pattern."""
    from gparm.analysis.compare import compare_groups

    if not values["groups"]:
        raise OptionError("Name the groups to compare, as in --groups sex=F,sex=M.")
    files.check_outputs(values, arguments)
    table = compare_groups(files.read(arguments, values), **flags.given(values, _COMPARING))
    summary = table.summary()
    _write(table, values)
    if values["json"]:
        display.print_json(summary | {"rows": table.to_arrow().to_pylist()})
        return
    display.say(
        f"{summary['patterns']:,} patterns match more than {summary['threshold']:,} of {summary['vertices']:,} "
        f"vertices.",
        "",
    )
    display.print_table(
        ["group", "vertices", "sum of support", "sum of confidence"],
        (
            [name, f"{g['vertices']:,}", f"{g['support_sum']:.3f}", f"{g['confidence_sum']:.3f}"]
            for name, g in summary["groups"].items()
        ),
    )
    rows = (
        [
            [
                r["pattern"],
                "  "
                + ", ".join(
                    f"{r[f'group_{g}']} {display.percent(r[f'confidence_{g}'])} ({r[f'count_{g}']:,})" for g in "ab"
                ),
            ],
            [f"{r['difference']:+.0%}", f"{r['difference_low']:+.0%} to {r['difference_high']:+.0%}"],
            f"{r['ratio']:.2f}",
            f"{r['p_adjusted']:.2g}",
        ]
        for r in table._head(_PRINTED).to_pylist()
    )
    if len(table):
        click.echo()
        display.print_table(["pattern", "difference", "ratio", "adj. p"], rows)
        _say_if_cut(table)
