"""Time gparm's back ends, beside the paper's program if you have it. Answers are compared before times count.

NELL's folder comes from GPARM_NELL. Parts whose graphs are missing are skipped, and say so.
"""

import argparse
import json
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median

import psutil

from bench import synthetic
from bench.harness import ROOT, hardware, job, median_run, record, run, stolen_since
from gparm.backends.cuda.device import may_have_gpu

ANSWER = ("attribute_sets", "simple", "reachability", "classes", "rules")
GPARM = (sys.executable, "-m", "gparm")
REAL = [
    ("nell", {"min_support": 1000}),
    ("nell", {"min_support": 1000, "max_length": 3}),
    ("nell", {"min_support": 1800, "max_length": 4}),
    ("codex-s", {"min_support": 200}),
    ("codex-m", {"min_support": 1000}),
    ("air-routes", {"min_support": 300}),
    ("wordnet", {"min_support": 1000, "max_length": 3}),
]

LOW = [
    ("nell", {"min_support": 100, "threads": 1}),
    ("nell", {"min_support": 20, "max_attributes": 1, "threads": 1}),
    ("codex-m", {"min_support": 100, "threads": 1}),
]
SYNTHETIC = [
    (f"synthetic-{name}-1-parquet", {"min_support": shape.support}) for name, shape in synthetic.SHAPES.items()
]


