"""Names for the shapes of plain values."""

from collections.abc import Iterable
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]  # plain values, as in a summary
Values: TypeAlias = dict[str, Any]  # the value of each option
OneOrMore: TypeAlias = str | Iterable[str]
