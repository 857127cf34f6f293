"""Saving a search as it goes, so that a killed run can resume (docs/reference/formats.md).

Everything a search holds is append-only. A save appends the new rows of each table to that table's file
and then replaces the manifest, which says how many rows are good.
"""

import json
import os
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array, chunks
from gparm.base.errors import GparmError, InputError
from gparm.base.files import PathLike, as_path, check_writable, locked, reason, replacing
from gparm.base.memory import Spool
from gparm.search.automaton.tables import Table
from gparm.search.record import Record
from gparm.search.store import Store
from gparm.search.workspace import Workspace

VERSION = 2
_TABLES = ("vertex_sets", "endings", "matches", "steps", "nodes", "moves", "progress")
_MANIFEST = "checkpoint.json"
_LOCK = "checkpoint.lock"
_PIECE = 1 << 24  # bytes
_TIME_SHARE = 20  # at most one part in this many of a run goes into saving


def prepare_folder(folder: PathLike) -> Path:
    path = as_path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GparmError(f"Cannot use {path} for checkpoints: {reason(error)}. Choose another folder.") from error
    check_writable(path / _MANIFEST)
    return path


@contextmanager
def claim_folder(folder: Path | None) -> Iterator[None]:
    """Keep the folder, if there is one, for this run alone."""
    if folder is None:
        yield
        return
    path = prepare_folder(folder)
    with locked(path / _LOCK, f"Another run is using the checkpoint in {path}. Wait for it, or give another folder."):
        yield


def saved_version(folder: Path | None) -> int | None:
    """The format of the checkpoint in a folder, if it has one. Damage is left for ``resume`` to report."""
    if folder is None or not (folder / _MANIFEST).exists():
        return None
    with suppress(OSError, ValueError, KeyError, TypeError):
        return int(json.loads((folder / _MANIFEST).read_text())["version"])
    return VERSION


class Checkpoint:
    def __init__(self, folder: Path, identity: Json, record: Record, pairs: Spool, workspace: Workspace) -> None:
        self._folder = prepare_folder(folder)
        self._identity = identity
        self._record = record
        self._found = record.found
        self._pairs = pairs
        self._workspace = workspace
        self._files: dict[str, Json] = {}
        self._due = 0.0
        self._version = VERSION

    def resume(self) -> bool:
        """Load what was saved, if anything."""
        path = self._folder / _MANIFEST
        if not path.exists():
            return False
        advice = "Give another folder, or delete this one to start again."
        try:
            manifest = json.loads(path.read_text())
            if manifest["version"] > VERSION:
                raise InputError(f"The checkpoint in {self._folder} is from a newer gparm. Upgrade gparm.")
            for key, value in self._identity.items():
                if (saved := manifest["identity"].get(key)) != value:
                    what = "graph" if key == "graph" else f"{key} ({saved!r}, not {value!r})"
                    raise InputError(f"The checkpoint in {self._folder} is for another {what}. {advice}")
            self._files = manifest["files"]
            self._version = manifest["version"]
            for name, file in self._files.items():
                self._read(name, file)
            self._record.shorter_sets = len(self._found.vertex_sets)  # the listing counts the classes exactly
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The checkpoint in {self._folder} is damaged ({error}). {advice}") from error
        return True

    def _restorer(self, name: str) -> Callable[[Array], None]:
        """What takes the rows of the file of this name."""
        record = self._record
        workspace = self._workspace
        kind, _, what = name.partition("-")
        if kind == "pairs":
            return self._pairs.append
        if what == "sets":
            return partial(workspace.restore, record.sets, 0)
        if what in _TABLES:
            return cast(Table, getattr(self._found, what)).restore
        length = int(what.removeprefix("states"))
        if kind == "table":
            return self._found.states_of(length).restore
        record.states[length] = workspace.new_store(length)
        return partial(workspace.restore, record.states[length], length)

    def _read(self, name: str, file: Json) -> None:
        checksum = 0
        width = file["width"]
        restore = self._restorer(name)
        with open(self._folder / f"{name}.bin", "rb") as stream:
            for part in chunks(file["rows"], _PIECE // (8 * width)):
                count = part.stop - part.start
                rows = np.fromfile(stream, file["dtype"], count * width).reshape(count, width)
                checksum = zlib.crc32(rows.data, checksum)
                restore(rows)
        if checksum != file["checksum"]:
            raise ValueError(f"the checksum of {name}.bin does not match")

    def save(self, force: bool = False) -> None:
        started = time.monotonic()
        if started < self._due and not force:
            return
        found = self._found
        record = self._record
        length = int(self._found.progress["length"][-1])
        tables = {name: getattr(found, name) for name in _TABLES} | {f"states{n}": t for n, t in found.states.items()}
        stores = {"bitmaps-sets": (record.sets, 0, len(found.vertex_sets))}
        stores |= {
            f"bitmaps-states{n}": (record.states[n], n, len(t))
            for n, t in found.states.items()
            if n >= length - 1 and len(t)
        }
        spent = [name for name in self._files if name.startswith("bitmaps-") and name not in stores]
        try:
            for name, table in tables.items():
                self._append(f"table-{name}", len(table), table.rows().__getitem__)
            for name, (store, own_length, count) in stores.items():
                self._append(name, count, partial(self._dump, store, own_length))
            saved = self._files.get("pairs", {"rows": 0})["rows"]
            new = self._pairs.since(saved)
            self._append("pairs", len(self._pairs), lambda rows: new[rows.start - saved : rows.stop - saved])
        except OSError as error:
            raise GparmError(
                f"Cannot write the checkpoint in {self._folder}: {reason(error)}. "
                "The last one is intact: free some space and run the command again."
            ) from error
        for name in spent:
            del self._files[name]
        with replacing(self._folder / _MANIFEST) as temporary, open(temporary, "w") as stream:
            json.dump({"version": self._version, "identity": self._identity, "files": self._files}, stream)
            stream.flush()
            os.fsync(stream.fileno())
        for name in spent:
            (self._folder / f"{name}.bin").unlink()
        self._due = started + _TIME_SHARE * (time.monotonic() - started)

    def _dump(self, store: Store, length: int, rows: slice) -> Array:
        """Some rows as whole bitmaps."""
        return self._workspace.dump(store, length, np.arange(rows.start, rows.stop))

    def _append(self, name: str, count: int, take: Callable[[slice], Array]) -> None:
        """Bring a file up to ``count`` rows; ``take`` gives some as (n, width)."""
        saved = self._files[name]["rows"] if name in self._files else 0
        if count == saved:
            return
        row = take(slice(saved, saved + 1))
        file = self._files.setdefault(name, {"rows": 0, "width": row.shape[1], "dtype": row.dtype.str, "checksum": 0})
        with open(self._folder / f"{name}.bin", "ab") as stream:
            stream.truncate(saved * row.nbytes)  # drops what a killed save left behind
            for part in chunks(count - saved, _PIECE // row.nbytes):
                rows = np.ascontiguousarray(take(slice(saved + part.start, saved + part.stop)))
                stream.write(rows.data)
                file["checksum"] = zlib.crc32(rows.data, file["checksum"])
            stream.flush()
            os.fsync(stream.fileno())
        file["rows"] = count
