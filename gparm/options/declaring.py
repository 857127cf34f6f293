"""How an option is declared, and how given values are checked against the declarations."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from gparm.base import checks
from gparm.base.aliases import Json, Values
from gparm.base.errors import OptionError, UnknownOption, near, option

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Option:
    """A keyword of a public function, and the flag of the same name. A test holds each signature to these."""

    name: str
    kind: type | tuple[str, ...]  # what a flag's text becomes, or the choices; list is a list of names
    default: object
    check: Callable[[str, Any], object]  # from the name and a given value to the plain value
    help: str
    metavar: str | None = None
    default_text: str | None = None  # for the help, where the default is None and stands for something
    keyword_type: str | None = None  # for docstrings, where the keyword takes other things than the flag
    keyword_help: str | None = None

    def in_python(self, type_text: str | None = None, help: str | None = None) -> "Option":
        """The same option, described otherwise as a keyword than as a flag."""
        return replace(self, keyword_type=type_text, keyword_help=help)

    def value(self, given: object) -> Any:
        """The plain value of what a user gave. None stands for the default."""
        return self.default if given is None else self.check(self.name, given)


def whole(name: str, default: int | None, help: str, least: int = 0, default_text: str | None = None) -> Option:
    return Option(name, int, default, partial(checks.whole, least=least), help, "N", default_text)


def share(name: str, default: float | None, help: str, zero: bool = False, one: bool = False) -> Option:
    return Option(name, float, default, partial(checks.share, zero=zero, one=one), help, "X")


def choice(name: str, choices: tuple[str, ...], default: str | None, help: str, metavar: str | None = None) -> Option:
    return Option(name, choices, default, partial(checks.choice, choices=choices), help, metavar)


def switch(name: str, help: str, default: bool | None = False, default_text: str | None = None) -> Option:
    """With a default other than False, the flag has a --no-... twin."""
    return Option(name, bool, default, checks.flag, help, None, default_text)


def names(name: str, help: str, default_text: str | None = None) -> Option:
    return Option(name, list, None, checks.names, help, "NAMES", default_text)


def only(options: Iterable[Option], *wanted: str) -> tuple[Option, ...]:
    by_name = {declared.name: declared for declared in options}
    return tuple(by_name[name] for name in wanted)


def checked(options: Iterable[Option], given: Mapping[str, object]) -> Values:
    """The plain value of each option. One that is missing or None has its default."""
    return {declared.name: declared.value(given.get(declared.name)) for declared in options}


def known_keywords(refused: Iterable[Option] = (), what: str = "") -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Answer a misspelt keyword with the near ones. ``refused`` do not apply to ``what``, and pass only if unset."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        known = [name for name in inspect.signature(function).parameters if name != "self"]
        defaults = {declared.name: declared.default for declared in refused}

        @wraps(function)
        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            for name in [name for name in keywords if name not in known]:
                if name not in defaults:
                    called = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]
                    raise UnknownOption(f"{called} has no option {name!r}. {near(name, known)}")
                if keywords.pop(name) not in (None, defaults[name]):
                    raise OptionError(f"{option(name)} does not apply to {what}. Leave it out.")
            return function(*arguments, **keywords)

        return call

    return decorate


def as_json(values: Values) -> Json:
    """Checked options as they stand in a summary."""
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
