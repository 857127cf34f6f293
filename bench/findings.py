"""How far findings can be trusted: both promises, power, unseen vertices, targets, and time.

python -m bench.findings GRAPH... takes folders or saved graphs.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

import gparm
from bench.harness import ROOT, job, record
from gparm.evaluation.evaluator import Evaluator
from tests.cases import contents
from tests.discovery.graphs import Edges

_PLANTED = [(30, 0.9, 1), (20, 0.9, 1), (15, 0.9, 1), (10, 1.0, 1), (30, 0.7, 1), (30, 0.5, 1), (30, 0.9, 2)]
_PYSUBGROUP = """
import sys, time, numpy, pandas, pysubgroup as ps
table = pandas.DataFrame(numpy.load(sys.argv[1])).rename(columns=str)
table = table.rename(columns={table.columns[-1]: "target"})
started = time.perf_counter()
selectors = [ps.EqualitySelector(name, True) for name in table.columns if name != "target"]
target = ps.BinaryTarget("target", True)
task = ps.SubgroupDiscoveryTask(table, target, selectors, result_set_size=10, depth=2, qf=ps.StandardQF(0.5))
ps.BeamSearch().execute(task)
print(time.perf_counter() - started)
"""


def noise(path: Path, given: argparse.Namespace) -> list[dict]:
    edges = Edges.of(gparm.read_graph(path))
    found = [len(gparm.discover(edges.shuffled(seed).graph())) for seed in range(given.shuffles)]
    return [{"graph": path.name, "shuffles": len(found), "with a finding": sum(map(bool, found))}]


def random_column(path: Path, given: argparse.Namespace) -> list[dict]:
    """Every vertex gets one of five values at random."""
    triples, attributes = contents(gparm.read_graph(path))
    reported = 0
    for seed in range(given.shuffles):
        values = np.random.default_rng(seed).integers(5, size=len(attributes))
        noisy = {vertex: [*held, f"noise=n{value}"] for (vertex, held), value in zip(attributes.items(), values)}
        findings = gparm.discover(gparm.Graph.from_triples(triples, noisy))
        reported += any("noise=" in str(row) for row in findings)
    return [{"graph": path.name, "runs": given.shuffles, "with a finding that names the column": reported}]


def degree(given: argparse.Namespace) -> list[dict]:
    """Of 100,000 users, a fifth save 11 random items and the others 8. Such a graph is its own shuffle."""
    users = np.arange(100_000)
    items = np.arange(100_000, 101_000)
    is_pro = users < 20_000
    vertices = pa.table(
        {
            "id": np.append(users, items),
            "plan": [*np.where(is_pro, "pro", "free"), *[None] * len(items)],
            "genre": [*[None] * len(users), *(f"g{item % 20}" for item in items)],
        }
    )
    sources = np.repeat(users, np.where(is_pro, 11, 8))
    reported = 0
    for seed in range(given.shuffles):
        targets = np.random.default_rng(seed).choice(items, len(sources))
        edges = pa.table({"source": sources, "label": pa.repeat("saved", len(sources)), "target": targets})
        reported += len(gparm.discover(gparm.Graph.from_frames(edges, vertices))) > 0
    return [{"runs": given.shuffles, "with a finding": reported}]


def targets(path: Path, given: argparse.Namespace) -> list[dict]:
    """Each value of a column is a target on half the vertices that have one. The first finding is scored on the others.

    The graph keeps the column, so a finding may ask for the values of a vertex's neighbours.
    """
    graph = gparm.read_graph(path)
    triples, attributes = contents(graph)
    prefix = f"{given.column}="
    has_kind = set(gparm.match(graph, given.among)) if given.among else set(attributes)
    labelled = sorted(has_kind & set(gparm.match(graph, f"{{{prefix}?x}}")))
    is_seen = np.random.default_rng(0).random(len(labelled)) < 0.5
    unseen = {vertex for vertex, seen in zip(labelled, is_seen) if not seen}
    for vertex in set(labelled) - unseen:
        attributes[vertex] |= {f"seen_{name}" for name in attributes[vertex] if name.startswith(prefix)}
    marked = gparm.Graph.from_triples(triples, attributes)
    rows = []
    for value in sorted({name for vertex in labelled for name in attributes[vertex] if name.startswith(prefix)}):
        findings = gparm.discover(marked, target=gparm.Pattern([{f"seen_{value}"}]), k=50)
        sides = (gparm.Pattern.parse(row.antecedent) for row in findings)
        first = next(side for side in sides if value not in side.attributes[0] and "seen_" not in str(side))
        predicted = unseen & set(gparm.match(graph, first))
        true = {vertex for vertex in unseen if value in attributes[vertex]}
        f1 = 2 * len(predicted & true) / (len(predicted) + len(true))
        rows.append({"graph": path.name, "target": value, "antecedent": str(first), "F1": f1})
    return rows


def power(path: Path, given: argparse.Namespace) -> list[dict]:
    edges, rows = Edges.of(gparm.read_graph(path)), []
    for size, confidence, length in _PLANTED if len(edges.sources) >= 190_000 else ():
        recovered = 0
        for seed in range(given.plantings):
            planted, groups = edges.shuffled(seed).planted(seed, size, confidence, length)
            recovered += planted.recovered(groups)
        case = f"{size} vertices, {confidence:.0%}, length {length}"
        rows.append({"graph": path.name, "planted": case, "recovered": recovered, "of": 5 * given.plantings})
    return rows


def halves(path: Path, given: argparse.Namespace) -> list[dict]:
    """A finding holds if the unseen half shows at least half of its excess over what is expected."""
    graph = gparm.read_graph(path)
    edges = Edges.of(graph)
    seen = np.random.default_rng(0).random(graph.num_vertices) < 0.5
    evaluator = Evaluator.on_cpu(graph._named)
    held = []
    for row in gparm.discover(edges.take(seen[edges.sources]).graph(), k=20):
        if "?x" in row.antecedent or "^" in str(row):  # these would need the edges of both halves
            continue
        antecedent, consequent = map(gparm.Pattern.parse, (row.antecedent, row.consequent))
        known = ~seen & evaluator.mask(antecedent) & (evaluator.branches(consequent) > 0)
        if known.any():
            held.append(bool(evaluator.mask(consequent)[known].mean() >= (row.observed + row.expected) / 2))
    return [{"graph": path.name, "findings with unseen vertices": len(held), "hold": sum(held)}]


def speed(path: Path, given: argparse.Namespace) -> list[dict]:
    """The target is the consequent of the first finding that has no ?x."""
    graph, survey = gparm.read_graph(path), job(path=path, discover={})
    row = {"graph": path.name, "s": survey["seconds"], "peak, MB": survey["peak_mb"], "rules tested": survey["tested"]}
    if (target := survey["first"]) is not None:
        row["with a target, s"] = job(path=path, discover={"target": target})["seconds"]
        row |= _pysubgroup(graph, target, given.pysubgroup) if given.pysubgroup and graph.num_vertices < 1e5 else {}
    return [row]


def _pysubgroup(graph: gparm.Graph, target: str, python: Path) -> dict:
    """Its table has the 2,000 commonest one-step patterns and attributes, which is less than discover looks at."""
    started = time.perf_counter()
    found = gparm.mine(
        graph, min_support=9, max_length=1, max_attributes=1, wildcards="source", rules=False
    ).patterns.to_pandas()
    found = found[(found.length == 0) | found.pattern.str.startswith("{} ")].nlargest(2000, "count")
    matrix = gparm.features(graph, [*found.pattern, target]).matrix.astype(bool).toarray()
    seconds = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder:
        np.save(table := Path(folder) / "table.npy", matrix)
        theirs = json.loads(subprocess.check_output([python, "-c", _PYSUBGROUP, table]))
    return {"table from features, s": seconds, "pysubgroup, s": theirs}


def main() -> None:
    parts = {part.__name__: part for part in (noise, random_column, targets, power, halves, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*parts, "degree"], default=[*parts, "degree"])
    parser.add_argument("--column", help="whose values are the targets; without one, that part is left out")
    parser.add_argument("--among", help="a pattern for the vertices whose values are the targets")
    parser.add_argument("--shuffles", type=int, default=100)
    parser.add_argument("--plantings", type=int, default=4, help="graphs with five planted rules each, for each case")
    parser.add_argument("--pysubgroup", type=Path, help="a Python that has pysubgroup, which pins an old NumPy")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gparm.GparmWarning)
    for name in given.only:
        if name == "degree":
            record(given.out, "findings-degree", degree(given))
        elif name != "targets" or given.column:
            record(given.out, f"findings-{name}", [row for path in given.graphs for row in parts[name](path, given)])


if __name__ == "__main__":
    main()
