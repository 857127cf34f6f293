"""`gparm predict`."""

import warnings

from gparm.base.aliases import Json, Values
from gparm.base.errors import OptionError
from gparm.base.table import Records
from gparm.base.wording import counted, decimal, percent, seconds_text
from gparm.cli import display, files, flags
from gparm.graph.graph import Graph, unwrap
from gparm.graph.named import NamedGraph
from gparm.language.text import arrow_text
from gparm.options.declaring import checked, only
from gparm.options.prediction import LEARNING, MISSING
from gparm.options.reading import READING
from gparm.options.running import RUNNING
from gparm.prediction.asking import check_labels, read_edges
from gparm.prediction.predictor import Predictor

_PRINTED = 20  # rows, unless --top asks for more
_PARSING = only(READING, "format", "separator", "encoding", "header", "source_column", "label_column", "target_column")


def _check(values: Values) -> None:
    if values["top"] is not None and values["k"] is not None:
        raise OptionError("--k is another name for --top. Leave one out.")
    if values["known"] and values["test"] is None:
        raise OptionError("--known names true edges for --test, which is not given.")
    asking = [name for name in ("label", "vertex", "top", "k", "output", "contradicting") if values[name]]
    if values["test"] is not None and asking:
        raise OptionError(f"--test gives figures and no table, so --{asking[0]} does not go with it. Leave one out.")
    if values["contradicting"] and values["label"] and values["vertex"]:
        raise OptionError("--vertex with --label lists every answer. For --contradicting, leave one of them out.")


def _learnt(summary: Json) -> list[str]:
    named = counted(summary["named_rules"], "rule")
    closed = counted(summary["same_end_rules"], "closed-path rule")
    lines = [
        f"Learnt {named} with named ends and {closed} in {seconds_text(summary['seconds'])} on {summary['backend']}."
    ]
    left_out = [counted(count, noun) for noun in ("side", "path") if (count := summary[f"{noun}s_left_out"])]
    if summary["least_side"] > summary["options"]["min_count"]:
        left_out.append(f"sides of under {summary['least_side']:,} vertices")
    if left_out:
        lines.append(f"Left out as too much work: {', '.join(left_out)}.")
    return lines


def _name_and_id(graph: NamedGraph, vertex: str) -> str:
    """The id is what the next question needs."""
    name = graph.display_names.of(graph.vertices.number_of(vertex))
    return name if name == vertex or name.endswith(f" ({vertex})") else f"{name} ({vertex})"


def _print(graph: NamedGraph, table: Records, count: int) -> None:
    for row in table._head(count).to_pylist():
        is_edge = graph.step(row["label"]).label >= 0
        if is_edge:
            fact = f"{arrow_text(row['label'])} {_name_and_id(graph, row['value'])}"
        else:
            fact = f"has {row['label']} {row['value']}"
        of_whom = "" if is_edge else " of all, with or without a value"
        display.say("")
        display.print_numbered(
            row["rank"], f"{_name_and_id(graph, row['vertex'])} {fact}, score {decimal(row['score'])}"
        )
        display.print_unbroken(f"    because {row['because']}")
        display.print_unbroken(f"    by {row['rule']} ({percent(row['confidence'])}{of_whom})")
    if len(table) > count:
        display.say("", f"These are the first {count} of {len(table):,}; --top, -o or --json gives more.")


def _put_out_figures(graph: Graph, model: Predictor, figures: Json, values: Values) -> None:
    if values["json"]:
        display.print_json(model.summary() | figures)
        return
    hits = ", ".join(f"at {k} {decimal(figures[f'hits_at_{k}'])}" for k in (1, 3, 10))
    display.say(display.graph_line(graph), *_learnt(model.summary()))
    display.say(f"Filtered MRR {decimal(figures['mrr'])} on {figures['queries']:,} queries; hits {hits}.")


def _put_out_table(graph: Graph, model: Predictor, table: Records, values: Values) -> None:
    if values["output"] is not None:
        table.write(values["output"])
        display.tell(f"Wrote {counted(len(table), 'row')} to {values['output']}.")
    if values["json"]:
        display.print_json(model.summary() | {"rows": table.to_arrow().to_pylist()})
        return
    display.say(display.graph_line(graph), *_learnt(model.summary()))
    if not table:
        display.say("No rule proposes such a fact.")
    prints_all = (values["top"] or values["k"]) and values["output"] is None
    _print(unwrap(graph), table, len(table) if prints_all else _PRINTED)
    if table and not values["label"]:
        display.say("", "--label asks for the facts of one label or column.")


def predict(values: Values) -> None:
    _check(values)
    files.check_outputs(values, values["arguments"])
    warnings.filterwarnings("ignore", "The graph has no attributes|Each of the many numbers")  # advice for mining
    graph = files.read(values["arguments"], values)
    top = values["top"] or values["k"]
    vertices = list(values["vertex"])
    labels = tuple(values["label"])
    unwrap(graph).vertices.numbers(vertices)  # a typo should not cost the learning
    check_labels(unwrap(graph), labels)
    paths = filter(None, [values["test"], *values["known"]])
    others = [read_edges(path, **flags.given(values, _PARSING)) for path in paths]
    for other in others:
        files.tell_assumptions(other)
    with files.client_at(values["scheduler"]) as client:
        model = Predictor(graph, client=client, **flags.given(values, (*LEARNING, *RUNNING)))
    if others:
        _put_out_figures(graph, model, model.evaluate(others[0], known=others[1:]), values)
    elif vertices and labels:
        table = model.predict([(vertex, label) for vertex in vertices for label in labels], k=top)
        _put_out_table(graph, model, table, values)
    else:
        table = model._missing(vertices or None, **checked(MISSING, values | {"k": top, "labels": labels or None}))
        _put_out_table(graph, model, table, values)
