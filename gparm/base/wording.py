"""Numbers for people to read. Rounding never says more than is true: nothing becomes 0, 1 or 100% that is not."""

import math
from collections.abc import Iterable

_SMALLEST_P_VALUE = 1e-12  # below it, the digits say more about the model than about the data


def counted(number: float, singular: str, plural: str | None = None) -> str:
    noun = singular if number == 1 else plural or singular + "s"
    return f"{number:,.0f} {noun}"


def percent(share: float) -> str:
    """A share in whole per cent, or with a decimal where that is close to none or all.

    >>> [percent(share) for share in (0, 0.00002, 86 / 58593, 0.5, 0.996, 0.99999, 1)]
    ['0%', '<0.1%', '0.1%', '50%', '99.6%', '>99.9%', '100%']
    """
    if math.isnan(share):
        return "-"
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    is_extreme = 0 < share < 0.0095 or 0.99 < share < 1
    return f"{share:.1%}" if is_extreme else f"{share:.0%}"


def percent_change(difference: float) -> str:
    """A difference of two shares, with its sign."""
    if difference == 0 or math.isnan(difference):
        return percent(difference)
    return ("+" if difference > 0 else "-") + percent(abs(difference))


def decimal(number: float) -> str:
    """A measure with three significant digits, or more where those would make it 1."""
    if math.isnan(number):
        return "-"
    if abs(number) >= 999.5:
        return f"{number:,.0f}"
    for digits in range(3, 10):
        text = f"{number:.{digits}g}"
        if abs(float(text)) != 1 or abs(number) == 1:
            return text
    return "1"  # what is left is the error of floating point


def p_value_text(p_value: float) -> str:
    """A p-value, which is never 0 even where a float is too coarse to hold it."""
    return f"<{_SMALLEST_P_VALUE:g}" if p_value < _SMALLEST_P_VALUE else decimal(float(f"{p_value:.2g}"))


def seconds_text(seconds: float) -> str:
    return "under 0.01 s" if seconds < 0.01 else f"{seconds:,.2f} s"


def size_text(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size:.0f} bytes"


def rounded(number: float) -> str:
    for word, scale in (("trillion", 1e12), ("billion", 1e9), ("million", 1e6)):
        if number >= scale:
            return f"{number / scale:,.1f} {word}"
    return f"{number:,.0f}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Some names with commas between, and the number of the others if there are many."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")