class Bench:
    """Each public method is a part, and returns the rows of its table."""

    def __init__(self, given: argparse.Namespace) -> None:
        self._given = given

    def _path(self, name: str) -> Path | None:
        if name.startswith("synthetic"):
            _, shape, scale, form = name.split("-")
            return synthetic.generate(synthetic.SHAPES[shape].scaled(float(scale)), self._given.work / name, form=form)
        path = os.environ.get("GPARM_NELL") if name == "nell" else self._given.data and self._given.data / name
        if path and Path(path).is_dir():
            return Path(path).resolve()
        print(f"Skipped {name}: {'set GPARM_NELL' if name == 'nell' else 'give --data'}.", file=sys.stderr)
        return None

    def _mine(self, name: str, options: dict, repeats: int | None = None, **more) -> dict | None:
        reading = {"attribute_columns": ["country", "runways"]} if name == "air-routes" else {}
        path, options = self._path(name), {"backend": "numba"} | options
        return path and job(repeats or self._given.repeats, path=path, reading=reading, options=options, **more)

    def _before(self, name: str, options: dict, found: dict, repeats: int | None = None) -> dict:
        """The same case on an earlier release."""
        if self._given.before is None:
            return {}
        earlier = self._mine(name, options, repeats, checkout=self._given.before.resolve())
        _agree(earlier, found, "the earlier release")
        return {"before, s": earlier["seconds"], "before, MB": earlier["peak_mb"]}

    def _backends(self, name: str, options: dict, also: bool = True) -> dict | None:
        """One case on numba, and ``also`` on the other back ends."""
        found = self._mine(name, options)
        if found is None:
            return None
        row = {
            "case": _title(name, options),
            "patterns": sum(found[key] for key in ANSWER[:3]),
            "rules": found["rules"],
        }
        row |= {"numba, s": found["seconds"], "process, s": found["process_seconds"], "peak, MB": found["peak_mb"]}
        row |= self._before(name, options, found)
        for backend in self._given.also if also else ():
            other = self._mine(name, options | {"backend": backend}, 1)
            _agree(found, other, backend)
            row[f"{backend}, s"] = other["seconds"]
        return row | {"stages": found["stage_seconds"]}

    def peer(self) -> list[dict]:
        nell, rows = self._path("nell"), []
        for support in self._given.peer_supports if nell else ():
            flags = ["--min-support", support, "--max-attributes", 2, "--threads", 2, "--backend", "numba"]
            whole = median_run([*GPARM, "mine", nell, *flags], 2 * self._given.repeats + 1)
            found = self._mine("nell", {"min_support": support, "max_attributes": 2, "threads": 2})
            row = {
                "support": support,
                "command, s": whole.seconds,
                "peak, MB": whole.peak_mb,
                "mine, s": found["seconds"],
            }
            if self._given.peer:
                with tempfile.TemporaryDirectory() as folder:
                    (Path(folder) / "result").mkdir()
                    command = [self._given.peer.resolve(), "-i", nell, "-aminsup", support, "-k", 2, "-p", 2]
                    peer = run(command, self._given.peer_limit, Path(folder))
                sizes = [int(size) for size in re.findall(r"DONE: path ?\d,? size= ?(\d+)", peer.output)]
                # It adds the length-1 patterns from larger source sets later, without printing their number.
                theirs = dict(zip(("attribute_sets", "length 1 from one attribute", "length 2"), sizes))
                (self._given.out / f"peer-{support}.log").write_text(peer.output)
                if peer.finished and len(theirs) < 3:
                    raise SystemExit("The output of the paper's program does not give its numbers of patterns.")
                _agree(theirs, found, "the paper's program", tuple(theirs))
                over = "" if peer.finished else "over "
                row |= {
                    "paper's program, s": f"{over}{peer.seconds:,.0f}",
                    "its peak, MB": peer.peak_mb,
                    "ratio, command": f"{over}{peer.seconds / whole.seconds:,.0f}",
                    "ratio, mine": f"{over}{peer.seconds / found['seconds']:,.0f}",
                    "checked": ", ".join(theirs),
                }
            rows.append(row | {"stages": found["stage_seconds"]})
        return rows

    def real(self) -> list[dict]:
        return [row for case in REAL if (row := self._backends(*case))]

    def low(self) -> list[dict]:
        return [row for case in LOW if (row := self._backends(*case, also=False))]

    def special(self) -> list[dict]:
        from bench import special

        nell, chess = self._path("nell"), self._given.chess
        return [*(special.on_nell(nell) if nell else ()), *(special.itemsets(chess) if chess else ())]

    def synthetic(self) -> list[dict]:
        rows = []
        for (name, options), lower in product(SYNTHETIC, self._given.lower):
            support = options["min_support"] // lower
            found = self._mine(name, {"min_support": support}, 1)
            row = {"case": _title(name, {"min_support": support}), "patterns": sum(found[key] for key in ANSWER[:3])}
            row |= {"rules": found["rules"], "read, s": found["read_seconds"], "mine, s": found["seconds"]}
            row |= self._before(name, {"min_support": support}, found, 1)
            rows.append(row | {"peak, MB": found["peak_mb"], "stages": found["stage_seconds"]})
        return rows

    def scaling(self) -> list[dict]:
        rows = []
        for scale in self._given.scales:
            found = self._mine(
                f"synthetic-pokec-{scale:g}-parquet", {"min_support": round(45_000 * scale)}, None if scale <= 1 else 1
            )
            edges = found["edges"]
            row = {
                "edges": edges,
                "candidates": found["candidates"],
                "read, s": found["read_seconds"],
                "mine, s": found["seconds"],
                "peak, MB": found["peak_mb"],
            }
            row |= {
                "read, ns per edge": found["read_seconds"] * 1e9 / edges,
                "mine, ns per edge": found["seconds"] * 1e9 / edges,
            }
            rows.append(row | {"bytes per edge": found["peak_mb"] * 1e6 / edges})
        return rows

    def threads(self) -> list[dict]:
        """Two one-thread runs at once show what this machine's second core can give to this work."""
        rows = []
        for name, options in (REAL[1], REAL[2], REAL[6], *LOW, *SYNTHETIC):
            if (path := self._path(name)) is None:
                continue
            with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
                run([*GPARM, "info", path, "--save-graph", saved := Path(folder) / "graph"])

                def mine(threads: int, options: dict = options, saved: Path = saved) -> dict:
                    return job(path=saved, options=options | {"threads": threads, "backend": "numba"})

                rounds = [(mine(1), mine(2), *pool.map(mine, (1, 1))) for _ in range(self._given.repeats)]
            _agree(*rounds[0][:2], "two threads")
            one, two, *together = ([found["seconds"] for found in runs] for runs in zip(*rounds))
            row = {"case": _title(name, options), "one, s": median(one), "two, s": median(two)}
            row["ratio"] = median(one) / median(two)
            # Amdahl's law, with the second core worth what it gives a second process.
            cores = 2 * median(one) / median(together[0] + together[1])
            row["serial share"] = serial = min(max((cores / row["ratio"] - 1) / max(cores - 1, 1e-9), 0), 1)
            row["estimated gain on 32 cores"] = 1 / (serial + (1 - serial) / 32)
            row["cores busy"] = median(found["cpu_seconds"] / found["seconds"] for _, found, *_ in rounds)
            rows.append(row | {"ratio of two processes": 2 * median(one) / median(together[0] + together[1])})
        return rows

    def output(self) -> list[dict]:
        cases = [
            (*REAL[0], "write"),
            (*REAL[0], "save"),
            *((*REAL[3], then) for then in ("highlights", "top", "filter")),
        ]
        return [
            {
                "case": _title(name, options),
                "then": then,
                "s": found["seconds"],
                "peak, MB": found["peak_mb"],
                "bytes or rows": found["size"],
            }
            for name, options, then in cases
            if (found := self._mine(name, options, then=then))
        ]

    def loading(self) -> list[dict]:
        rows = []
        for form, ids in (("csv", "numbers"), ("text.csv", "text")):
            edges = self._path(f"synthetic-pokec-1-{form}") / f"edges.{form}"
            ours, baseline = job(path=edges), job(arrow=edges)
            row = {"ids": ids, "edges": ours["edges"], "gparm, s": ours["seconds"], "peak, MB": ours["peak_mb"]}
            rows.append(row | {"Arrow, s": baseline["seconds"], "ratio": ours["seconds"] / baseline["seconds"]})
        return rows

    def reading(self) -> list[dict]:
        """12 million edges. The two take turns, so that both meet the same noise."""
        rows = []
        for shape, form in product(("pokec-0.345", "dbpedia-4.11"), ("csv", "parquet")):
            edges = self._path(f"synthetic-{shape}-{form}") / f"edges.{form}"
            turns = [(job(path=edges), job(polars=edges)) for _ in range(2 * self._given.repeats + 1)]
            row = {"graph": shape, "format": form, "edges": turns[0][0]["edges"]}
            if row["edges"] != turns[0][1]["edges"]:
                raise SystemExit(f"Polars read another number of edges from {edges}.")
            for name, runs in zip(("gparm", "Polars"), zip(*turns)):
                row |= {
                    f"{name}, {unit}": median(r[key] for r in runs)
                    for unit, key in (("s", "seconds"), ("MB", "peak_mb"))
                }
            rows.append(row | {"ratio": row["gparm, s"] / row["Polars, s"]})
        return rows

    def startup(self) -> list[dict]:
        with tempfile.TemporaryDirectory() as cache:
            first = run([*GPARM, "demo", "--backend", "numba"], NUMBA_CACHE_DIR=cache)
        later, helping = (median_run([*GPARM, word], 5) for word in ("demo", "--help"))
        libraries = median_run([sys.executable, "-c", "import numpy, pyarrow.compute, pyarrow.csv"], 5)
        row = {"first demo, s": first.seconds, "later demo, s": later.seconds, "--help, s": helping.seconds}
        return [row | {"importing NumPy and Arrow alone, s": libraries.seconds}]

    def kernel(self) -> list[dict]:
        from bench import kernel

        return kernel.measure()

    def balance(self) -> list[dict]:
        from bench import cluster

        return [row for case in self._cluster_cases() for row in cluster.balance(*case)]

    def cluster(self) -> list[dict]:
        from bench import cluster

        return [cluster.on_two_workers(*case) for case in self._cluster_cases()]

    def _cluster_cases(self) -> list[tuple[str, Path, int]]:
        cases = (("nell", 1000), ("synthetic-dbpedia-1-parquet", 120_000))
        return [
            (_title(name, {"min_support": support}), path, support)
            for name, support in cases
            if (path := self._path(name))
        ]


