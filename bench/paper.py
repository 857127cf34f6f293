"""The paper's experiments on NELL (GPARM_NELL), or on another graph, as tables and one figure."""

import argparse
import os
import statistics
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyarrow.compute as pc

import gparm
from bench.harness import ROOT, record
from gparm.base.arrays import find
from gparm.base.threads import usable_cores

SHARES = (0.2, 0.4, 0.6, 0.8)


class Experiments:
    def __init__(self, graph: gparm.Graph, support: int, seeds: int) -> None:
        self.graph, self.support, self.seeds = graph, support, seeds
        exact = self.mine()
        self._patterns = exact.patterns.to_arrow()["pattern"].combine_chunks()
        self._rules = np.sort(self._keys(exact))

    def mine(self, **options) -> gparm.Result:
        return gparm.mine(self.graph, **{"min_support": self.support, "max_attributes": 2, "progress": False} | options)

    def timed(self, **options) -> dict:
        runs = [self.mine(**options).summary() for _ in range(3)]
        seconds = statistics.median(run["seconds"] for run in runs)
        return {"seconds": seconds, "candidates": runs[0]["candidates"], "rules": runs[0]["rules"]}

    def _keys(self, result: gparm.Result) -> np.ndarray:
        """A number per rule that is the same in every run, and negative if a side is not truly frequent."""
        number = (
            pc.index_in(result.patterns.to_arrow()["pattern"], self._patterns).fill_null(-1).to_numpy().astype(np.int64)
        )
        batches = result.rules._selection.batches()
        return np.concatenate(
            [np.empty(0, np.int64), *(number[rows.antecedents] << 32 | number[rows.consequents] for rows in batches)]
        )

    def accuracy(self, **options) -> tuple[float, float]:
        found = self._keys(self.mine(**options))
        true = int((find(self._rules, np.sort(found)) >= 0).sum())
        return true / max(1, len(self._rules)), true / len(found) if len(found) else 1.0

    def over_seeds(self, **options) -> dict:
        recall, precision = np.array([self.accuracy(seed=seed, **options) for seed in range(self.seeds)]).T
        row = {
            "mean recall": recall.mean(),
            "worst recall": recall.min(),
            "mean precision": precision.mean(),
            "worst precision": precision.min(),
        }
        return {"seconds": self.timed(**options)["seconds"]} | {name: float(value) for name, value in row.items()}

    def tables(self) -> dict[str, list[dict]]:
        supports = [round(self.support * factor) for factor in (0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8)]
        threads = [count for count in (1, 2, 4, 8, 16, 32) if count <= usable_cores()]
        reductions = []
        for share in SHARES:
            recall, precision = self.accuracy(reduction=share)
            reductions.append(
                {
                    "reduction": share,
                    **self.timed(reduction=share),
                    "kept, %": f"{100 * recall:.2f}",
                    "precision": precision,
                }
            )
        return {
            "support": [{"support": support, **self.timed(min_support=support)} for support in supports],
            "length": [{"length": length, **self.timed(max_length=length)} for length in (1, 2, 3)],
            "threads": [{"threads": count, **self.timed(threads=count, max_length=3)} for count in threads],
            "pruning": [{"pruning": name, **self.timed(pruning=name)} for name in ("prefix", "suffix", "walks")],
            "reduction": reductions,
            "sample": [{"sample": share, **self.over_seeds(sample=share)} for share in SHARES],
            "verify": [{"verified sample": share, **self.over_seeds(sample=share, verify=True)} for share in SHARES],
        }


def plot(tables: dict[str, list[dict]], path: Path) -> None:
    panels = [(name, ["seconds"]) for name in ("support", "length", "threads", "reduction", "sample", "pruning")]
    panels += [
        ("pruning", ["candidates"]),
        *((name, ["mean recall", "mean precision"]) for name in ("sample", "verify")),
    ]
    figure, grid = plt.subplots(3, 3, figsize=(9, 7), layout="constrained")
    for axes, (name, columns) in zip(grid.flat, panels):
        rows, across = tables[name], next(iter(tables[name][0]))
        for column in columns:
            x, y = [str(row[across]) for row in rows], [row[column] for row in rows]
            axes.bar(x, y) if name in ("pruning", "threads") else axes.plot(x, y, "o-", label=column)
        axes.set_xlabel(across + " (length 3)" * (name == "threads"))
        axes.tick_params(labelsize=8)
        axes.legend(frameon=False, fontsize=8) if len(columns) > 1 else axes.set(ylabel=columns[0], ylim=(0, None))
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default=os.environ.get("GPARM_NELL"), required="GPARM_NELL" not in os.environ)
    parser.add_argument("--support", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    tables = Experiments(gparm.read_graph(given.graph), given.support, given.seeds).tables()
    for name, rows in tables.items():
        record(given.out, f"paper-{name}", rows)
    plot(tables, given.out / "paper.png")


if __name__ == "__main__":
    main()
