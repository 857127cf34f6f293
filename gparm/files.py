"""Writing files so that a failure or Ctrl-C leaves what was there before."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from gparm.errors import GparmError

PathLike: TypeAlias = str | os.PathLike[str]


_unfinished: set[Path] = set()


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding."""
    for path in list(_unfinished):
        path.unlink(missing_ok=True)


def reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def _create_beside(path: Path) -> Path:
    if path.is_dir():
        raise GparmError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise GparmError(f"Cannot write {path}: it is read-only or not an ordinary file. Choose another path.")
    temporary = path.with_name(f".{path.name[:40]}.{os.urandom(4).hex()}.part")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise GparmError(
            f"Cannot write {path}: {reason(error)}. Choose a folder that exists and is writable."
        ) from error
    return temporary


def check_writable(path: PathLike) -> None:
    """Fail now rather than after the work whose result goes to ``path``."""
    _create_beside(Path(os.path.realpath(path))).unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends well."""
    final = Path(os.path.realpath(path))
    temporary = _create_beside(final)
    _unfinished.add(temporary)
    try:
        if final.exists():
            temporary.chmod(final.stat().st_mode & 0o777)
        yield temporary
        temporary.replace(final)
    except OSError as error:
        raise GparmError(
            f"Cannot write {os.fspath(path)}: {reason(error)}. The file was left as it was; "
            "free some space or choose another path."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)
