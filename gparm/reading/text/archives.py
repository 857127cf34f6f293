"""Paths that may lead into a ZIP archive, which counts as a folder: ``shop.zip/tables/orders.csv``."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

from gparm.base.errors import InputError
from gparm.base.files import SAVED_MODEL, SAVED_RUN

MAGIC = b"PK\x03\x04"
# These are ZIP archives too, each known by a member.
WORKBOOK = "[Content_Types].xml"
OPEN_DOCUMENT = "META-INF/manifest.xml"


def _starts_as_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC


@contextmanager
def opened(source: Path | IO[bytes], name: object) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(source) as archive:
            yield archive
    except zipfile.BadZipFile as error:
        raise InputError(f"{name} is a truncated or damaged archive ({error}). Fetch or make it again.") from error


def _archive_of(path: Path) -> Path | None:
    """The archive that a path is, or lies in."""
    existing = next((place for place in (path, *path.parents) if place.exists()), None)
    return existing if existing is not None and _starts_as_archive(existing) else None


@lru_cache(8)
def _members(archive: Path, version: tuple[int, int]) -> list[tuple[str, ...]]:
    """The parts of each file's path. ``version`` keeps an archive that has changed out of the cache."""
    with opened(archive, archive) as members:
        names = [name for name in members.namelist() if not name.endswith("/")]
    if {WORKBOOK, SAVED_RUN, SAVED_MODEL, OPEN_DOCUMENT} & set(names):
        return []
    return [Path(name).parts for name in names if not name.startswith("/") and ".." not in name.split("/")]


def _names_below(path: Path) -> list[tuple[str, ...]]:
    """The members of an archive that are at a path or below it, relative to that path."""
    archive = _archive_of(path)
    if archive is None:
        return []
    inner = path.relative_to(archive).parts
    status = archive.stat()
    members = _members(archive.resolve(), (status.st_mtime_ns, status.st_size))
    return [parts[len(inner) :] for parts in members if parts[: len(inner)] == inner]


def is_member(path: Path) -> bool:
    """Whether a path is a file in an archive."""
    return not path.exists() and () in _names_below(path)


def is_file(path: Path) -> bool:
    return path.is_file() or is_member(path)


def is_folder(path: Path) -> bool:
    return path.is_dir() or any(_names_below(path))


def children(folder: Path) -> list[Path]:
    if folder.is_dir():
        return sorted(folder.iterdir())
    return sorted({folder / parts[0] for parts in _names_below(folder) if parts})


def open_member(path: Path) -> IO[bytes]:
    archive = _archive_of(path) or path
    with opened(archive, archive) as members:  # the archive stays open until its member is closed
        name = next(name for name in members.namelist() if archive / name == path and not name.endswith("/"))
        try:
            return members.open(name)
        except RuntimeError as error:  # it is encrypted, or packed by a method that Python lacks
            raise InputError(f"Cannot unpack {path} ({error}). Unpack the archive with another program.") from error
