"""The numbers of the small search in docs/method/architecture.md."""

import re

import gparm
from gparm.backends.array import ArrayBackend
from gparm.base.progress import silent
from gparm.mining.run import explore
from gparm.options.mining import Options
from gparm.runtime.machine import Machine
from gparm.search.limits import Limits
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "method" / "architecture.md").read_text("utf-8")


def test_every_number_of_the_example():
    example = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], example)
    graph, result = example["graph"], example["result"]
    options = Options.check({"max_hops": 0}, has_edges=True)
    found = explore(graph._named, options, Machine(ArrayBackend(), 10**9, silent), 1, Limits(100)).found
    lengths = found.steps["length"][found.nodes["step"]]
    counted = {
        f"{n}": [
            (found.steps["length"] == n).sum(),
            ((lengths == n) & (found.nodes["ending"] >= 0)).sum(),
            len(found.states_of(n)),
            sum(row.length == n for row in result.patterns),
        ]
        for n in range(3)
    }
    table = re.findall(r"^\| (\d) \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|$", PAGE, re.MULTILINE)
    assert {length: list(map(int, rest)) for length, *rest in table} == counted
    summary = result.summary()
    totals = f"{len(found.endings)} endings, {summary['classes']} classes, "
    totals += f"{len(result._mined.pairs)} frequent pairs of classes and {summary['rules']:,} rules"
    assert totals in " ".join(PAGE.split())
    listed = re.findall(r"^\| `(\{.*?)` \| ([a-z, ]+) \|", PAGE, re.MULTILINE)
    assert len(listed) == 5
    assert all(gparm.match(graph, pattern) == ids.split(", ") for pattern, ids in listed)
