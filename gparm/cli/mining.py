"""`gparm mine` and `gparm rules`: getting a run and putting out its rules."""

import shlex
from collections.abc import Callable, Iterable

import click

from gparm.base.aliases import Json, Values
from gparm.base.errors import OptionError, option
from gparm.base.wording import counted
from gparm.cli import display, files, flags
from gparm.cli.commands import CHOOSING, FILTERS_WHILE_MINING
from gparm.graph.graph import Graph, unwrap
from gparm.mining import mine as mining
from gparm.mining.result.reporting import write_run
from gparm.mining.result.result import Result, load
from gparm.mining.rules.rules import Highlights, Rules
from gparm.mining.rules.summary import NO_HIGHLIGHT, describe
from gparm.options.mining import FOR_SAMPLES, MINING, note_unused
from gparm.options.rules import EVIDENCE, FILTERS, FURTHER_MEASURES, MAX_RULES
from gparm.options.running import PROGRESS, RUNNING

_HIGHLIGHTS = 10
_PRINTED = 1000  # rows; more belong in a file
_PRINTED_WITH_FILE = 10


def mine(values: Values) -> None:
    check_flags(values, values["arguments"])
    mine_graph(files.read(values["arguments"], values), values)


def rules(values: Values) -> None:
    check_flags(values, [values["arguments"]])
    _put_out(load(values["arguments"]), values, flags.given(values, FILTERS), lambda: None)


def _about_rules(values: Values) -> list[str]:
    """The flags that were given and need a table of rules."""
    asked = flags.given(values, (*CHOOSING, *FILTERS_WHILE_MINING, FURTHER_MEASURES, MAX_RULES))
    return [*asked, *(name for name in ("output", "report") if values[name] is not None)]


def check_flags(values: Values, inputs: Iterable[str]) -> None:
    if values["by"] is not None and values["top"] is None:
        raise OptionError("--by names the measure for --top. Give --top too.")
    for declared in FOR_SAMPLES:  # any other value is noted by mine itself
        if values.get(declared.name) == declared.default and values["sample"] is None:
            note_unused(declared.name, f"a {option('sample')} below 1")
    if values.get("rules") is False and (wanted := _about_rules(values)):
        raise OptionError(
            f"--{wanted[0].replace('_', '-')} is about rules, and --no-rules leaves them out. "
            "--patterns writes the patterns."
        )
    files.check_outputs(values, inputs)


def mine_graph(graph: Graph, values: Values) -> None:
    options = flags.given(values, MINING + RUNNING)
    filters = flags.given(values, FILTERS_WHILE_MINING)
    for name, wanted in filters.items():  # a typo should not cost a search
        if name.endswith(("label", "attribute")):
            (unwrap(graph).labels if name.endswith("label") else unwrap(graph).attributes).numbers(wanted)
    with files.client_at(values["scheduler"]) as client:
        result = mining.mine(graph, client=client, **options)
    if values["save"] is not None:
        result.save(values["save"])
        display.tell(f"Saved the run to {values['save']}.")
    _put_out(result, values, filters, lambda: display.say(display.graph_line(graph)))


def _choose(result: Result, values: Values, filters: Values) -> Rules:
    chosen = result.rules.filter(**filters) if filters else result.rules
    limit = flags.given(values, [MAX_RULES])
    if values["simplest"]:
        chosen = chosen.simplest()
    if values["concise"]:
        pairs = len(chosen.simplest())
        chosen = chosen.concise()
        if pairs > len(chosen):
            display.tell(
                f"Note: --concise leaves out {pairs - len(chosen):,} of the {pairs:,} pairs of classes that have a "
                "rule. --simplest keeps one rule for each."
            )
    if values["non_redundant"]:
        chosen = chosen.non_redundant(**limit)
    if values["top"] is not None:
        chosen = chosen.top(values["top"], by=values["by"] or "lift", **limit)
    return chosen if values["highlights"] is None else chosen.highlights(values["highlights"])


def _write_patterns(result: Result, values: Values) -> None:
    if values["patterns"] is not None:
        result.patterns.write(values["patterns"])
        display.tell(f"Wrote {counted(len(result.patterns), 'pattern')} to {values['patterns']}.")


def _put_out_patterns(result: Result, values: Values, heading: Callable[[], None]) -> None:
    _write_patterns(result, values)
    if values["json"]:
        display.print_json(result.summary())
    else:
        heading()
        display.say(*describe(result.summary()))


def _put_out(result: Result, values: Values, filters: Values, heading: Callable[[], None]) -> None:
    if result.summary()["rules"] is None and not (filters or _about_rules(values)):
        _put_out_patterns(result, values, heading)
        return
    chosen = _choose(result, values, filters)
    measures = values["measures"] or []
    if "consequent" in filters and not len(chosen) and result.summary()["options"].get("target") is None:
        display.tell(
            "Note: --consequent only filters what the run found, and selected nothing. To search for rules with that "
            f"consequent, at a support that suits it: gparm mine GRAPH --target {shlex.quote(filters['consequent'])}"
        )
    ranked = values["top"] is not None or values["highlights"] is not None
    if values["output"] is not None:
        chosen.write(values["output"], measures=measures, **flags.given(values, [MAX_RULES, PROGRESS]))
        display.tell(f"Wrote {counted(len(chosen), 'rule')} to {values['output']}.")
    _write_patterns(result, values)
    if values["report"] is not None:
        write_run(result.summary(), chosen, values["report"], values["command"])
        display.tell(f"Wrote the report to {values['report']}.")
    if values["json"]:
        extra: Json = {} if chosen is result.rules else {"selected_rules": len(chosen)}
        if ranked and values["output"] is None:
            tested = isinstance(chosen, Highlights) and chosen.tested
            extra["rows"] = chosen.to_arrow(measures=[*measures, *EVIDENCE * tested]).to_pylist()
        if isinstance(chosen, Highlights):
            extra["highlights_tested"] = chosen.tested
        display.print_json(result.summary() | extra)
        return
    heading()
    display.say(*describe(result.summary()))
    if chosen is not result.rules:
        display.say(f"{counted(len(chosen), 'rule')} selected.")
    if ranked:
        shown = chosen[: _PRINTED if values["output"] is None else _PRINTED_WITH_FILE]
        title = "" if len(shown) == len(chosen) else f"The first {len(shown):,}; -o writes them all:"
    else:
        shown = chosen.highlights(_HIGHLIGHTS)
        title = "Highlights:"
    if len(shown):
        click.echo()
        display.say(*filter(None, [title]))
        display.print_rules(shown, [*measures, *filter(None, [values["by"]])])
    if not isinstance(shown, Highlights) or values["highlights"] == 0:
        return
    had_candidates = len(result.rules) and (len(chosen) or values["highlights"] is not None)
    if len(shown) and not shown.tested:
        display.say("", shown._why_untested)
    elif not len(shown) and shown.tested and had_candidates:
        display.say("", NO_HIGHLIGHT)
