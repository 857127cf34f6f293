"""Real graphs against the answers of an independent miner (data/expected.json)."""

import hashlib
import json
import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import gparm
from gparm.graph.names import joined
from tests.conftest import DATA, data_folder, real_graph

CASES = json.loads((DATA / "expected.json").read_text())


def digest(table, *columns):
    """Of the lines of these columns joined by tabs, sorted."""
    found = table.to_arrow()
    cells = [part for name in columns for part in (found[name].cast(pa.large_string()), "\t")]
    lines = joined(*cells[:-1], "\n").combine_chunks().sort()
    size = pc.sum(pc.binary_length(lines)).as_py() or 0
    return hashlib.sha256(memoryview(lines.buffers()[2])[:size]).hexdigest()[:16]


def marked(case):
    name, small = "-".join(map(str, [case["graph"], *case["options"].values()])), case["graph"] in ("nobel", "rings")
    return pytest.param(case, id=name, marks=[] if small else pytest.mark.slow)


@pytest.mark.parametrize("case", list(map(marked, CASES)))
def test_every_field(backend, case, request):
    if "device" in request.fixturenames and case["graph"] not in ("nobel", "rings"):
        pytest.skip("too large for the emulated device")
    options = {name: math.inf if value == "inf" else value for name, value in case["options"].items()}
    result, expected = gparm.mine(real_graph(case["graph"]), backend=backend, **options), case["expected"]
    found, rules = result.summary(), result.rules
    assert found["backend"] == backend
    blocks = list(rules._selection.sized_leaders())
    assert sum(int(sizes.sum()) for _, sizes in blocks) == found["rules"]  # two independent ways to count
    found["rule_count_sum"] = sum(int(sizes @ leaders.counts.astype(np.int64)) for leaders, sizes in blocks)
    found["pattern_digest"] = digest(result.patterns, "pattern", "count")
    found["concise_rules"] = len(rules.concise())
    found["concise_digest"] = digest(rules.concise(), "antecedent", "consequent", "count")
    if "rule_digest" in expected:
        found["rule_digest"] = digest(rules, "antecedent", "consequent", "count")
    assert {name: found[name] for name in expected} == expected


@pytest.mark.filterwarnings("ignore::gparm.GparmWarning")
def test_air_routes():
    folder = data_folder("air-routes")
    found = gparm.mine(gparm.read_graph(folder, attribute_columns=["country", "runways"]), min_support=300).summary()
    names = ("vertices", "edges", "attribute_sets", "simple", "reachability", "classes", "rules")
    assert [found[name] for name in names] == [3749, 57645, 7, 29422, 3527, 3347, 180_844_966]
    small = gparm.read_graph(folder / "air-routes-small-latest.graphml")
    assert (small.num_vertices, small.num_edges) == (47, 1390)
    assert gparm.match(gparm.read_graph(folder), "{code=NAN}")
    assert gparm.match(gparm.read_graph(folder), "{code=NA}")


@pytest.mark.parametrize(("reduction", "kept"), [(0.2, 4.61), (0.4, 23.28), (0.6, 53.21), (0.8, 79.75)])
def test_the_papers_table_of_candidate_reduction(reduction, kept):
    result = gparm.mine(real_graph("nell"), min_support=1000, max_attributes=2, reduction=reduction)
    assert 100 * len(result.rules) / 2_747_084 == pytest.approx(kept, abs=0.05)
