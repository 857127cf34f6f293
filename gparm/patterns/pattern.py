"""One pattern: its parts, its text both ways, and dominance."""

import json
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NoReturn

from gparm.base import checks
from gparm.base.errors import OptionError
from gparm.patterns import cypher

KINDS = ("attributes", "simple", "reachability")

# In a str pattern, \s is exactly str.isspace.
_BARE = re.compile(r'[^\s{}\[\],"*\\]+')
_PLAIN_SET = re.compile(rf"\{{({_BARE.pattern}(, {_BARE.pattern})*)?\}}")  # as most are written; it saves time only
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"', re.DOTALL)
_HOPS = re.compile(r"\*(?:1\.\.([0-9]{1,18}))?")


def quote(name: str) -> str:
    """A name as it stands in a pattern's text."""
    return name if _BARE.fullmatch(name) else json.dumps(name, ensure_ascii=False)


def set_text(attributes: Iterable[str]) -> str:
    return "{" + ", ".join(map(quote, sorted(attributes))) + "}"


def star_text(max_hops: float | None) -> str:
    return "" if max_hops is None else "*" if max_hops == math.inf else f"*1..{max_hops}"


def arrow_text(label: str, max_hops: float | None = None) -> str:
    return f" -[{quote(label)}{star_text(max_hops)}]-> "


@dataclass(frozen=True)
class Pattern:
    """An attribute set, a simple path pattern or a reachability pattern.

    ``attributes`` has one set per position and ``labels`` one label per step. ``max_hops`` is None except
    in a reachability pattern.

    >>> Pattern.parse("{Male, CS} -[follows*1..3]-> {Art}")
    Pattern.parse('{CS, Male} -[follows*1..3]-> {Art}')
    """

    attributes: tuple[frozenset[str], ...]
    labels: tuple[str, ...] = ()
    max_hops: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.labels, str) or any(isinstance(names, str) for names in self.attributes):
            raise OptionError("Pattern takes a set of names per position; for text, use Pattern.parse.")
        object.__setattr__(self, "attributes", tuple(map(frozenset, self.attributes)))
        object.__setattr__(self, "labels", tuple(self.labels))
        if len(self.attributes) != len(self.labels) + 1:
            raise OptionError("A pattern needs one more attribute set than it has labels.")
        if not self.labels and not self.attributes[0]:
            raise OptionError("A lone {} is not a pattern: give it an attribute or a step.")
        if self.max_hops is None:
            return
        if len(self.labels) != 1 or not self.attributes[1]:
            raise OptionError("A reachability pattern has one step and a target that is not {}.")
        if self.max_hops != math.inf:
            if not self.max_hops >= 1 or self.max_hops % 1:
                raise OptionError(f"A hop limit is a whole number of 1 or more, not {self.max_hops}.")
            object.__setattr__(self, "max_hops", int(self.max_hops))

    @staticmethod
    def parse(text: "str | Pattern") -> "Pattern":
        """The pattern that ``text`` stands for; ``str(pattern)`` gives the text back."""
        if isinstance(text, Pattern):
            return text
        parser = _Parser(text)
        pattern = parser.pattern()
        parser.end()
        return pattern

    @property
    def length(self) -> int:
        """The number of steps; 1 for reachability."""
        return len(self.labels)

    @property
    def kind(self) -> str:
        """One of "attributes", "simple" and "reachability"."""
        return KINDS[2 if self.max_hops is not None else 1 if self.labels else 0]

    def dominates(self, other: "str | Pattern") -> bool:
        """Whether this pattern implies ``other`` by its form alone."""
        other = Pattern.parse(other)
        mine, theirs = self.attributes, other.attributes
        if not theirs[0] <= mine[0]:
            return False
        if not other.labels:
            return True
        if self.labels[:1] != other.labels[:1]:
            return False
        if self.max_hops is not None:
            if other.max_hops is None:
                return other.length == 1 and not theirs[1]
            return self.max_hops <= other.max_hops and theirs[1] <= mine[1]
        if other.max_hops is None:
            return self.labels[: other.length] == other.labels and all(b <= a for a, b in zip(mine, theirs))
        return any(
            set(self.labels[:j]) == set(other.labels) and theirs[1] <= mine[j]
            for j in range(1, int(min(self.length, other.max_hops)) + 1)
        )

    def to_cypher(
        self, *, attribute_property: str = "attributes", id_property: str = "id", dialect: str = "kuzu"
    ) -> str:
        """A Cypher query for the ids of the matching vertices; docs/analysis.md gives the data model.

        ``dialect``, "kuzu" or "opencypher", matters only for reachability over more than 100 hops or without a limit.
        """
        checks.choice("dialect", dialect, cypher.DIALECTS)
        return cypher.query(self.attributes, self.labels, self.max_hops, attribute_property, id_property, dialect)

    def __str__(self) -> str:
        steps = zip(self.labels, self.attributes[1:])
        return set_text(self.attributes[0]) + "".join(
            arrow_text(label, self.max_hops) + set_text(names) for label, names in steps
        )

    def __repr__(self) -> str:
        return f"Pattern.parse({str(self)!r})"


