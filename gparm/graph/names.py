"""The map between names and their numbers."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array
from gparm.base.errors import InputError, OptionError, near

TEXT = pa.large_string()


def text_array(values: Iterable[str | None]) -> pa.Array:
    try:
        return pa.array(list(values), TEXT)
    except UnicodeEncodeError as error:  # as from an argument that is not in the locale's encoding
        raise InputError(f"{error.object!a} is not valid Unicode text. Mend the name, or check the locale.") from error


def joined(*parts: str | pa.Array) -> pa.Array:
    """Arrays of text and plain strings, concatenated row by row."""
    pieces = [pa.scalar(part, TEXT) if isinstance(part, str) else part for part in (*parts, "")]
    return pc.binary_join_element_wise(*pieces)


def ranks_of(texts: pa.Array) -> Array:
    """The place of each text in code-point order, which is the order of its UTF-8 bytes."""
    ranks = np.empty(len(texts), np.int32)
    ranks[pc.sort_indices(texts).to_numpy()] = np.arange(len(texts))
    return ranks


class Names:
    """Distinct names of one kind (vertex, label or attribute), numbered by position."""

    def __init__(self, kind: str, array: pa.Array) -> None:
        self.kind = kind
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def take(self, numbers: Array) -> list[str]:
        """The name of each number."""
        return list(self.array.take(np.asarray(numbers, np.int64)).to_pylist())

    def find(self, names: Iterable[str]) -> Array:
        """The number of each name, or -1."""
        return np.array(pc.index_in(text_array(names), self.array).fill_null(-1))

    def numbers(self, names: Iterable[str]) -> Array:
        """The number of each name; an unknown one is an error that suggests near ones."""
        names = list(names)
        found = self.find(names) if names else np.empty(0, np.int32)
        if (found < 0).any():
            name = names[int(np.argmin(found))]
            raise OptionError(f"The graph has no {self.kind} {name!r}. {near(name, self.array.to_pylist())}")
        return found

    def including(self, names: set[str]) -> tuple["Names", dict[str, int]]:
        """These names and ``names`` together in code-point order, and the number of each of ``names``."""
        united = pc.unique(pa.concat_arrays([self.array, text_array(names)]))
        result = Names(self.kind, united.sort())
        return result, dict(zip(names, result.find(names).tolist()))

    @cached_property
    def ranks(self) -> Array:
        """The place of each name in code-point order (int32)."""
        return ranks_of(self.array)

    def in_order(self, numbers: Array) -> Array:
        """``numbers`` sorted by name, so that no output depends on the order of the input."""
        return numbers[pc.sort_indices(self.array.take(numbers)).to_numpy()]
