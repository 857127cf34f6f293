"""`gparm predict`."""

import warnings

from gparm.base.aliases import Json, Values
from gparm.base.errors import OptionError
from gparm.base.table import Records
from gparm.base.wording import counted, percent
from gparm.cli import display, files, flags
from gparm.evidence.walks import shown_name
from gparm.options.declaring import checked, only
from gparm.options.prediction import LEARNING, MISSING
from gparm.options.reading import READING
from gparm.options.running import RUNNING
from gparm.prediction.predictor import Predictor, check_names
from gparm.reading.graph import Graph, read_graph, unwrap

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
    lines = [
        f"Learnt {counted(summary['named_rules'], 'rule')} with named ends and "
        f"{counted(summary['same_end_rules'], 'same-end rule')} in {summary['seconds']:.1f} s on {summary['backend']}."
    ]
    left_out = [
        counted(summary[f"{noun}s_left_out"], noun) for noun in ("side", "path") if summary[f"{noun}s_left_out"]
    ]
    if summary["least_side"] > summary["options"]["min_count"]:
        left_out.append(f"sides of under {summary['least_side']:,} vertices")
    return lines + [f"Left out as too much work: {', '.join(left_out)}."] * bool(left_out)


def _print(graph: Graph, table: Records, count: int) -> None:
    def named(vertex: str) -> str:
        name = shown_name(unwrap(graph), vertex) if unwrap(graph).vertices.find([vertex])[0] >= 0 else vertex
        return vertex if name == vertex else f"{vertex} ({name})"

    labels = {row.name for row in graph.labels}
    for row in table._head(count).to_pylist():
        is_edge = bool({row["label"], row["label"].removeprefix("^")} & labels)
        fact = f"-[{row['label']}]-> {named(row['value'])}" if is_edge else f"has {row['label']} {row['value']}"
        display.say("")
        display.print_numbered(row["rank"], f"{named(row['vertex'])} {fact}, score {row['score']:.2g}")
        display.print_unbroken(f"    because {row['because']}")
        display.print_unbroken(f"    by {row['rule']} ({percent(row['confidence'])})")
    if len(table) > count:
        display.say("", f"These are the first {count} of {len(table):,}; --top, -o or --json gives more.")


def predict(values: Values) -> None:
    _check(values)
    files.check_outputs(values, values["arguments"])
    warnings.filterwarnings("ignore", "The graph has no attributes|Each of the many numbers")  # advice for mining
    graph, top = files.read(values["arguments"], values), values["top"] or values["k"]
    vertices, labels = list(values["vertex"]), tuple(values["label"])
    check_names(graph, vertices, labels)
    others = [
        read_graph(path, **flags.given(values, _PARSING)) for path in filter(None, [values["test"], *values["known"]])
    ]
    with files.client_at(values["scheduler"]) as client:
        model = Predictor(graph, client=client, **flags.given(values, (*LEARNING, *RUNNING)))
    if others:
        figures = model.evaluate(others[0], known=others[1:])
        if values["json"]:
            display.print_json(model.summary() | figures)
            return
        hits = ", ".join(f"at {k} {figures[f'hits_at_{k}']:.3f}" for k in (1, 3, 10))
        display.say(display.graph_line(graph), *_learnt(model.summary()))
        display.say(f"Filtered MRR {figures['mrr']:.3f} on {figures['queries']:,} queries; hits {hits}.")
        return
    if vertices and labels:
        table = model.predict([(vertex, label) for vertex in vertices for label in labels], k=top)
    else:
        table = model._missing(vertices or None, **checked(MISSING, values | {"k": top, "labels": labels or None}))
    if values["output"] is not None:
        table.write(values["output"])
        display.tell(f"Wrote {counted(len(table), 'row')} to {values['output']}.")
    if values["json"]:
        display.print_json(model.summary() | {"rows": table.to_arrow().to_pylist()})
        return
    display.say(display.graph_line(graph), *_learnt(model.summary()), *["No rule proposes such a fact."] * (not table))
    _print(graph, table, len(table) if top and values["output"] is None else _PRINTED)
    if table and not labels:
        display.say("", "--label asks for the facts of one label or column.")
