"""One measurement in a process of its own. The task comes as JSON, and the figures go out as JSON."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pyarrow.csv

import gparm


def timed(function):
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def arrow_baseline(path: str) -> dict:
    """What it takes Arrow to parse a CSV file as text and factorise its columns."""
    text = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(("source", "label", "target"), "string"))
    _, seconds = timed(
        lambda: [c.dictionary_encode() for c in pyarrow.csv.read_csv(path, convert_options=text).columns]
    )
    return {"seconds": seconds}


def polars_baseline(path: str) -> dict:
    """What it takes Polars to read edges, number their labels, and sort them by their source alone."""
    import polars as pl

    def work() -> pl.DataFrame:
        edges = (pl.read_parquet if path.endswith(".parquet") else pl.read_csv)(path)
        return edges.with_columns(pl.col("label").cast(pl.Categorical).to_physical()).sort("source")

    edges, seconds = timed(work)
    return {"seconds": seconds, "edges": len(edges)}


def prediction(train: str, valid: str, test: str, validates: bool) -> dict:
    gparm.Predictor(gparm.datasets.nobel())  # loads the kernels
    model, learning = timed(lambda: gparm.Predictor(gparm.read_graph(train), validation=valid if validates else None))
    figures, evaluating = timed(lambda: model.evaluate(test, known=[valid]))
    return figures | {"learning": learning, "evaluating": evaluating, "seconds": learning + evaluating}


def on_disk(write, name: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / name)
        return (Path(folder) / name).stat().st_size


# Each gives a number of rows or bytes.
AFTERWARDS = {
    "write": lambda result: on_disk(result.rules.write, "rules.parquet"),
    "save": lambda result: on_disk(result.save, "run.gparm"),
    "highlights": lambda result: len(result.rules.highlights(10)),
    "top": lambda result: len(result.rules.top(100, by="lift")),
    "filter": lambda result: len(result.rules.filter(min_confidence=0.8, consequent_label="occupation")),
}


def measure(
    path: str,
    reading: dict | None = None,
    options: dict | None = None,
    then: str | None = None,
    discover: dict | None = None,
) -> dict:
    read_graph = gparm.read_graph  # imports the readers
    graph, read_seconds = timed(lambda: read_graph(path, **reading or {}))
    if discover is not None:
        gparm.discover(gparm.datasets.nobel(), **{"target": "{prize=physics}"} if discover else {})  # loads the kernels
        findings = gparm.discover(graph, **discover)
        return findings.summary() | {"first": next((row.consequent for row in findings if "?x" not in str(row)), None)}
    if options is None:
        return {"seconds": read_seconds, "edges": graph.num_edges}
    for support in (20, 200):  # loads the kernels
        gparm.mine(gparm.datasets.nobel(), min_support=support, backend=options.get("backend", "auto"))
    cpu_before = time.process_time()
    result, seconds = timed(lambda: gparm.mine(graph, **options))
    cpu_seconds = time.process_time() - cpu_before
    figures = result.summary() | {"seconds": seconds, "cpu_seconds": cpu_seconds, "read_seconds": read_seconds}
    if (
        options.get("max_attributes") == 2 and "target" not in options
    ):  # the figures that the paper's program prints as it goes
        shapes = [gparm.Pattern.parse(row.pattern) for row in result.patterns if row.kind == "simple"]
        figures["length 1 from one attribute"] = sum(p.length == len(p.attributes[0]) == 1 for p in shapes)
        figures["length 2"] = sum(p.length == 2 for p in shapes)
    if then is not None:
        figures["size"], figures["seconds"] = timed(lambda: AFTERWARDS[then](result))
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", gparm.GparmWarning)
    task = json.loads(sys.argv[1])
    others = {"arrow": arrow_baseline, "polars": polars_baseline, "predict": lambda files: prediction(*files)}
    other = next((name for name in others if name in task), None)
    print(json.dumps(measure(**task) if other is None else others[other](task[other])))
