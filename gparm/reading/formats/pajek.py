"""Pajek networks."""

import re

from gparm.base.errors import InputError
from gparm.language.attributes import NUMBER
from gparm.reading.building.columns import Column
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import DescribedEdge, Records
from gparm.reading.formats.lines import filled_lines
from gparm.reading.formats.whole import MAX_UNLISTED, add_whole_graph
from gparm.reading.text.delimited import Dialect
from gparm.reading.text.streams import Stream

_WHOLE_LINES = Dialect("\0", quoted=False)
_EDGE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_NEXT_ITEMS = ("network", "vertices", "partition", "vector", "permutation", "cluster")


class _Network:
    """A line that is not as it should be raises ValueError or IndexError."""

    def __init__(self, origin: str) -> None:
        self.records = Records(origin)
        self.edges: list[DescribedEdge] = []
        self.section = ""
        self.num_vertices = 0
        self._first_mode = 0  # in a two-mode network, the number of vertices of the first kind
        self._relation: str | None = None
        self._row = 0  # the section's lines so far

    def begin(self, words: list[str]) -> None:
        self.section = words[0][1:].lower()
        self._row = 0
        self._relation = words[-1] if len(words) > 1 and words[1].startswith(":") else None
        if self.section == "vertices":
            self.num_vertices = int(words[1])
            self._first_mode = int(words[2]) if words[2:] else 0

    def _vertex(self, word: str | int) -> str:
        if not 0 < abs(int(word)) <= self.num_vertices:
            raise ValueError
        return str(abs(int(word)))

    def _add_edge(self, source: str | int, target: str | int, **properties: str | None) -> None:
        """The rows and the columns of a two-mode matrix are different vertices, so it has no direction."""
        is_directed = self.section.startswith("arcs") or (self.section == "matrix" and not self._first_mode)
        properties["label"] = self._relation or properties.get("label")
        data = {name: value for name, value in properties.items() if value is not None}
        self.edges.append((self._vertex(source), self._vertex(target), is_directed, data))

    def add(self, words: list[str]) -> None:
        self._row += 1
        if self.section == "vertices":
            self.records.add_vertex(self._vertex(words[0]), [("label", name) for name in words[1:2]])
        elif self.section not in _EDGE_SECTIONS:
            raise ValueError
        elif self.section == "matrix":
            for column, word in enumerate(words, self._first_mode + 1):
                if float(word):
                    self._add_edge(self._row, column, weight=word)
        elif self.section.endswith("list"):
            for target in words[1:]:
                self._add_edge(words[0], target)
        else:
            weight = words[2] if len(words) > 2 and re.fullmatch(NUMBER, words[2]) else None
            label = words[words.index("l") + 1] if "l" in words[2:-1] else None
            self._add_edge(words[0], words[1], weight=weight, label=label)


def add_pajek(draft: Draft, stream: Stream) -> None:
    """A vertex's number is its id, and its name the property `label`. Sections after the first network are not read."""
    network = _Network(stream.name)
    for line, cells in filled_lines(stream, _WHOLE_LINES):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', cells[0])]
        try:
            if not words[0].startswith("*"):
                is_description = network.section in ("", "network")  # one may come first
                if not words[0].startswith("%") and not is_description:
                    network.add(words)
            elif network.num_vertices and words[0][1:].lower() in _NEXT_ITEMS:
                draft.notes.append(f"{stream.name}: what follows the first network, from line {line:,}, was not read.")
                break
            else:
                network.begin(words)
        except (ValueError, IndexError):
            raise InputError(
                f"{stream.name}, line {line:,}: {cells[0][:60]!r} is not a line of a Pajek network "
                f"of {network.num_vertices:,} vertices. Mend it."
            ) from None
    count = network.num_vertices
    if not network.section:
        raise InputError(f"{stream.name} has no *Vertices line, so it is not a Pajek network. Check its format.")
    if count > MAX_UNLISTED + 2 * len(network.edges) + len(network.records.ids):
        raise InputError(f"{stream.name} declares {count:,} vertices and names few of them. Mend its *Vertices line.")
    draft.add_vertices(Column.numbered(count))
    add_whole_graph(draft, stream, "Pajek", network.records, network.edges)
