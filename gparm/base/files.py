"""Writing files so that a failure or Ctrl-C leaves what was there before."""

import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from gparm.base.errors import GparmError, InputError, OptionError, note

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

PathLike: TypeAlias = str | os.PathLike[str]

# The member by which each of gparm's own ZIP archives is known.
SAVED_RUN = "gparm.json"
SAVED_MODEL = "gparm-model.json"
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)


_unfinished: set[Path] = set()


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding."""
    for path in list(_unfinished):
        path.unlink(missing_ok=True)


def reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


@contextmanager
def reporting_damage(problem: str, cure: str, *more: type[Exception]) -> Iterator[None]:
    """Whatever reading a damaged archive raises, and ``more``, becomes one clear error."""
    caught: tuple[type[Exception], ...] = (*_DAMAGE, *more)
    try:
        yield
    except InputError:
        raise
    except caught as error:
        raise InputError(f"{problem} ({error}). {cure}") from error


def as_path(path: PathLike) -> Path:
    """A path that the operating system can be given."""
    try:
        encoded = os.fsencode(path)
    except TypeError:
        raise OptionError(f"Expected a path, not {type(path).__name__}.") from None
    except UnicodeError:
        raise OptionError(
            f"The path {os.fspath(path)!a} cannot be spelt in this locale's encoding, {sys.getfilesystemencoding()}. "
            "Choose another name, or a UTF-8 locale."
        ) from None
    if b"\0" in encoded:
        raise OptionError(f"The path {os.fspath(path)!a} holds a NUL character. Choose another name.")
    return Path(os.fsdecode(encoded))


def for_arrow(path: PathLike) -> bytes:
    """Arrow would spell a text path in UTF-8 whatever the locale, and so name another file. Bytes it takes as is."""
    return os.fsencode(path)


def name_as_text(name: str) -> str:
    """A file's name for use as data. Bytes that are not text in this locale are read as UTF-8, or else Latin-1."""
    try:
        name.encode()
    except UnicodeError:
        with suppress(UnicodeError):
            return os.fsencode(name).decode()
        return os.fsencode(name).decode("latin-1")
    return name


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the system's lock on a file. It ends with the process, so a run that is killed leaves none behind."""
    try:
        stream = open(path, "ab")  # noqa: SIM115
    except OSError as error:
        raise GparmError(f"Cannot write {path}: {reason(error)}. Choose a folder that is writable.") from error
    with stream:
        try:
            if sys.platform == "win32":
                msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise GparmError(refusal) from None
        except OSError as error:
            message = f"Cannot lock {path}: {reason(error)}. Make sure that no other run uses this folder."
            note(message)
        try:
            yield
        finally:
            if sys.platform != "win32":  # closing is not enough while a forked process shares the file
                with suppress(OSError):
                    fcntl.flock(stream, fcntl.LOCK_UN)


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
    _create_beside(Path(os.path.realpath(as_path(path)))).unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends well."""
    final = Path(os.path.realpath(as_path(path)))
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


def cache_folder() -> Path:
    """The user's folder for caches."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
