"""The whole comparison of a GPU with the CPU: python -m bench.gpu [GRAPH:SUPPORT ...]

It runs mine, discover and Predictor on both, checks that the answers are the same, and prints a report to paste.
It needs no data. With --emulated it runs small cases on the tests' stand-in for a device, and gives counts, not times.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import gparm
from bench import synthetic
from bench.harness import ROOT, hardware, record
from gparm.runtime.diagnosis import diagnose

Case = tuple[str, Callable[[str], object]]  # from a back end's name to what it learns or finds
_CARD = 24e9  # bytes


def _answer(found: object) -> list:
    """What must not depend on the back end."""
    if isinstance(found, gparm.Result):
        return [found.patterns.to_arrow(), len(found.rules), found.rules.top(1000).to_arrow()]
    return [found.missing(k=200).to_arrow() if isinstance(found, gparm.Predictor) else found.to_arrow()]


def _mining(name: str, graph: gparm.Graph, **options: object) -> Case:
    shown = ", ".join(f"{key} {value}" for key, value in options.items())
    return f"mine {name}, {shown}", lambda backend: gparm.mine(graph, backend=backend, **options)


def _synthetic(name: str, scale: float, given: argparse.Namespace) -> tuple[gparm.Graph, int]:
    shape = synthetic.SHAPES[name].scaled(scale)
    return gparm.read_graph(
        synthetic.generate(shape, given.work / f"synthetic-{name}-{scale:g}-parquet")
    ), shape.support


def _cases(given: argparse.Namespace) -> Iterator[Case]:
    for name in synthetic.SHAPES:
        graph, support = _synthetic(name, given.scale, given)
        name = f"synthetic {name} × {given.scale:g}"
        yield _mining(name, graph, min_support=support)
        yield _mining(name, graph, min_support=support // 4)
        yield _mining(name, graph, min_support=support, max_length=1, max_hops=40)
        yield f"discover {name}", lambda backend, graph=graph: gparm.discover(graph, backend=backend)
    small = _synthetic("dbpedia", given.scale / 10, given)[0]
    yield (
        f"Predictor, synthetic dbpedia × {given.scale / 10:g}",
        lambda backend: gparm.Predictor(small, backend=backend),
    )
    for item in given.graphs:
        path, _, support = item.rpartition(":")
        graph, name = gparm.read_graph(path), Path(path).name
        yield _mining(name, graph, min_support=int(support))
        yield f"discover {name}", lambda backend, graph=graph: gparm.discover(graph, backend=backend)


def _timed(work: Callable[[str], object], backend: str) -> tuple[list, float]:
    """Every result is on the host when it is returned, so the device is idle by then."""
    started = time.perf_counter()
    found = work(backend)
    seconds = time.perf_counter() - started
    return _answer(found), seconds


def _compare(case: Case, device: object) -> dict:
    name, work = case
    if device is not None:
        device.start_counting()
    (expected, cpu), (found, gpu) = _timed(work, "numba"), _timed(work, "cuda")
    row = {"case": name, "answers": "same" if found == expected else "DIFFERENT"}
    if device is None:
        return row | {"CPU, s": cpu, "GPU, s": gpu, "times faster": cpu / gpu}
    copies = {f"copies {way}": device.copies[way] for way in ("to host", "to device")}
    return row | {"launches": device.launches, **copies, "peak, MB": device.peaks[0] / 1e6}


def _fits(given: argparse.Namespace, device: object) -> list[dict]:
    """Ten times synthetic Pokec on a 24 GB card, with both made smaller by the same factor."""
    scale, rows = 10 * given.scale, []
    (graph, support), device.total_bytes = _synthetic("pokec", scale, given), int(_CARD * scale / 10)
    for divisor in (1, 4):
        row = _compare(_mining(f"synthetic pokec × {scale:g}", graph, min_support=support // divisor), device)
        row |= {"device, MB": device.total_bytes / 1e6, "peak, bytes an edge": device.peaks[0] / graph.num_edges}
        rows.append(row | {"of those, the graph": graph._named.index.nbytes / graph.num_edges})
    return rows


def emulate(folder: Path) -> object:
    import pytest

    from tests import emulation

    return emulation.install(pytest.MonkeyPatch(), folder, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="*", metavar="GRAPH:SUPPORT", help="graphs of your own")
    parser.add_argument("--emulated", action="store_true")
    parser.add_argument("--scale", type=float, help="of the synthetic graphs: 1, or 0.01 if emulated")
    parser.add_argument("--work", type=Path, default=ROOT / "bench/out/graphs", help="where synthetic graphs are kept")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    given.scale = given.scale or (0.01 if given.emulated else 1)
    if bad := [item for item in given.graphs if not item.rpartition(":")[2].isdigit()]:
        parser.error(f"{bad[0]} needs a support, as in {bad[0]}:1000")
    warnings.simplefilter("ignore", gparm.GparmWarning)
    with tempfile.TemporaryDirectory() as folder:
        device, machine = emulate(Path(folder)) if given.emulated else None, diagnose()  # which compiles the kernels
        check = machine["backends"]["cuda"]
        print("# gparm on an emulated device, which has no speed" if given.emulated else "# gparm on a GPU", end="\n\n")
        facts = machine["versions"] | hardware() | {"devices": "; ".join(machine["devices"]) or "none"}
        print(*(f"- {name}: {value}" for name, value in facts.items()), sep="\n")
        print(f"- self-check: {check['status']}, {check['detail']}")
        if check["status"] != "ok":
            sys.exit(1)
        record(given.out, "gpu", rows := [_compare(case, device) for case in _cases(given)])
        if device is not None:
            record(given.out, "gpu-memory", more := _fits(given, device))
            rows += more
    sys.exit(any(row["answers"] != "same" for row in rows))


if __name__ == "__main__":
    try:
        main()
    except gparm.GparmError as error:
        sys.exit(str(error))