def simplicity(pattern: Pattern) -> tuple[int, bool, int, str]:
    """The key of the order in which patterns are listed and representatives are picked."""
    return pattern.length, pattern.max_hops is not None, sum(map(len, pattern.attributes)), str(pattern)


def parse_rule(rule: object, parse: Callable[[str], Pattern] = Pattern.parse) -> tuple[Pattern, Pattern]:
    """The two sides of a rule given as text, as a pair, or as a row of a rule table. ``parse`` may remember sides."""
    if hasattr(rule, "antecedent") and hasattr(rule, "consequent"):
        rule = rule.antecedent, rule.consequent
    if isinstance(rule, tuple) and len(rule) == 2 and rule[1] is None:
        raise OptionError("A finding about a list of ids has no consequent. Use match on its antecedent.")
    if isinstance(rule, tuple | list) and len(rule) == 2:
        first, second = (parse(side) if isinstance(side, str) else Pattern.parse(side) for side in rule)
        return first, second
    parser = _Parser(rule)
    antecedent = parser.pattern()
    parser.expect("=>")
    consequent = parser.pattern()
    parser.end()
    return antecedent, consequent


class _Parser:
    def __init__(self, text: object) -> None:
        if not isinstance(text, str):
            raise OptionError(f"A pattern or rule is text such as '{{a}} -[knows]-> {{b}}', not {text!r}.")
        self.text = text
        self.at = 0

    def pattern(self) -> Pattern:
        sets, labels = [self._set()], []
        hops: float | None = None
        while self._take("-["):
            labels.append(self._name())
            if star := self._match(_HOPS):
                hops = int(star[1]) if star[1] else math.inf
            self.expect("]->")
            sets.append(self._set())
        return Pattern(tuple(sets), tuple(labels), hops)

    def expect(self, token: str) -> None:
        if not self._take(token):
            self._fail(repr(token))

    def end(self) -> None:
        self._skip()
        if self.at < len(self.text):
            self._fail("the end")

    def _set(self) -> frozenset[str]:
        if plain := self._match(_PLAIN_SET):
            return frozenset(_BARE.findall(plain[0]))
        self.expect("{")
        if self._take("}"):
            return frozenset()
        names = [self._name()]
        while self._take(","):
            names.append(self._name())
        self.expect("}")
        return frozenset(names)

    def _name(self) -> str:
        if bare := self._match(_BARE):
            return bare[0]
        if quoted := self._match(_QUOTED):
            try:
                return str(json.loads(quoted[0], strict=False))
            except ValueError:
                self.at = quoted.start()
        self._fail("a name")

    def _skip(self) -> None:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1

    def _match(self, expression: re.Pattern[str]) -> re.Match[str] | None:
        self._skip()
        found = expression.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found

    def _take(self, token: str) -> bool:
        self._skip()
        found = self.text.startswith(token, self.at)
        self.at += len(token) * found
        return found

    def _fail(self, wanted: str) -> NoReturn:
        raise OptionError(
            f"Cannot read {self.text!r}: expected {wanted} at character {self.at + 1}. Patterns look like "
            '{a, b} -[label]-> {c}, a rule is two joined by =>, and a name with spaces is quoted: {"a b"}.'
        )
