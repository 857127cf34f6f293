"""The picture of which labels and columns the table's rules link: a list of them, with an arc for each pair."""

from collections import Counter

from gparm.base.aliases import Json
from gparm.base.wording import counted
from gparm.language.attributes import column_of
from gparm.language.pattern import Pattern

_MOST_TOPICS = 14
_LONGEST = 32  # characters of a topic
_ROW = 28  # pixels from one topic to the next
_LEFT = 235  # where the names end and the arcs begin
_WIDTH = 480


def topic(pattern: Pattern | None) -> str:
    """What a side is about: its labels, or its columns."""
    if pattern is None:
        return "the given vertices"
    return " → ".join(pattern.labels) or ", ".join(
        sorted({column_of(name) or "attributes" for name in pattern.attributes[0]})
    )


def varied(topics: list[tuple[str, str]]) -> list[int]:
    """An order of rules with these topics in which each pair of topics has its turn before any has another."""
    seen: Counter[frozenset[str]] = Counter()
    turns = []
    for pair in map(frozenset, topics):
        turns.append(seen[pair])
        seen[pair] += 1
    return sorted(range(len(topics)), key=turns.__getitem__)


def _height(topic: int) -> int:
    return round(_ROW * (topic + 0.7))


def _arc(a: int, b: int, num_topics: int) -> str:
    """An SVG path from one topic to a later one, or a small loop back to the same."""
    loop = 5 if a == b else 0
    top = _height(a) - loop
    bottom = _height(b) + loop
    reach = _LEFT + 32 + (_WIDTH - _LEFT) * (b - a) // num_topics
    return f"M{_LEFT} {top}C{reach} {top - 2 * loop} {reach} {bottom + 2 * loop} {_LEFT} {bottom}"


def picture(topics: list[tuple[str, str]]) -> Json:
    """Its ``ends`` has the numbers of each rule's two topics, which the page filters by."""
    uses = Counter(name for pair in topics for name in dict.fromkeys(pair))
    number = {name: at for at, (name, _) in enumerate(uses.most_common())}
    ends = [tuple(sorted(number[name] for name in pair)) for pair in topics]
    names = list(number)[:_MOST_TOPICS]
    links = Counter(pair for pair in ends if pair[1] < _MOST_TOPICS)
    arcs = []
    for (a, b), rules in links.most_common():
        width = round(1.5 + 3.5 * (rules - 1) / max(links.values()), 1)
        title = f"{names[a]} with {names[b]}: {counted(rules, 'rule')}"
        arcs.append({"ends": f"{a} {b}", "path": _arc(a, b, len(names)), "width": width, "title": title})
    nodes = []
    for at, name in enumerate(names):
        text = name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"
        nodes.append({"ends": at, "y": _height(at), "text": text, "title": f"{name}: {counted(uses[name], 'rule')}"})
    size = _WIDTH, round(_ROW * (len(names) + 0.4))
    return {
        "size": size,
        "left": _LEFT,
        "nodes": nodes,
        "arcs": arcs,
        "ends": ends,
        "left_out": len(number) - len(names),
    }
