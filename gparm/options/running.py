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


PROGRESS = Option(
    "progress", bool, None, _progress, "Show how far the work has come.", None, "on in a terminal or a notebook"
).in_python(
    "bool or callable",
    "Whether to show how far the work has come, once it has lasted a second. A function is called on your own thread "
    "with the name of the stage, the work done in it, and its total.",
)
RUNNING = (
    choice(
        "backend",
        BACKENDS,
        "auto",
        "What does the counting: cuda is a GPU, numba is compiled code on the CPU, and numpy needs no compiler. auto "
        "takes a working GPU for a large job, and else numba. All give the same result.",
    ),
    choice(
        "reachability",
        ("auto", "bfs", "pull"),
        "auto",
        "How paths of many hops are followed: by breadth-first search (bfs), or one hop at a time for many targets at "
        "once (pull). Only the speed differs.",
    ),
    whole("threads", None, "The most threads that work at a time.", 1, "one for each core"),
    Option(
        "memory_limit",
        str,
        None,
        _size,
        "The most memory to use for the graph and the work, in bytes or as a size such as 4GB.",
        "SIZE",
        "80% of what is free",
    ).in_python("int or str"),
    whole("max_patterns", 50_000_000, "Stop with an error if there are more patterns than this.", 1),
    whole(
        "max_classes",
        1_000_000,
        "Stop with an error if more than this many different sets of vertices would have to be compared in pairs.",
        1,
    ),
    Option(
        "checkpoint",
        str,
        None,
        lambda _, path: as_path(path),
        "A folder to save progress in. If the job is killed, the same job resumes from there.",
        "DIR",
    ).in_python("str or path"),
    PROGRESS,
)
# The command line has --scheduler in its place.
CLIENT = Option("client", object, None, lambda _, client: client, "A Dask cluster to spread the work over.").in_python(
    "distributed.Client"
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
