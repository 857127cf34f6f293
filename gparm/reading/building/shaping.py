"""The options that say how to read a graph and what to make of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gparm.base.errors import OptionError, option
from gparm.options.declaring import checked
from gparm.options.reading import SHAPING

COLUMN_OPTIONS = ("source_column", "label_column", "target_column", "id_column")
TEXT_OPTIONS = ("separator", "encoding", "header")


@dataclass(frozen=True)
class Shaping:
    """docs/reading.md describes each."""

    source_column: str | None
    label_column: str | None
    target_column: str | None
    id_column: str | None
    attribute_columns: tuple[str, ...] | None
    bins: Mapping[str, int | tuple[float, ...]]
    list_separator: str
    type_label: str | None
    id_attributes: bool
    undirected: bool
    inverse: bool
    separator: str | None
    encoding: str | None
    header: bool | None

    @staticmethod
    def check(given: Mapping[str, object]) -> "Shaping":
        values = checked(SHAPING, given)
        values["bins"] = values["bins"] or {}
        return Shaping(**values)

    def refuse(self, names: Iterable[str], what: str) -> None:
        """Raise if any of these options was given, since it could have no effect."""
        for name in names:
            if getattr(self, name) != getattr(Shaping.check({}), name):
                raise OptionError(f"{option(name)} does not apply to {what}. Leave it out.")
