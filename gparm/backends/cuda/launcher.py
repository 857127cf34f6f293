"""Loading and launching the kernels in kernels/."""

from pathlib import Path
from types import ModuleType

import numpy as np

from gparm.backends.batches import Device

BLOCK = 256
TILE = 64
STRETCH = 1024
OPTIONS = ("--std=c++17",)
FILES = {
    "pull": "pull.cu",
    "to_bitmaps": "pull.cu",
    "tile_spans": "intersect.cu",
    "intersect": "intersect.cu",
    "expand": "rows.cu",
    "mix_words": "rows.cu",
    "fingerprint": "rows.cu",
}
_BLOCKS_PER_MULTIPROCESSOR = 32  # kernels stride over the rest


def source_of(file: str) -> str:
    package = Path(__file__).parents[2]
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"  # in a clone
    return "".join((folder / name).read_text(encoding="utf-8") for name in ("common.cuh", file))


class Kernels:
    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._kernels = {name: cupy.RawKernel(source_of(file), name, options=OPTIONS) for name, file in FILES.items()}
        self._max_blocks = _BLOCKS_PER_MULTIPROCESSOR * cupy.cuda.Device().attributes["MultiProcessorCount"]

    def launch(self, name: str, threads: int, *arguments: Device) -> None:
        """CuPy checks no argument and ignores strides: here numbers become 64 bits wide and arrays contiguous.

        An array that a kernel writes is always new, so it is never copied.
        """
        if threads:
            passed = tuple(
                self._cupy.ascontiguousarray(value)
                if isinstance(value, self._cupy.ndarray)
                else value
                if isinstance(value, np.uint64)
                else np.int64(value)
                for value in arguments
            )
            self._kernels[name]((min(-(-int(threads) // BLOCK), self._max_blocks),), (BLOCK,), passed)
