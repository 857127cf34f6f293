"""The picture of which labels and columns the table's rules link: a list of them, with an arc for each pair."""

from collections import Counter

from gparm.base.aliases import Json
from gparm.base.wording import counted
from gparm.language.attributes import column_of
from gparm.language.pattern import Pattern

_MOST_TOPICS = 14
_ROW, _LEFT, _WIDTH = 28, 235, 480
_LONGEST = 32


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


def picture(topics: list[tuple[str, str]]) -> Json:
    """Its ``ends`` has the numbers of each rule's two topics, which the page filters by."""
    uses = Counter(name for pair in topics for name in dict.fromkeys(pair))
    number = {name: at for at, (name, _) in enumerate(uses.most_common())}
    ends = [tuple(sorted(number[name] for name in pair)) for pair in topics]
    names, links = list(number)[:_MOST_TOPICS], Counter(pair for pair in ends if pair[1] < _MOST_TOPICS)
    arcs = []
    for (a, b), rules in links.most_common():
        loop, reach = 5 * (a == b), _LEFT + 32 + (_WIDTH - _LEFT) * (b - a) // len(names)
        top, bottom = round(_ROW * (a + 0.7)) - loop, round(_ROW * (b + 0.7)) + loop
        arcs.append(
            {
                "ends": f"{a} {b}",
                "path": f"M{_LEFT} {top}C{reach} {top - 2 * loop} {reach} {bottom + 2 * loop} {_LEFT} {bottom}",
                "width": round(1.5 + 3.5 * (rules - 1) / max(links.values()), 1),
                "title": f"{names[a]} with {names[b]}: {counted(rules, 'rule')}",
            }
        )
    nodes = [
        {
            "ends": at,
            "y": round(_ROW * (at + 0.7)),
            "text": name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…",
            "title": f"{name}: {counted(uses[name], 'rule')}",
        }
        for at, name in enumerate(names)
    ]
    size = _WIDTH, round(_ROW * (len(names) + 0.4))
    return {
        "size": size,
        "left": _LEFT,
        "nodes": nodes,
        "arcs": arcs,
        "ends": ends,
        "left_out": len(number) - len(names),
    }
