"""One consequent, a run that must be refused, and plain itemsets beside pyfim."""

import sys
import tempfile
import timeit
from pathlib import Path

import gparm
from bench.harness import job, run


def on_nell(nell: Path) -> list[dict]:
    """The targets are the five attributes whose counts are nearest to 100."""
    graph = gparm.read_graph(nell)
    rows = []
    for name in [row.name for row in sorted(graph.attributes, key=lambda row: abs(row.count - 100))[:5]]:
        target = str(gparm.Pattern(({name},)))
        found = job(path=nell, options={"target": target, "min_support": 5})
        rows.append(
            {
                "case": f"target {target}, 5",
                "s": found["seconds"],
                "peak, MB": found["peak_mb"],
                "outcome": f"{found['rules']:,} rules",
            }
        )
    script = 'ulimit -v 4000000; "$@" 2>&1 | tail -1'
    refused = run(
        [
            "bash",
            "-c",
            script,
            "bash",
            sys.executable,
            "-m",
            "gparm",
            "mine",
            nell,
            "--min-support",
            10,
            "--max-length",
            3,
        ]
    )
    return [
        *rows,
        {
            "case": "10, length 3, in 4 GB",
            "s": refused.seconds,
            "peak, MB": refused.peak_mb,
            "outcome": refused.output.strip(),
        },
    ]


def itemsets(baskets: Path) -> list[dict]:
    import fim

    lines = [line.split() for line in baskets.read_text().splitlines()]
    threshold = len(lines) * 6 // 10

    def theirs() -> list:
        return fim.fpgrowth(lines, supp=-(threshold + 1), report="a")

    with tempfile.TemporaryDirectory() as folder:
        graph, options = (
            gparm.Graph.from_triples([], dict(enumerate(lines))),
            {"min_support": threshold, "rules": False},
        )
        ours = {(gparm.Pattern.parse(r.pattern).attributes[0], r.count) for r in gparm.mine(graph, **options).patterns}
        if ours != {(frozenset(items), count) for items, count in theirs()}:
            raise SystemExit("No time is reported, because pyfim finds other itemsets.")
        graph.save(Path(folder) / "graph")
        found = job(5, path=Path(folder) / "graph", options=options)
    seconds = sorted(timeit.repeat(theirs, number=1, repeat=5))[2]
    outcome = f"{len(ours):,} itemsets; pyfim takes {seconds:.2f} s"
    return [
        {
            "case": f"{baskets.stem} at 60 %, no rules",
            "s": found["seconds"],
            "peak, MB": found["peak_mb"],
            "outcome": outcome,
        }
    ]
