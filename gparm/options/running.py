"""The options that say where and how a search runs. None of them changes what is found."""

import re
from dataclasses import dataclass
from pathlib import Path

from gparm.base import checks
from gparm.base.errors import OptionError, option
from gparm.base.files import as_path
from gparm.base.progress import Report
from gparm.options.declaring import Option, checked, choice, whole

BACKENDS = ("auto", "cuda", "numba", "numpy")


def _size(name: str, value: object) -> int:
    """A number of bytes, from an integer or text such as ``500MB`` or ``2 GiB``."""
    if not isinstance(value, str):
        return checks.whole(name, value, 1)
    found = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?\s*", value.lower())
    if not found:
        raise OptionError(f"{option(name)} must be a size such as 500MB or 2GiB, not {value!r}.")
    power = "kmgt".index(found[2]) + 1 if found[2] else 0
    return checks.whole(name, int(float(found[1]) * (1024 if found[3] else 1000) ** power), 1)


def _progress(name: str, value: object) -> object:
    if not callable(value) and value not in (True, False):
        raise OptionError(f"{name} must be True, False, None or a function, not {value!r}.")
    return value


PROGRESS = Option("progress", bool, None, _progress, "Show a progress bar.", None, "on a terminal")
RUNNING = (
    choice("backend", BACKENDS, "auto", "What does the counting."),
    choice("reachability", ("auto", "bfs", "pull"), "auto", "How reachability is worked out."),
    whole("threads", None, "Most threads at work.", 1, "all cores"),
    Option("memory_limit", str, None, _size, "Such as 4GB.", "SIZE", "most of what is free"),
    whole("max_patterns", 50_000_000, "Stop beyond this many patterns.", 1),
    whole("max_classes", 1_000_000, "Stop beyond this many classes, if they are to be paired.", 1),
    Option(
        "checkpoint",
        str,
        None,
        lambda _, path: as_path(path),
        "Save progress in this folder, and resume from it.",
        "DIR",
    ),
    PROGRESS,
)


@dataclass(frozen=True)
class Running:
    backend: str
    reachability: str
    threads: int | None
    memory_limit: int | None
    max_patterns: int
    max_classes: int
    checkpoint: Path | None
    progress: bool | Report | None
    client: object  # a Dask client, or None

    @staticmethod
    def check(**given: object) -> "Running":
        return Running(**checked(RUNNING, given), client=given.get("client"))
