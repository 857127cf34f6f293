"""Numbers in words."""

import math


def counted(number: float, singular: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {singular if number == 1 else plural or singular + 's'}"


def percent(share: float) -> str:
    """Never rounded up to 100% or down to 0%, which would say more than is true."""
    return "-" if math.isnan(share) else f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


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


def small_percent(share: float) -> str:
    """With a decimal where a whole number would say too little."""
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}" if 0 < share < 0.01 else percent(share)
