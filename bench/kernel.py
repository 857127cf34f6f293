"""The intersection kernel beside a plain C loop, and what a second core gives that loop on this machine."""

import ctypes
import re
import subprocess
import tempfile
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from gparm.backends.cpu import launcher, machine_code
from gparm.backends.cpu.backend import NumbaBackend
from gparm.backends.cpu.compiler import compile_kernel

_ROWS, _WORDS = 96, 512  # 384 KiB, within the second-level cache
_LOOP = """
void intersect(const unsigned long long *bitmaps, long rows, long words, int *counts) {
    for (long i = 0; i < rows; i++)
        for (long j = 0; j < rows; j++) {
            long count = 0;
            for (long k = 0; k < words; k++)
                count += __builtin_popcountll(bitmaps[i * words + k] & bitmaps[j * words + k]);
            counts[i * rows + j] = count;
        }
}
"""


def _seconds(function, number: int = 20) -> float:
    return min(timeit.repeat(function, number=number, repeat=15)) / number


def measure() -> list[dict]:
    bitmaps = np.random.default_rng(0).integers(0, 2**64, (_ROWS, _WORDS), np.uint64)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "loop.so"
        subprocess.run(
            ["cc", "-O3", "-march=native", "-shared", "-fPIC", "-xc", "-", "-o", library],
            input=_LOOP,
            text=True,
            check=True,
        )
        loop = ctypes.CDLL(str(library)).intersect

    def in_c(times: int = 1) -> np.ndarray:
        counts = np.empty((_ROWS, _ROWS), np.int32)
        for _ in range(times):
            loop(
                ctypes.c_void_p(bitmaps.ctypes.data),
                ctypes.c_long(_ROWS),
                ctypes.c_long(_WORDS),
                ctypes.c_void_p(counts.ctypes.data),
            )
        return counts

    outlined, counts = NumbaBackend()._outlined(bitmaps), np.zeros((_ROWS, _ROWS), np.int32)
    arguments = [0, _ROWS, *outlined, *outlined, 0, False, counts]
    launcher.run("intersect", *arguments)
    if not np.array_equal(counts, in_c()):
        raise SystemExit("The kernel and the C loop disagree.")
    kinds, parameters = launcher._kinds(arguments), machine_code._flatten(arguments)
    assembly = machine_code.target_machine().emit_assembly(
        compile_kernel("intersect", kinds, "intersect", len(parameters))
    )
    ours, theirs = _seconds(lambda: launcher.run("intersect", *arguments)), _seconds(in_c)
    with ThreadPoolExecutor(2) as pool:
        alone, together = (
            np.median(timeit.repeat(lambda n=n: list(pool.map(in_c, [100] * n)), number=1, repeat=15)) for n in (1, 2)
        )
    words = _ROWS * _ROWS * _WORDS / 1e9
    return [
        {
            "kernel, G words/s": words / ours,
            "C loop, G words/s": words / theirs,
            "ratio": theirs / ours,
            "vector popcount": ", ".join(sorted(set(re.findall(r"\b(vpopcnt\w|vpshufb|vpsadbw|cnt)\b", assembly))))
            or "none",
            "C loop, two threads against one": float(2 * alone / together),
        }
    ]
