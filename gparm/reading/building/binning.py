"""Numbers and dates as attributes: ranges with readable names."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array
from gparm.base.text import value_text
from gparm.graph.columns import day_numbers
from gparm.graph.names import text_array
from gparm.language.attributes import MOMENT, NUMBER, date_text, day_number
from gparm.options.reading import Bins
from gparm.reading.building.columns import Column


def are_numbers(values: pa.Array) -> Array:
    """A mask of the texts that are decimal numbers."""
    return np.asarray(pc.match_substring_regex(values, rf"^\s*{NUMBER}\s*$"))


def _quantile_edges(numbers: Array, bins: int) -> list[float]:
    """Edges that share the numbers as evenly as ties allow; a value that fills a bin leaves the rest to share."""
    values, counts = np.unique(numbers, return_counts=True)
    below = np.cumsum(counts) - counts
    edges = []
    at = 0
    while bins > 1 and at + 1 < len(values):
        goal = below[at] + (len(numbers) - below[at]) / bins
        at += 1 + int(np.argmin(np.abs(below[at + 1 : max(at + 2, len(values) - bins + 2)] - goal)))
        edges.append(float(values[at]))
        bins -= 1
    return edges


def are_dates(values: pa.Array) -> Array:
    """A mask of the texts that are dates, with or without a time."""
    is_spelt = np.array(pc.match_substring_regex(values, f"^{MOMENT}$"))
    is_spelt[is_spelt] = np.isfinite(day_numbers(values.filter(is_spelt)))
    return is_spelt


def binned(name: str, column: Column, how: Bins) -> Column:
    """A column of numbers or of dates as attributes such as ``age<18``, ``18<=age<65`` and ``age>=65``."""
    of_dates = bool(are_dates(column.values).any())
    if of_dates:
        numbers = day_numbers(column.values)
    else:
        numbers = np.asarray(pc.ascii_trim_whitespace(column.values).cast(pa.float64()))
    if isinstance(how, int):
        edges = _quantile_edges(numbers[column.codes], how)
    else:
        edges = [day_number(edge) if isinstance(edge, str) else edge for edge in how]
    spelt = date_text if of_dates else value_text
    if not edges:  # every number is the same
        return Column(np.zeros_like(column.codes), text_array(f"{name}={spelt(n)}" for n in numbers[:1]))
    texts = [spelt(edge) for edge in edges]
    names = [f"{name}<{texts[0]}", *(f"{a}<={name}<{b}" for a, b in pairwise(texts)), f"{name}>={texts[-1]}"]
    codes = np.searchsorted(edges, numbers, side="right").astype(np.int32)[column.codes]
    return Column(codes, text_array(names)).take(np.arange(len(codes)))
