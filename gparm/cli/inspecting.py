"""`gparm info` and `gparm doctor`: what is in the files, and what works on this machine."""

from typing import Any

import click

from gparm.cli import display, files, flags

_COMMONEST = 8


def _commonest(names: Any, counts: Any) -> dict[str, int]:
    order = (-counts).argsort(kind="stable")[:_COMMONEST]
    return dict(zip(names.take(order), counts[order].tolist()))


def _file_lines(file: dict[str, Any]) -> list[str]:
    how = [file["form"], *(file.get(key) for key in ("compression", "encoding"))]
    how += [f"separator {file['separator']!r}"] if file.get("separator") else []
    columns = [
        f"{role}: {', '.join(name) if isinstance(name, list) else name}"
        for role, name in file.get("columns", {}).items()
        if name
    ]
    return [
        file["file"],
        f"  {file['role']}: {', '.join(filter(None, how))}",
        *(["  " + "; ".join(columns)] if columns else []),
    ]


_SAVE_GRAPH = flags.flag("save_graph", "Write the graph in a binary form that reopens at once.", metavar="FILE")


@flags.command("GRAPH...", Output=[flags.JSON, _SAVE_GRAPH], Reading=flags.READING)
def info(arguments: tuple[str, ...], **values: Any) -> None:
    """Show how a graph's files are read, what is in them, and a support to start from."""
    from gparm.search.support import first_support

    files.check_outputs(values, arguments)
    graph = files.read(arguments, values)
    if values["save_graph"] is not None:
        graph.save(values["save_graph"])
        display.note(f"Saved the graph to {values['save_graph']}.")
    facts = {
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "labels": len(graph._labels),
        "attributes": len(graph._attributes),
        **graph._origin,
        "commonest_labels": _commonest(graph._labels, graph._index.label_counts),
        "commonest_attributes": _commonest(graph._attributes, graph._index.attribute_counts),
        "suggested_support": first_support(graph, wildcard=not len(graph._attributes)),
    }
    if values["json"]:
        display.print_json(facts)
        return
    display.say(*(line for file in facts["files"] for line in _file_lines(file)), "", display.graph_line(graph))
    if "repeated_edges" in facts:
        display.say(
            f"Repeated edges, counted once: {facts['repeated_edges']:,}. Ids seen only in edges: "
            f"{facts['ids_only_in_edges']:,}."
        )
    for kind, unit in (("label", "edges"), ("attribute", "vertices")):
        if commonest := facts[f"commonest_{kind}s"]:
            click.echo()
            display.print_table(
                [f"commonest {kind}s", unit], ([name, f"{count:,}"] for name, count in commonest.items())
            )
    display.say(
        "",
        f"A support to start from, then lower: --min-support {facts['suggested_support']}. Without it, `gparm mine` "
        f"chooses one.",
    )


@flags.command(None, Output=[flags.JSON])
def doctor(**values: Any) -> int:
    """Show which back ends work here, why not, and a self-check of each."""
    from gparm.selfcheck import diagnose

    found = diagnose()
    if values["json"]:
        display.print_json(found)
    else:
        display.say(*(f"{name:<14}{value}" for name, value in (found["system"] | found["versions"]).items()))
        display.say(*(f"{'device':<14}{device}" for device in found["devices"] or ["none"]), "")
        for name, state in found["backends"].items():
            timing = (
                f" ({state['first_seconds']:.2f} s at first, then {state['seconds']:.2f} s)"
                if "seconds" in state
                else ""
            )
            display.say(f"{name:<7}{state['status']}: {state['detail']}{timing}")
    return int(any(state["status"] == "FAILED" for state in found["backends"].values()))
