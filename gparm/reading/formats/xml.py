"""Reading XML as a stream, without entities and within limits of size and depth."""

from typing import NoReturn
from xml.parsers import expat

from gparm.base.errors import InputError
from gparm.reading.building.records import DescribedEdge, Records
from gparm.reading.text.streams import MAX_LINE, Stream

MAX_DEPTH = 200


class XmlReader:
    """A subclass gives ``_start`` and ``_end``."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.records = Records(stream.name)
        self.edges: list[DescribedEdge] = []
        self._open: list[tuple[str, dict[str, str], dict[str, str]]] = []  # tag, XML attributes, data
        self._text: list[str] | None = None
        self._length = 0
        # A byte-order mark overrules a declaration that an editor left as it was.
        self.parser = expat.ParserCreate("UTF-16" if stream.encoding == "utf-16" else None, " ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._entity

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.stream.name}, line {self.parser.CurrentLineNumber:,}: {problem}")

    def _entity(self, name: str, *_: object) -> None:
        self.fail(f"XML entities such as {name!r} are not read. Write their text in place.")

    def _need(self, tag: str, attributes: dict[str, str], name: str) -> str:
        return attributes.get(name) or self.fail(f"this <{tag}> has no {name}. Add it, or remove the element.")

    def _check_start(self, tag: str, root: str) -> None:
        if len(self._open) >= MAX_DEPTH:
            self.fail(f"elements are nested more than {MAX_DEPTH} deep, which is the limit.")
        if not self._open and tag != root:
            self.fail(f"the root element is <{tag}>, not <{root}>. Export the graph as GraphML or GEXF.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def _end(self, name: str) -> None:
        raise NotImplementedError

    def _collect_text(self, wanted: bool) -> None:
        self._text = [] if wanted else None
        self._length = 0

    def _take_text(self) -> str | None:
        """What was collected, if anything was."""
        text = None if self._text is None else "".join(self._text).strip()
        self._text = None
        return text

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)
            self._length += len(text)
            if self._length > MAX_LINE:
                self.fail(f"a value may be at most {MAX_LINE >> 20} MiB.")

    def read(self) -> None:
        try:
            with self.stream.open() as raw:
                read = 0
                while block := raw.read(1 << 20):
                    self.parser.Parse(block)
                    read += len(block)
                    if read - self.parser.CurrentByteIndex > 2 * MAX_LINE:
                        self.fail(f"a tag may be at most {MAX_LINE >> 20} MiB.")
                self.parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(
                f"{self.stream.name} is truncated or is not well-formed XML ({error}). Export it again."
            ) from error
