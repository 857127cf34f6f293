"""A file's bytes and text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gparm.base.errors import InputError, option
from gparm.base.files import for_arrow, name_as_text, reason
from gparm.reading.text import archives

MAX_LINE = 1 << 24  # bytes; also the limit on a field
BLOCK = 1 << 23
COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zstd")

_OPENERS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda raw: pa.CompressedInputStream(raw, "zstd")),
}
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_ZEROS = bytes(4)  # in a row are no stray character, but binary data or the hole that a crash leaves
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def is_standard_input(path: Path) -> bool:
    return str(path) == "-" and not path.exists()


def _all_of(pipe: Path) -> bytes:
    if not is_standard_input(pipe):
        return pipe.read_bytes()
    if not hasattr(sys.stdin, "buffer"):
        raise InputError("This program has no standard input to read. Name a file in place of '-'.")
    return sys.stdin.buffer.read()


class Stream:
    """A file that can be read more than once, even if it is a pipe."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.name = "standard input" if is_standard_input(path) else str(path)
        self.notes: list[str] = []
        self._given = encoding
        try:
            self._is_member = archives.is_member(path)
            self._held = None if self._is_member or path.is_file() else _all_of(path)
            with self._raw() as raw:
                start = raw.read(16)
        except _DAMAGE as error:
            why = reason(error) if isinstance(error, OSError) else error
            raise InputError(f"Cannot read {path}: {why}. Check the path.") from error
        self.compression = next((name for name, (magic, _) in _OPENERS.items() if re.match(magic, start)), None)
        plain = Path(path.stem) if path.suffix.lower() in COMPRESSED else path
        if plain is not path and not self.compression and len(start) < 10:
            raise InputError(f"{path} is a truncated archive of {len(start)} bytes. Fetch or make it again.")
        self.stem = name_as_text(plain.stem)
        self.suffix = plain.suffix.lower()
        with self.open() as stream:
            self.start = stream.read(4096)
        if self.start.startswith(b"version https://git-lfs.github.com/spec/"):
            raise InputError(f"{path} is only Git's pointer to the file. Fetch the file with: git lfs pull")
        self.encoding = self._marked_encoding() or encoding or "utf-8"
        self.guessed = False

    def _raw(self) -> IO[bytes]:
        if self._is_member:
            return archives.open_member(self.path)
        return open(self.path, "rb") if self._held is None else io.BytesIO(self._held)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, decompressed."""
        try:
            with self._raw() as raw:
                yield _OPENERS[self.compression][1](raw) if self.compression else raw
        except _DAMAGE as error:
            raise InputError(f"{self.name} is truncated or damaged ({error}). Fetch or make it again.") from error

    @property
    def is_plain_file(self) -> bool:
        return self.compression is None and self._held is None and not self._is_member

    def seekable(self) -> IO[bytes]:
        """An open file or a buffer, for readers that jump about."""
        if self.is_plain_file:
            return pa.OSFile(for_arrow(self.path))
        with self.open() as stream:
            return io.BytesIO(stream.read())

    def _marked_encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.start.startswith(mark):
                return encoding
        even = self.start[0::2].count(0)
        odd = self.start[1::2].count(0)
        if self._given is None and max(even, odd) > max(len(self.start) / 5, 20 * min(even, odd)):
            return "utf-16-le" if odd > even else "utf-16-be"
        return None

    def _transcoded(self, size: int) -> Iterator[bytes]:
        decoder = None if self.encoding == "utf-8" or self.guessed else codecs.getincrementaldecoder(self.encoding)()
        with self.open() as stream:
            try:
                while data := stream.read(size):
                    yield data if decoder is None else decoder.decode(data).encode()
                if decoder is not None:
                    decoder.decode(b"", final=True)
            except UnicodeError as error:
                raise InputError(
                    f"{self.name} is truncated or is not {self.encoding} text ({error}). Name its {option('encoding')}."
                ) from error

    def blocks(self, size: int = BLOCK) -> Iterator[tuple[int, bytes]]:
        """Whole lines as valid UTF-8, a block at a time, each with the number of its first line."""
        line = 1
        rest = b""
        has_utf8 = False
        pieces = self._transcoded(size)
        while (piece := next(pieces, None)) is not None or rest:
            data = rest + (b"\n" if piece is None else piece)
            end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1
            block, rest = data[:end], data[end:]
            self._check_text(data, line)
            if len(rest) > MAX_LINE or block.find(b"\n") > MAX_LINE:
                raise InputError(
                    f"{self.name}, line {line:,}: a line may be at most {MAX_LINE >> 20} MiB. Is it a table?"
                )
            if not block.isascii():
                block = self._as_utf8(block, line, has_utf8)
                has_utf8 = not self.guessed
            if block:
                yield line, block
                line += count_lines(block)

    def _check_text(self, data: bytes, first_line: int) -> None:
        """A stray NUL stays in its name. Many of them, or of other control characters, are not text."""
        start = data[:4096]
        is_binary = first_line == 1 and len(_CONTROLS.findall(start)) > 8 + len(start) / 50
        if not is_binary and b"\0" not in data:
            return
        line = first_line + data.count(b"\n", 0, max(0, data.find(0)))
        if is_binary or _ZEROS in data or data.count(0) > 8 + len(data) / 50:
            raise InputError(
                f"{self.name} is not text (near line {line:,}), and not a binary form that gparm reads. "
                "Unpack it, or export it as CSV or Parquet."
            )
        if not any("NUL" in note for note in self.notes):
            self.notes.append(f"{self.name}, line {line:,}: a NUL character was read as part of a name or value.")

    def text(self) -> str:
        """All of it, however long its lines are."""
        with self.open() as raw:
            data = raw.read()
        try:
            return data.decode(self.encoding)
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not {self.encoding} text ({error}). Name its {option('encoding')}."
            ) from error

    @property
    def opening(self) -> str:
        """The first few thousand characters, to recognise a format by."""
        return self.start.decode(self.encoding, "ignore").lstrip("\ufeff \t\r\n")

    def _as_utf8(self, block: bytes, line: int, has_utf8: bool) -> bytes:
        """Text that is not UTF-8 is taken for Windows-1252, unless the file has some real UTF-8 too."""
        try:
            block.decode()
            if not self.guessed:
                return block
            at = next(i for i, byte in enumerate(block) if byte > 127)
        except UnicodeDecodeError as error:
            at = error.start
            text = block.decode(errors="replace")
            invalid = text.count("\ufffd")
            valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
            if self._given is None and not has_utf8 and valid * 10 <= invalid:
                try:
                    block = block.decode("cp1252").encode()
                except UnicodeDecodeError as again:
                    at = again.start
                else:
                    self.encoding = "cp1252"
                    self.guessed = True
                    self.notes.append(
                        f"{self.name} is not UTF-8 and was read as Windows-1252. If names look wrong, give its "
                        f"{option('encoding')}."
                    )
                    return block
        raise InputError(
            f"{self.name}, line {line + block.count(10, 0, at):,}: {block[max(0, at - 10) : at + 10]!r} is not in the "
            f"encoding of the rest ({self.encoding}). Save the file as UTF-8, or name its {option('encoding')}."
        )


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) or block.count(13)  # faster than bytes.count
