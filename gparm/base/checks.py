"""Checks of option values, each returning the value in its plain Python form."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from gparm.base.errors import OptionError, near, option


def whole(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option(name)} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise OptionError(f"{option(name)} must be a number, not {value!r}.")
    return float(value)


def share(name: str, value: object, *, zero: bool = False, one: bool = False) -> float:
    """A number between 0 and 1; ``zero`` and ``one`` admit the ends."""
    found = number(name, value)
    if not (0 < found < 1 or (zero and found == 0) or (one and found == 1)):
        low = "at least 0" if zero else "above 0"
        high = "at most 1" if one else "below 1"
        raise OptionError(f"{option(name)} must be {low} and {high}, not {value!r}.")
    return found


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise OptionError(f"{option(name)} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option(name)} cannot be {value!r}. {near(str(value), choices)}")
    return value


def names(name: str, value: object) -> tuple[str, ...]:
    """One name or several, without repeats."""
    found = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str) for item in found):
        raise OptionError(f"{option(name)} must be a name or a list of names, not {value!r}.")
    return tuple(dict.fromkeys(map(str, found)))
