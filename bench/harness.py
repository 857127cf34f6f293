"""Timing whole processes, and recording results as tables."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from gparm.base.threads import usable_cores

ROOT = Path(__file__).parent.parent


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str
    finished: bool


def run(command: list[Any], limit: float = 3600, folder: Path = ROOT, **environment: str) -> Run:
    """Run a command to its end, or kill it after ``limit`` seconds."""
    with tempfile.TemporaryFile("w+") as output:
        # A child's peak memory starts from its parent's, so a small process in between does the measuring.
        process = subprocess.Popen(
            [sys.executable, "-S", str(ROOT / "bench" / "measure.py"), str(limit), *map(str, command)],
            stdout=output,
            cwd=folder,
            env=os.environ | environment,
        )
        process.wait()
        output.seek(0)
        text, _, last = output.read().rstrip("\n").rpartition("\n")
    seconds, peak_kb, status = json.loads(last)
    if status and seconds < limit:
        raise SystemExit(f"{' '.join(map(str, command))} failed with status {status}:\n{text[-2000:]}")
    return Run(seconds, peak_kb * 1024 / 1e6, text, not status)


def median_run(command: list[Any], repeats: int) -> Run:
    return sorted(run(command) for _ in range(repeats))[repeats // 2]


def job(repeats: int = 1, checkout: Path = ROOT, script: str = "job.py", **task: Any) -> dict[str, Any]:
    """Run a script in a new process, on the gparm in ``checkout``; of several runs, that with the median time."""
    command = [sys.executable, ROOT / "bench" / script, json.dumps(task, default=str)]
    runs = [run(command, PYTHONPATH=str(checkout)) for _ in range(repeats)]
    results = [json.loads(r.output) | {"process_seconds": r.seconds, "peak_mb": r.peak_mb} for r in runs]
    return sorted(results, key=lambda result: result["seconds"])[repeats // 2]


def hardware() -> dict[str, Any]:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return {
        "processor": names[0].partition(": ")[2] if names else platform.machine(),
        "cores": usable_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "python": platform.python_version(),
        **{name: version(name) for name in ("numpy", "numba", "pyarrow")},
    }


def stolen_since(before: Any) -> float:
    """Of the processor time wanted since ``psutil.cpu_times()`` gave ``before``, the share that a host kept back."""
    spent = {name: value - getattr(before, name) for name, value in psutil.cpu_times()._asdict().items()}
    return spent.get("steal", 0) / max(1e-9, spent.get("steal", 0) + spent["user"] + spent["system"])


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.4f}" if 0.9 < value < 1 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def record(folder: Path, name: str, rows: list[dict[str, Any]], stolen: float | None = None) -> None:
    """Print a table as Markdown, and keep it and its JSON, which has the nested figures too."""
    headings = list(dict.fromkeys(key for row in rows for key, value in row.items() if not isinstance(value, dict)))
    lines = [headings, ["---"] * len(headings), *([_cell(row.get(key)) for key in headings] for row in rows)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    if stolen is not None:
        table += f"\n\nThe host of this machine kept back {stolen:.0%} of the processor time."
    print(f"\n## {name}\n\n{table}", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(table + "\n")
    (folder / f"{name}.json").write_text(json.dumps({"hardware": hardware(), "stolen": stolen, "rows": rows}, indent=1))