def _title(name: str, options: dict) -> str:
    name = f"synthetic {name.split('-')[1]}" if name.startswith("synthetic") else name
    return f"{name}, {options['min_support']:,}, length {options.get('max_length', 2)}"


def _agree(expected: dict, found: dict, who: str, keys: tuple[str, ...] = ANSWER) -> None:
    if wrong := {key: (expected[key], found[key]) for key in keys if expected[key] != found[key]}:
        raise SystemExit(f"No time is reported, because {who} gives another answer: {wrong}")


def plot(folder: Path) -> None:
    import matplotlib.pyplot as plt

    rows = json.loads((folder / "real.json").read_text())["rows"][::-1]
    figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
    names, left = [f"{row['case']}\n{row['rules']:.1e} rules" for row in rows], [0.0] * len(rows)
    for stage in rows[0]["stages"]:
        widths = [row["stages"][stage] for row in rows]
        axes.barh(names, widths, left=left, label=stage.replace("_", " "))
        left = [a + b for a, b in zip(left, widths)]
    axes.set_xlabel("seconds in mine, numba back end")
    axes.tick_params(axis="y", labelsize=8)
    axes.legend(frameon=False, fontsize=8)
    figure.savefig(folder / "speed.png", dpi=100)


def main() -> None:
    parts = [name for name in vars(Bench) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--peer", type=Path, help="the paper's program, built")
    parser.add_argument("--peer-limit", type=float, default=1800, help="seconds after which it is cut off")
    parser.add_argument("--peer-supports", nargs="+", type=int, default=[1800, 1000])
    parser.add_argument("--lower", nargs="+", type=int, default=[1, 10], help="divisors of the synthetic supports")
    parser.add_argument("--data", type=Path, help="a folder with codex-s, codex-m, air-routes and wordnet")
    parser.add_argument("--before", type=Path, help="a checkout of an earlier release, to time beside this one")
    parser.add_argument("--chess", type=Path, help="FIMI's chess.dat, to time beside pyfim")
    parser.add_argument(
        "--also", nargs="*", default=["numpy", *["cuda"] * may_have_gpu()], help="back ends beside numba"
    )
    parser.add_argument("--scales", nargs="+", type=float, default=[0.1, 1, 10], help="10 needs 16 GB of memory")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--work", type=Path, default=ROOT / "bench/out/graphs", help="where synthetic graphs are kept")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    print(hardware())
    given.out.mkdir(parents=True, exist_ok=True)
    run([*GPARM, "demo", "--max-hops", "inf", "--backend", "numba"])  # compiles the kernels
    for part in given.only:
        before = psutil.cpu_times()
        if rows := getattr(Bench(given), part)():
            record(given.out, part, rows, stolen_since(before))
            if part == "real":
                plot(given.out)


if __name__ == "__main__":
    main()
