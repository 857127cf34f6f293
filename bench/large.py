"""Whole jobs on large graphs: python -m bench.large --data FOLDER

Answers are compared before times count: between thread counts, between back ends, and with --before.
NELL's folder comes from GPARM_NELL. Parts whose graphs are missing are skipped, and say so.
"""

import argparse
import os
import sys
from pathlib import Path

from bench import synthetic
from bench.harness import ROOT, job, record, run

POKEC = synthetic.SHAPES["pokec"]


class Bench:
    """Each public method is a part, and returns the rows of its table."""

    def __init__(self, given: argparse.Namespace) -> None:
        self._given = given

    def _pokec(self, scale: float) -> Path:
        folder = self._given.work / f"synthetic-pokec-{scale:g}-rare"
        return synthetic.generate(POKEC.scaled(scale), folder, with_rare_rule=True)

    def _real(self, name: str) -> Path | None:
        path = os.environ.get("GPARM_NELL") if name == "nell" else self._given.data and self._given.data / name
        if path and Path(path).is_dir():
            return Path(path).resolve()
        print(f"Skipped {name}: {'set GPARM_NELL' if name == 'nell' else 'give --data'}.", file=sys.stderr)
        return None

    def _job(self, path: Path, name: str, options: dict, checkout: Path = ROOT, **more: object) -> dict:
        options = {"backend": "numba"} | options
        return job(self._given.repeats, checkout, "large_job.py", path=path, job=name, options=options, **more)

    def _row(self, path: Path, name: str, options: dict, **more: object) -> tuple[dict, dict]:
        """A row of a table, and all that was measured for it."""
        found = self._job(path, name, options, **more)
        row = {"graph": path.name, "job": name, "seconds": found["seconds"], "peak, MB": found["peak_mb"]}
        if self._given.before is not None:
            earlier = self._job(path, name, options, self._given.before.resolve(), **more)
            row |= {"before, s": earlier["seconds"], "same answer": earlier["answer"] == found["answer"]}
        return row | {"stages": found.get("stages", {})}, found

    def pokec(self) -> list[dict]:
        """Three times synthetic Pokec, beside one product of its matrix with a vector."""
        shape = POKEC.scaled(3)
        path = self._pokec(3)
        highlights, mined = self._row(path, "highlights", {"min_support": shape.support})
        explain, _ = self._row(path, "explain", {}, rule=synthetic.PLANTED[0])
        discover, found = self._row(path, "discover", {})
        sides = [f"-[l{label}]-> {{a{attribute}}}" for label, attribute in synthetic.rare_rule(shape)]
        discover["the rule of 1,000 is found"] = any(all(side in rule for side in sides) for rule in found["rules"])
        product = self._job(path, "product", {})
        per_edge = [
            {"graph": path.name, "job": name, "seconds": seconds, "ns an edge": 1e9 * seconds / product["edges"]}
            for name, seconds in (("mine", mined["mine"]), ("SciPy's matrix-vector product", product["seconds"]))
        ]
        return [*per_edge, highlights, explain, discover]

    def genes(self) -> list[dict]:
        path = self._real("human-genes")
        return [self._row(path, name, {})[0] for name in ("discover", "Predictor") if path]

    def threads(self) -> list[dict]:
        cases = [
            (self._pokec(1), "mine", {"min_support": POKEC.support}),
            (self._real("nell"), "mine", {"min_support": 100}),
            (self._pokec(0.1), "discover", {}),
            (self._real("human-genes"), "discover", {}),
            (self._real("nell"), "discover", {}),
            (self._real("codex-m"), "Predictor", {}),
        ]
        rows = []
        for path, name, options in (case for case in cases if case[0]):
            one, two = (self._job(path, name, options | {"threads": count}) for count in (1, 2))
            _agree(one, two, f"{name} on {path.name}")
            times = {"one thread, s": one["seconds"], "two, s": two["seconds"], "gain": one["seconds"] / two["seconds"]}
            rows.append({"graph": path.name, "job": name, **times, "stages": {1: one["stages"], 2: two["stages"]}})
        return rows

    def host(self) -> list[dict]:
        """What would be left of a run on one thread if the device took no time. The device is emulated."""
        cases = [
            (self._pokec(0.1), "mine", {"min_support": POKEC.support // 10}),
            (self._pokec(0.1), "discover", {}),
            (self._real("nell"), "discover", {}),
            (self._pokec(0.1), "Predictor", {}),
        ]
        rows = []
        for path, name, options in (case for case in cases if case[0]):
            cpu, host = (self._job(path, name, options | {"threads": 1, "backend": own}) for own in ("numba", "cuda"))
            _agree(cpu, host, f"{name} on {path.name}")
            times = {"numba, s": cpu["seconds"], "host's part, s": host["seconds"]}
            rows.append({"graph": path.name, "job": name, **times, "share": host["seconds"] / cpu["seconds"]})
        return rows

    def largest(self) -> list[dict]:
        """Ten times synthetic Pokec as one command, from its files to the printed highlights."""
        support = POKEC.scaled(10).support
        whole = run([sys.executable, "-m", "gparm", "mine", self._pokec(10), "--min-support", support])
        print(whole.output)
        return [{"seconds": whole.seconds, "peak, MB": whole.peak_mb}]


def _agree(expected: dict, found: dict, what: str) -> None:
    if expected["answer"] != found["answer"]:
        raise SystemExit(f"The answers of {what} differ.")


def main() -> None:
    parts = [name for name in vars(Bench) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--data", type=Path, help="a folder with human-genes and codex-m")
    parser.add_argument("--before", type=Path, help="a checkout of an earlier release, to time beside this one")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--work", type=Path, default=ROOT / "bench/out/graphs", help="where synthetic graphs are kept")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    for part in given.only:
        record(given.out, f"large-{part}", getattr(Bench(given), part)())


if __name__ == "__main__":
    main()
