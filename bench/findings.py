"""How far findings can be trusted: noise, power, holding on unseen vertices, and time.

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

import gparm
from bench.harness import ROOT, job, record
from gparm.graph.columns import column_of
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
    unseen, held = set(edges.ids[~seen]), []
    for row in gparm.discover(edges.take(seen[edges.sources]).graph(), k=20):
        consequent = gparm.Pattern.parse(row.consequent)
        x, y = (set(gparm.match(graph, side)) & unseen for side in (row.antecedent, consequent))
        if consequent.labels:
            x &= set(gparm.match(graph, gparm.Pattern(((),) * (consequent.length + 1), consequent.labels)))
        else:
            column = graph._named.columns.members(column_of(min(consequent.attributes[0])))
            x &= set(edges.ids[graph._named.columns.holding(column)]) if column.any() else x
        held += [len(x & y) / len(x) >= (row.observed + row.expected) / 2] if x else []
    return [{"graph": path.name, "findings with unseen vertices": len(held), "hold": sum(held)}]


def speed(path: Path, given: argparse.Namespace) -> list[dict]:
    """The target is the consequent of the first finding."""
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
    parts = {part.__name__: part for part in (noise, power, halves, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--shuffles", type=int, default=100)
    parser.add_argument("--plantings", type=int, default=4, help="graphs with five planted rules each, for each case")
    parser.add_argument("--pysubgroup", type=Path, help="a Python that has pysubgroup, which pins an old NumPy")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gparm.GparmWarning)
    for name in given.only:
        record(given.out, f"findings-{name}", [row for path in given.graphs for row in parts[name](path, given)])


if __name__ == "__main__":
    main()
