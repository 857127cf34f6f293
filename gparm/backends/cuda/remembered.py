"""What is known of a device from earlier processes: that the kernels are compiled, and how it did in the self-check."""

import hashlib
from contextlib import suppress
from importlib import metadata
from types import ModuleType

from gparm._version import __version__
from gparm.backends.cuda import launcher
from gparm.base.errors import GparmError
from gparm.base.files import cache_folder, replacing


def _cugraph_version() -> str:
    for name in ("pylibcugraph", "pylibcugraph-cu12", "pylibcugraph-cu13"):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(name)
    return ""


class Remembered:
    """Short texts by name, for CuPy's current device and these versions. A cache that cannot be written stays empty."""

    def __init__(self, cupy: ModuleType) -> None:
        runtime = cupy.cuda.runtime
        device = runtime.getDeviceProperties(cupy.cuda.Device().id)
        parts = [__version__, cupy.__version__, runtime.driverGetVersion(), runtime.runtimeGetVersion()]
        parts += [_cugraph_version(), *(device[name] for name in ("name", "major", "minor"))]
        key = hashlib.sha256(ascii([*parts, *map(launcher.source_of, launcher.FILES)]).encode()).hexdigest()[:16]
        self._folder = cache_folder() / f"gparm-gpu-{key}"

    def get(self, name: str) -> str | None:
        with suppress(OSError, UnicodeError):
            return (self._folder / name).read_text("utf-8")
        return None

    def put(self, name: str, text: str) -> None:
        with suppress(OSError, GparmError):
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._folder / name) as temporary:
                temporary.write_text(text, "utf-8", "replace")
