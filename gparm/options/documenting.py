"""Putting the declared options into docstrings, so that the text of each is written once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from gparm.options.declaring import Option

Documented = TypeVar("Documented", bound=Callable[..., object])

_PLACE = re.compile(r"^( *)<options>\n", re.MULTILINE)
_WIDTH = 100
_TYPES: dict[object, str] = {list: "list of str", Path: "path or list of paths"}


def _type_text(declared: Option) -> str:
    if declared.keyword_type is not None:
        return declared.keyword_type
    if isinstance(declared.kind, tuple):
        return "{" + ", ".join(f'"{choice}"' for choice in declared.kind) + "}"
    return _TYPES.get(declared.kind, declared.kind.__name__)


def _entry(declared: Option, default: object) -> str:
    """One parameter in NumPy's style."""
    default_text = "optional" if default in (None, ()) else f"default {default!r}".replace("'", '"')
    text = declared.keyword_help or declared.help
    if default is None and declared.default_text:
        text += f" The default is {declared.default_text}."
    body = textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"{declared.name} : {_type_text(declared)}, {default_text}\n{body}\n"


def documented(*options: Option) -> Callable[[Documented], Documented]:
    """Replace the line ``<options>`` of a docstring by those of the options that are parameters, in their order."""
    by_name = {declared.name: declared for declared in options}

    def decorate(function: Documented) -> Documented:
        parameters = inspect.signature(function).parameters.values()
        entries = "".join(_entry(by_name[own.name], own.default) for own in parameters if own.name in by_name)
        function.__doc__ = _PLACE.sub(lambda place: textwrap.indent(entries, place[1]), function.__doc__ or "")
        return function

    return decorate
