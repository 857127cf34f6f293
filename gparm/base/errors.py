"""Errors that a user can mend, and the wording they share."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class GparmError(Exception):
    """The base of every error that a user can mend. Its message says what to do.

    Examples
    --------
    >>> try:
    ...     gparm.read_graph("absent.csv")
    ... except gparm.GparmError as error:
    ...     print("absent.csv" in str(error))
    True
    """

    draft_schema: object = None  # if reading a graph failed, its schema so far


class GparmWarning(UserWarning):
    """A hint that something is probably not what you meant, though the work can go on.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", gparm.GparmWarning)
    """


class Misreading(GparmWarning):
    """An input gave a result that can hardly be what was meant. The command line repeats this below its results."""


class OptionError(GparmError, ValueError):
    """An option or argument has a value that cannot be used."""


class UnknownOption(OptionError, TypeError):
    """A function has no such keyword."""


class InputError(GparmError, ValueError):
    """A file or table cannot be read as a graph or a saved run."""


class UnclearOrder(InputError):
    """Three columns without a header may not be source, label, target."""


class LimitError(GparmError):
    """The work would pass a limit on rows, patterns or memory."""


class TooLarge(LimitError):
    """One piece of work does not fit in its share of the memory, but a smaller piece may."""

    def __init__(self, message: str, excess: float = 2) -> None:
        super().__init__(message)
        self.excess = excess  # how many times too large it is


class BackendError(GparmError):
    """A back end or a cluster cannot be used."""


class BackendFailure(BackendError):
    """One back end cannot do the work, but another could."""


class GpuFailure(BackendFailure):
    """The GPU cannot do the work, but the CPU could."""


class DeviceFull(GpuFailure):
    """The work does not fit in the GPU's memory."""


class DeviceMemoryError(MemoryError):
    """A batch does not fit in the GPU's memory."""


def is_from_cupy(error: BaseException) -> bool:
    """Whether CuPy raised this. What goes wrong in Thrust arrives as a plain RuntimeError or MemoryError."""
    if type(error) not in (RuntimeError, MemoryError):
        return type(error).__module__.startswith("cupy")
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("cupy") for frame, _ in frames)


def on_device(error: BaseException) -> bool:
    """Whether this is a want of the GPU's memory: by our own account, or by CuPy's."""
    return isinstance(error, DeviceMemoryError) or (isinstance(error, MemoryError) and is_from_cupy(error))


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def note(message: str, category: type[GparmWarning] = GparmWarning) -> None:
    """Give a ``GparmWarning`` that points at the user's own line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "gparm":
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def option(name: str) -> str:
    """An option in both spellings, since a message does not know which interface it will reach."""
    return f"{name} (--{name.replace('_', '-')})"


def near(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known names closest to ``name``."""
    names = list(known)
    folded = name.casefold()
    containing = sorted((n for n in names if folded in n.casefold()), key=len)[:3]
    close = list(dict.fromkeys([*containing, *difflib.get_close_matches(name, names[:50_000], 3)]))
    if close:
        return f"Did you mean {' or '.join(map(repr, close[:3]))}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(map(repr, names[:12]))}{', ...' if len(names) > 12 else '.'}"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise GparmError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f"Install it with: pip install 'gparm[{extra}]' (in a clone: pip install '.[{extra}]')"
        ) from error
